"""The primary error and the gaps between bodies, with their Jacobians, at any pose."""

import math
from collections.abc import Sequence

import numpy as np

from wbc import Rows, State
from wbc.collision.bodies import Body, Pair
from wbc.collision.side import Side
from wbc.scenario import Scenario
from wbc.toolkit import Proximity


def _rows(count: int, state: State) -> Rows:
    return Rows(np.zeros((count, state.robot.nv)), *np.zeros((3, count)))


class Goals:
    """The primary tasks, which hold what they find at the scenario's first pose."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        self._state, tasks = state, scenario.tasks("primary")
        state.time = 0.0
        state.update(scenario.initial_q)
        ends = np.cumsum([0] + [len(task.setup(state)) for task in tasks])
        self._all = rows = _rows(ends[-1], state)
        parts = rows.jacobian, rows.value, rows.drift, rows.clearance
        self._tasks = [
            (task, Rows(*(part[start:end] for part in parts)))
            for task, start, end in zip(tasks, ends, ends[1:], strict=False)
        ]
        self.measure()

    def measure(self) -> Rows:
        """At the state's pose and time. The next call overwrites the result."""
        for task, rows in self._tasks:
            task.update(self._state, rows)
        return self._all


class Gaps:
    """Signed distances of `pairs`, and of each of `exposed` from each of the state's obstacles."""

    def __init__(
        self, state: State, exposed: Sequence[Body] = (), pairs: Sequence[Pair] = ()
    ) -> None:
        side = Side(state.robot.model, pairs, exposed)
        self._state, self.pairs = state, Proximity(state, side, None)
        self._all = _rows(len(self.pairs.names), state)

    def measure(self, clearance: float = 0.0, exact_within: float = math.inf) -> Rows:
        """Less `clearance`, in m. A wider gap than `exact_within` may be given as a lower bound."""
        self.pairs.measure(self._state, self._all, clearance, exact_within / 2)
        return self._all

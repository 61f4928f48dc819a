"""The tasks' rows at a pose and a time that the robot has not reached."""

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.control.ahead.costs import K
from wbc.control.demands import GOAL, RATE, Tick
from wbc.tasks.table import RowTable
from wbc.tasks.task import may_rehearse


class Future:
    """A task that is `side_effect_free` is asked. The rows of any other go on in a straight line."""

    def __init__(self, table: RowTable, tick: Tick) -> None:
        self._table, self._history, self._kind = table, tick.history, tick.plan.kind
        askable = {name: pair for name, pair in table.tasks.items() if may_rehearse(pair[0])}
        self._updates = [(task.update, rows) for task, rows in askable.values()]
        self.is_asked = np.array([entry.owner in askable for entry in table.entries], bool)
        self._unasked = np.flatnonzero(~self.is_asked & (self._kind < RATE))
        self._seen, self._trend = np.zeros((2, self._kind.size))
        self._is_untimed = np.zeros(self._kind.size, bool)
        self._last: tuple[Vector, float, Vector] | None = None

    def watch(self) -> None:
        """Find how fast targets are being moved, by asking again at the pose of the last call."""
        state, last = self._table.state, self._last
        self._last = state.q.copy(), state.time, self._history.value.copy()
        if last is not None:
            self._ask(last[0], 0.0)
            seen = (self._table.value - last[2]) / (state.time - last[1])
            seen *= self.is_asked & (self._kind == GOAL)
            # A jump is no trend, so it takes two changes in a row, and the smaller counts.
            self._trend = np.clip(seen, np.minimum(self._seen, 0.0), np.maximum(self._seen, 0.0))
            self._seen = seen

    def probe(self, time: float) -> None:
        """Find the rows that do not know their own future, as those of a path or an obstacle do."""
        self._ask(self._table.state.q.copy(), time)
        is_same = np.abs(self._table.value - self._history.value) < 1e-12
        self._is_untimed = is_same & (self._kind < RATE)

    def rows(self, q: Vector, time: float) -> tuple[Vector, Matrix, Vector]:
        """Every row's value and Jacobian, and the joints, at `q` in `time` seconds."""
        table, state, drift = self._table, self._table.state, self._history.drift
        joints = self._ask(q, time)
        coasting = -K["tau"] * np.expm1(-time / K["tau"])
        value = table.value + self._is_untimed * np.where(drift, drift, self._trend) * np.where(self._kind == GOAL, coasting, time)
        if self._unasked.size:
            moved = pin.difference(state.robot.model, state.q, q)
            value[self._unasked] += table.jacobian[self._unasked] @ moved
        return value, table.jacobian, joints

    def _ask(self, q: Vector, time: float) -> Vector:
        state = self._table.state
        home, now, poses = state.q.copy(), state.time, state.obstacles.poses
        places, self._table.is_elsewhere = poses[:, 9:].copy(), True
        try:
            state.update(q)
            vars(state).update(time=now + time, ahead=time + 1e-300)
            poses[:, 9:] += -K["far"] * np.expm1(-time / K["far"]) * state.obstacles.velocities
            for update, rows in self._updates:
                update(state, rows)
            return state.joints.copy()
        finally:
            poses[:, 9:] = places
            vars(state).update(time=now, ahead=0.0)
            state.update(home)

"""From one configuration to the nearest at which the levels get no better."""

import math
import time
from functools import partial
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.control.ik.robots import joints_of
from wbc.control.ik.step import DONE, Levels, Progress, iterate
from wbc.errors import WbcError
from wbc.solvers.program import Program
from wbc.tasks.blocks import Entry
from wbc.tasks.table import RowTable


class Effort(NamedTuple):
    """A descent ends after `patience` steps in which no level gains this `share` of its error."""

    share: float
    patience: int


class Pose(NamedTuple):
    """A configuration, and each level's error there. The last is its distance from the start."""

    q: Vector
    error: list[float]


class Descent:
    """The levels are the margins, the primary levels, the subtasks' goals and nearness to `start`.

    The first `required` of them must be met. No step is taken once `steps` has reached
    `most_steps`, or `time.monotonic()` the `deadline`.
    """

    def __init__(self, table: RowTable, start: Vector, tolerance: float) -> None:
        self.table, self.robot = table, table.state.robot
        self.start = start
        self.steps, self.most_steps, self.deadline = 0, 0, math.inf
        self.rows, self.required = _sorted_rows(table)
        self.levels = levels = _levels(table, self.rows, tolerance)
        self.goals = levels.order[len(self.rows[0]) : levels.edges[self.required]]
        self._count, size = len(self.rows) + 1, levels.free.size
        self._progress = Progress(
            np.zeros(self._count),
            np.zeros(self._count),
            np.zeros(self._count),
            np.zeros((self._count, size)),
            np.zeros(1, np.int64),
            np.zeros(self.robot.nv),
        )
        program = Program((size + levels.order.size, size))
        self._iterate = partial(iterate, levels, program, self._progress)
        self._updates = _updates(table, self.rows)
        self._goal_updates = _updates(table, self.rows[1:]) if self.rows[0] else self._updates

    @property
    def is_spent(self) -> bool:
        return self.steps >= self.most_steps or time.monotonic() > self.deadline

    def is_met(self, pose: Pose) -> bool:
        return not any(pose.error[: self.required])

    def visit(self, q: Vector) -> Pose:
        """Measure every level at `q`, which leaves the table there."""
        return self._descend(q, 0, 0, Effort(0.0, 0))

    def settle(
        self, q: Vector, effort: Effort, *, margins: bool = True, radius: float = math.inf
    ) -> Pose:
        """Descend on the required levels, or on all of them but the margins.

        A lower level's steps bend the higher ones, so those finish alone. It gives up further than
        `radius` from the start.
        """
        first = 0 if margins and self.rows[0] else 1
        pose = self._descend(q, first, self.required, effort, radius)
        for end in range(self.required - 1, first, -1):
            if any(pose.error[:end]):
                pose = self._descend(pose.q, first, end, effort, radius)
        return pose

    def relax(self, pose: Pose, effort: Effort) -> Pose:
        """Spend the freedom that is left on the levels that are not required."""
        for end in range(self._count, self.required, -1):
            pose = self._descend(pose.q, 0, end, effort)
        return pose if self.is_met(pose) else self.settle(pose.q, effort)

    def _descend(
        self, q: Vector, first: int, end: int, effort: Effort, radius: float = math.inf
    ) -> Pose:
        table, model, progress = self.table, self.robot.model, self._progress
        updates = self._goal_updates if first else self._updates
        progress.idle[0] = -1
        while True:
            table.state.update(q)
            table.update(updates)
            offset = pin.difference(model, self.start, q)
            outcome = self._iterate(offset, first, end, *effort, radius)
            if outcome >= 0:
                raise table.refuse(outcome)
            if outcome == DONE or self.is_spent:
                return Pose(q, progress.error.tolist())
            q = pin.integrate(model, q, progress.step)
            self.steps += 1


def _sorted_rows(table: RowTable) -> tuple[list[list[int]], int]:
    """The table's rows in each level, and how many levels are required."""
    margins: list[int] = []
    primary: dict[int, list[int]] = {}
    spare: dict[str, list[int]] = {}
    for row, entry in enumerate(table.entries):
        block = table.named[entry.owner]
        if entry.row.kind in ("margin", "guard"):
            margins += [row] if block.task.guard or block.is_primary else []
        elif block.is_primary:
            _refuse_speed(entry)
            primary.setdefault(block.level, []).append(row)
        elif entry.row.kind == "goal":
            spare.setdefault(entry.owner, []).append(row)
    return [margins, *primary.values(), *spare.values()], 1 + len(primary)


def _refuse_speed(entry: Entry) -> None:
    if entry.row.kind != "goal":
        error = WbcError(
            f"Task {entry.owner!r} asks for a speed, which no pose can meet. Leave it out."
        )
        error.task = entry.owner
        raise error


def _levels(table: RowTable, rows: list[list[int]], tolerance: float) -> Levels:
    weights, scale = table.level_weight.tolist(), [1.0] * len(rows[0])
    for level in rows[1:]:
        lightest = min(weights[row] for row in level)
        scale += [math.sqrt(weights[row] / lightest) for row in level]
    return Levels(
        table.jacobian,
        table.value,
        table.state.joints,
        np.array([*chain(*rows)], np.int64),
        np.array([0, *accumulate(map(len, rows))], np.int64),
        np.array(scale),
        *joints_of(table.state.robot),
        tolerance,
    )


def _updates(table: RowTable, levels: list[list[int]]) -> list:
    owners = {table.entries[row].owner for level in levels for row in level}
    return [block.updates[0] for owner, block in table.named.items() if owner in owners]

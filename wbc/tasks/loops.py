"""The tasks that hold a robot's closed loops."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.errors import look_up
from wbc.robot.frames import support
from wbc.robot.sampling import random_configuration
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_SAMPLES = 8
# A direction that moves less than this share of the liveliest one moves only because the file
# rounds its axes, as a planar linkage does out of its plane. No joint could close it.
_IMMOVABLE = 1e-3
_STILL = 1e-9  # m or rad per unit of a joint: rounding alone.


class ClosedLoop(Task):
    """Hold the two ends of one of `robot.loops` together.

    The goal rows are the first end's offset from the second (m) and, for a weld, its rotation
    vector (rad). Both are in the second end's axes, so a joint that carries the whole loop has
    no part in them. A direction in which no joint can move the ends has no row.

    - loop: the loop's name.
    """

    loop: str
    side_effect_free = self_contained = True

    def setup(self, state: State) -> Sequence[Row]:
        # `loop_tasks` has called this already, and the sampling need not be repeated.
        if getattr(self, "_prepared", None) != (state.robot, self.loop):
            self._declared = self._prepare(state.robot)
            self._prepared = state.robot, self.loop
        return self._declared

    def _prepare(self, robot: "Robot") -> list[Row]:
        loops = {loop.name: loop for loop in robot.loops}
        loop = loops[look_up(self.loop, loops, "closed loop")]
        self._ends = robot.loop_ends(loop)
        first, second = (support(robot.model, joint) for joint, _ in self._ends)
        self._signs = first - second
        coupling = robot.ratio[:, None] * np.eye(robot.nv)[robot.leader]
        probe, motions = State(robot), []
        for seed in range(_SAMPLES):
            probe.update(random_configuration(robot, seed))
            motions.append(self._gap(probe)[1] @ coupling)
        declared, basis = [], []
        parts = [("m", ("x", "y", "z")), ("rad", ("rx", "ry", "rz"))]
        for part, (unit, axes) in enumerate(parts[: 1 + (loop.kind == "weld")]):
            directions = _movable(np.hstack(motions)[3 * part : 3 * part + 3])
            names = axes if len(directions) == 3 else [f"{axes[0][:-1]}{axis}" for axis in "uv"]
            basis += [np.kron(np.eye(2)[part], direction) for direction in directions]
            declared += [Row(name, "goal", unit) for name in names[: len(directions)]]
        self._basis = np.reshape(basis, (-1, 6))
        return declared

    def update(self, state: State, rows: Rows) -> None:
        value, jacobian = self._gap(state)
        rows.value[:] = self._basis @ value
        rows.jacobian[:] = self._basis @ jacobian

    def _gap(self, state: State) -> tuple[Vector, Matrix]:
        """The offset and the rotation vector (6), and their Jacobian (6 x nv)."""
        data = state.data
        (first, on_first), (second, on_second) = self._ends
        pose = data.oMi[first] * on_first
        gap = (data.oMi[second] * on_second).actInv(pose)
        # Each DOF in the loop moves one end only, so its twist is also the relative one.
        twists = pose.toActionMatrixInverse() @ (state.motions.T * self._signs)
        turn = gap.rotation
        jacobian = np.vstack([turn @ twists[:3], pin.Jlog3(turn) @ twists[3:]])
        return np.concatenate([gap.translation, pin.log3(turn)]), jacobian


def loop_tasks(robot: "Robot") -> list[Task]:
    """A new task, named "loop:NAME", for each of `robot.loops` that a joint can open."""
    tasks: list[Task] = [ClosedLoop(loop=loop.name) for loop in robot.loops]
    for task, loop in zip(tasks, robot.loops, strict=True):
        task.name = f"loop:{loop.name}"
    if not tasks:
        return tasks
    state = State(robot)
    return [task for task in tasks if task.setup(state)]


def _movable(motions: Matrix) -> Matrix:
    """Orthonormal rows that span what the columns of `motions` (3 x k) move."""
    directions, sizes, _ = np.linalg.svd(motions, full_matrices=False)
    is_movable = sizes > max(_IMMOVABLE * sizes[0], _STILL)
    return np.eye(3) if is_movable.all() else directions.T[is_movable]

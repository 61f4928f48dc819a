"""Use a Pink task in a controller, or the scheduler's merged task in `pink.solve_ik`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.solvers.problem import Problem
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task

try:
    import pink
except ImportError:
    raise WbcError(
        "The Pink adapter needs an extra. In wbc's clone, run pip install '.[pink]'."
    ) from None

__all__ = ["MergedTask", "PinkTask"]

# Their "error" is one tick's displacement, and not a distance to a goal.
_VELOCITY_TASKS = (pink.tasks.JointVelocityTask, pink.tasks.LowAccelerationTask)


class PinkTask(Task):
    """A Pink task, unchanged, as a primary task or a subtask.

        value = task.compute_error(configuration)        in the Pink task's units

    Keep setting targets on the Pink task; the first must be set before the controller is built.
    Rows that cost zero at that time are left out. Priority replaces the other costs, and this
    task's `gain` (1/s) replaces Pink's, which is per tick.
    """

    task: Any

    def __init__(self, task: Any = None, **parameters: Any) -> None:
        super().__init__(task=task, **parameters)

    def setup(self, state: State) -> list[Row]:
        if not isinstance(self.task, pink.Task):
            raise WbcError(f"PinkTask wraps a pink.Task, not {type(self.task).__name__}.")
        model = pin.Model(state.robot.model)  # Pink attaches attributes to the model that it gets.
        self._configuration = pink.Configuration(
            model, model.createData(), state.robot.configuration(), copy_data=False
        )
        count = np.size(self.task.compute_error(self._configuration))
        costs = np.broadcast_to(1.0 if self.task.cost is None else self.task.cost, count)
        self._kept = np.flatnonzero(costs)
        self._is_velocity = isinstance(self.task, _VELOCITY_TASKS)
        return [Row(str(row), "rate" if self._is_velocity else "goal") for row in self._kept]

    def update(self, state: State, rows: Rows) -> None:
        self._configuration.update(state.q)
        error = np.ravel(self.task.compute_error(self._configuration))[self._kept]
        jacobian = self.task.compute_jacobian(self._configuration)
        rows.value = -error / state.dt if self._is_velocity else error
        rows.jacobian = np.reshape(jacobian, (-1, state.robot.nv))[self._kept]


class MergedTask(pink.Task):
    """The subtasks that hold the slots, as one task for `pink.solve_ik`.

        J2 = A J_sub / gamma, with idle holders fading out        J2 dq = J2 v dt

    `v` is the analytic law's velocity, so `J2 v` is the paper's `x2` wherever the law can meet
    that, and stays bounded through a hand-over. `primary` are the tasks that outrank this one in
    Pink: they decide the slots, and you still pass them to `solve_ik`. Both lists may mix Pink's
    tasks with wbc's. Pink weighs tasks, so keep `cost` far below the primary costs. No guard is
    enforced: use Pink's barriers. `options` are `Controller`'s `scheduler` and `obstacles`.
    """

    def __init__(
        self,
        robot: Robot,
        primary: Iterable[Any],
        subtasks: Iterable[Any],
        cost: float = 1e-2,
        **options: Any,
    ) -> None:
        super().__init__(cost=float(cost))
        self._merger = _Merger()
        self.controller = Controller(
            robot, _wrapped(primary), _wrapped(subtasks), solver=self._merger, **options
        )
        if np.any(robot.leader != np.arange(robot.nv)) or robot.base == "differential":
            raise WbcError(
                "pink.solve_ik would let mimic joints and a differential drive slip. "
                "Lock those joints, or use PinkTask in a wbc.Controller."
            )
        self._q: Vector | None = None

    def update(self, configuration: Any, dt: float) -> Command:
        """Advance the scheduler by `dt` seconds. Call it once before each `solve_ik`."""
        command = self.controller.step(configuration.q, dt)
        if command.failure:
            raise WbcError(command.failure)
        self._q = configuration.q.copy()
        self._error = -dt * (self._merger.jacobian @ command.velocity)
        return command

    def compute_error(self, configuration: Any) -> Vector:
        self._require_current(configuration)
        return self._error

    def compute_jacobian(self, configuration: Any) -> Matrix:
        self._require_current(configuration)
        return self._merger.jacobian

    def _require_current(self, configuration: Any) -> None:
        if self._q is None or not np.array_equal(self._q, configuration.q):
            raise WbcError("Call MergedTask.update(configuration, dt) before each solve_ik.")

    def __repr__(self) -> str:
        return f"MergedTask(subtasks={self.controller.subtask_names}, cost={self.cost})"


class _Merger:
    """The analytic solver, which also keeps the tick's merged Jacobian."""

    jacobian: Matrix

    def solve(self, problem: Problem) -> Vector:
        weights = problem.merging / problem.gamma * problem.letting_go
        self.jacobian = weights @ problem.subtask_jacobian
        return problem.unconstrained(0.0)


def _wrapped(tasks: Iterable[Any]) -> list[Any]:
    return [_wrapped(task) if isinstance(task, list | tuple) else _as_wbc(task) for task in tasks]


def _as_wbc(task: Any) -> Any:
    return PinkTask(task) if isinstance(task, pink.Task) else task

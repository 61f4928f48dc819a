"""One tick: q -> state -> task rows -> status -> A -> velocity."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector, as_array, as_time_step
from wbc.collision.obstacles import Obstacles
from wbc.control.command import Command
from wbc.control.limits import Limits
from wbc.control.workspace import Workspace
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.scheduling import SCHEDULERS, AdaptiveScheduler, as_scheduler
from wbc.scheduling.base import BaseScheduler
from wbc.solvers import SOLVERS, as_gamma, as_solver
from wbc.solvers.problem import Carry
from wbc.tasks.markers import Marker
from wbc.tasks.roster import Roster
from wbc.tasks.state import State
from wbc.tasks.table import ACTIVATION, RowTable, task_failure
from wbc.tasks.task import Task

_CARRY_TIME = 0.5
_LARGEST_WEIGHT = 1e6


class Controller:
    """Serves the primary tasks, and shares the freedom that they leave among the subtasks.

    `subtasks` are listed highest priority first. `scheduler` and `solver` are each a name, a
    mapping such as `{"type": "paper", "rate": 5}`, or an object of one's own. `guards=False` stops
    `qp` from protecting margins. `acceleration_limit` (rad/s² or m/s²) is one number, one per DOF,
    or a mapping by joint name; it tightens the robot's own.

    A controller is not thread-safe, but any number of them may share one robot.
    """

    def __init__(
        self,
        robot: Robot,
        primary: Task | Iterable[Task] = (),
        subtasks: Task | Iterable[Task] = (),
        scheduler: Any = "adaptive",
        solver: Any = "qp",
        *,
        guards: bool = True,
        acceleration_limit: Any = None,
        obstacles: Obstacles | None = None,
    ) -> None:
        if not isinstance(robot, Robot):
            raise WbcError(
                "robot must be a wbc.Robot: use wbc.Robot.load(...) or wbc.Robot(model)."
            )
        if not isinstance(obstacles, Obstacles | None):
            raise WbcError("obstacles must be a wbc.Obstacles. Or call controller.obstacles.add.")
        if guards not in (True, False):
            raise WbcError(f"guards must be True or False, not {guards!r}.")
        self.robot = robot
        self.state = State(robot, obstacles)
        self.obstacles = self.state.obstacles
        self._roster = Roster(robot, primary, subtasks)
        self._limits = Limits(robot, acceleration_limit)
        self._guards, self._acceleration_limit = guards, acceleration_limit
        self._solver = as_solver(solver)
        self._trusts_solver = type(self._solver) in SOLVERS.values()
        self._time = 0.0
        self._carry: Carry | None = None
        # The second is that of the last tick, which several changes in a row must all fade from.
        self._workspace = self._last_used = work = self._build_workspace()
        self._scheduler: Any = as_scheduler(scheduler, work.slots, len(work.subtasks))
        self._is_adaptive = isinstance(self._scheduler, AdaptiveScheduler)
        self._trusts_scheduler = type(self._scheduler) in SCHEDULERS.values()
        self._adopt(work)
        self.reset()

    def step(self, q: Any, dt: float) -> Command:
        """The command for configuration `q` (nq; rad, m), to be held for `dt` seconds.

        Bad input, or a task that fails, raises a `WbcError`; the next call may go on from there.
        """
        if type(dt) is not float or not 0.0 < dt < math.inf:
            dt = as_time_step(dt)
        state, work = self.state, self._workspace
        state.update(q)
        state.time = time = self._time
        state.dt = dt
        if work.table.stale or work.table.revision != self.obstacles.revision:
            work = self._current()
        problem = work.problem

        work.table.update()
        primary_error = work.gather(dt)
        problem.factor()

        scheduler = self._scheduler
        if self._is_adaptive:
            urgency = work.predict(scheduler.horizon, dt)
            merging = scheduler.advance(urgency, dt, problem.rows, problem.ranks, problem.role)
            problem.blend = scheduler.blend
        elif self._trusts_scheduler:
            merging = scheduler.update(work.status, dt)
        else:
            merging = self._ask_scheduler(work.status, dt)
        problem.merging = merging
        if self._carry is not None:
            self._carry.advance(dt)
            self._carry = self._carry if self._carry.share > 0.0 else None
        problem.carry = self._carry

        solved = self._solver.solve(problem) if self._trusts_solver else self._ask_solver()
        calm = work.accept(solved, dt)
        if calm < 0.0:
            problem.failure = "The solver returned NaN or infinity. The command is a stop."
            calm = work.accept(problem.stop(), dt)
        problem.calm = calm

        self._time, self._last_used = time + dt, work
        return Command(
            self._layout, work.record.copy(), state.velocity.copy(), merging, time, dt,
            primary_error, problem.failure,
        )  # fmt: skip

    def reset(self, velocity: Any = None) -> None:
        """Start again at time zero: tasks forget held poses, and the scheduler its past.

        `velocity` (nv) is how the robot is moving now, which acceleration limits start from.
        """
        moving = 0.0 if velocity is None else as_array(velocity, (self.robot.nv,), "velocity")
        for task in (*self.primary, *self.subtasks):
            task.reset()
        self.state.velocity[:] = moving
        self.state.time = self._time = 0.0
        self._carry = None
        self._current().restart()
        if hasattr(self._scheduler, "reset"):
            self._scheduler.reset()

    def add_subtask(self, task: Task, rank: int | None = None) -> None:
        """Insert a subtask at `rank` (0 is the highest priority), or else last."""
        self._change(self._roster.adding(task, rank))

    def remove_subtask(self, task: Task | str) -> None:
        """Take a subtask out, given itself or its name."""
        self._change(self._roster.removing(task))

    def rank_subtask(self, task: Task | str, rank: int) -> None:
        """Move a subtask to `rank` (0 is the highest priority)."""
        self._change(self._roster.ranking(task, rank))

    def task(self, name: str) -> Any:
        """The primary task or subtask of this name."""
        return self._roster.named(name)

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for the latest tick, each with its task's name."""
        table, drawn = self._workspace.table, []
        if self._time == 0.0 or table.stale or table.revision != self.obstacles.revision:
            return []
        for owner, (task, rows) in table.tasks.items():
            try:
                drawn += [(owner, marker) for marker in task.markers(self.state, rows)]
            except Exception as error:
                raise task_failure(owner, "markers", error) from error
        return drawn

    def __reduce__(self) -> Any:
        raise WbcError("A controller cannot be copied or pickled. Build another from its tasks.")

    @property
    def scheduler(self) -> Any:
        """The scheduler object."""
        return self._scheduler

    @property
    def solver(self) -> Any:
        """The solver object."""
        return self._solver

    @property
    def guards(self) -> bool:
        """Whether `qp` protects the tasks' margins."""
        return self._guards

    @property
    def acceleration_limit(self) -> Any:
        """The acceleration limit, as it was given."""
        return self._acceleration_limit

    @property
    def primary(self) -> tuple[Task, ...]:
        """The primary tasks."""
        return tuple(self._roster.primary.values())

    @property
    def subtasks(self) -> tuple[Task, ...]:
        """The tasks that share the slots, highest priority first."""
        return tuple(self._roster.subtasks.values())

    @property
    def slots(self) -> int:
        """The robot's free DOFs less the primary rows."""
        return self._current().slots

    @property
    def subtask_names(self) -> tuple[str, ...]:
        """One name for each one-row subtask: the columns of A."""
        self._current()
        return self._layout.subtask_names

    @property
    def margin_names(self) -> tuple[str, ...]:
        """One name for each margin that a task reports."""
        self._current()
        return self._layout.margin_names

    @property
    def subtask_owners(self) -> tuple[str, ...]:
        """The name of the task behind each of `subtask_names`."""
        return tuple(entry.owner for entry in self._current().subtasks)

    @property
    def subtask_units(self) -> tuple[str, ...]:
        """The unit of each of `subtask_names`."""
        return tuple(entry.row.unit for entry in self._current().subtasks)

    @property
    def margin_units(self) -> tuple[str, ...]:
        """The unit of each of `margin_names`."""
        return tuple(entry.row.unit for entry in self._current().margins)

    @property
    def margin_activation(self) -> Vector:
        """The activation distance of each of `margin_names`."""
        return self._current().table.tuning[self._layout.margin_rows, ACTIVATION]

    def _build_workspace(self) -> Workspace:
        table = RowTable(self.state, self._roster.primary, self._roster.subtasks)
        return Workspace(table, self._limits, self._guards)

    def _change(self, roster: Roster) -> None:
        before, self._roster = self._roster, roster
        self._workspace.table.stale = True
        try:
            self._current()
        except WbcError:
            self._roster = before
            raise

    def _current(self) -> Workspace:
        """The workspace, laid out anew if a task or the set of obstacles has changed."""
        old = self._workspace
        if not old.table.stale and old.table.revision == self.obstacles.revision:
            return old
        new = self._build_workspace()
        previous = new.inherit(old)
        if new.slots != old.slots or previous.tolist() != list(range(len(old.subtasks))):
            if hasattr(self._scheduler, "rearrange"):
                self._scheduler.rearrange(new.slots, previous)
            smooth = self._is_adaptive and new.slots == old.slots
        else:
            smooth = True
        if self._time > 0.0 and (not smooth or new.misses(self._last_used)):
            duration = getattr(self._scheduler, "shift_time", _CARRY_TIME)
            self._carry = Carry(self._last_used.secondary_velocity(), duration)
        self._adopt(new)
        return new

    def _adopt(self, work: Workspace) -> None:
        problem = work.problem
        expected = (work.slots, len(work.subtasks))
        if isinstance(self._scheduler, BaseScheduler):
            found = (self._scheduler.slots, self._scheduler.subtasks)
            if found != expected:
                raise WbcError(
                    f"The scheduler was built for (slots, subtasks) = {found}, but the tasks "
                    f"make {expected}. Build it for those, or pass its name."
                )
        problem.gamma = as_gamma(getattr(self._scheduler, "gamma", problem.gamma))
        if getattr(self._scheduler, "scales_by_status", False):
            problem.letting_go = np.ones(len(work.subtasks))
        self._workspace, self._layout = work, work.layout(problem.gamma)

    def _ask_scheduler(self, status: Vector, dt: float) -> Matrix:
        name = type(self._scheduler).__name__
        try:
            merging = self._scheduler.update(status.copy(), dt)
        except Exception as error:
            raise WbcError(f"Scheduler {name} failed: {type(error).__name__}: {error}") from error
        merging = as_array(merging, (None, status.size), f"The A of scheduler {name}")
        if np.abs(merging).max(initial=0.0) > _LARGEST_WEIGHT:
            raise WbcError(f"The A of scheduler {name} holds a weight over {_LARGEST_WEIGHT:g}.")
        return merging

    def _ask_solver(self) -> Vector:
        problem, name = self._workspace.problem, type(self._solver).__name__
        try:
            return as_array(self._solver.solve(problem), problem.lower.shape, "its velocity")
        except Exception as error:
            problem.failure = f"Solver {name} failed, so the command is a stop: {error}"
            return problem.stop()

"""One tick: q -> state -> task rows -> demands -> A -> velocity -> command."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wbc.arrays import Vector, as_array, as_time_step
from wbc.collision.obstacles import Obstacles
from wbc.control.command import Command
from wbc.control.limits import accelerations, limits_of
from wbc.control.workspace import Workspace
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.scheduling import as_scheduler, schedule_of
from wbc.scheduling.base import BaseScheduler
from wbc.solvers import as_gamma, as_solver, runner_of
from wbc.solvers.laws import Blend, merged_law, shared_law
from wbc.tasks.markers import Marker
from wbc.tasks.roster import Roster
from wbc.tasks.state import State
from wbc.tasks.table import RowTable, task_failure
from wbc.tasks.task import Task

_SHIFT_TIME = 0.5  # s for a change of subtasks to fade, unless the scheduler has its own.


class Controller:
    """Serves the primary tasks, and shares the freedom that they leave among the subtasks.

    `primary` is one level of tasks, or a list of levels in strict order. `subtasks` are listed
    highest priority first. `scheduler` and `solver` are each a name, a
    mapping such as `{"type": "paper", "rate": 5}`, or an object of one's own. `guards=False` stops
    `qp` from protecting margins. `acceleration_limit` (rad/s² or m/s²) is one number, one per DOF,
    or a mapping by joint name; it tightens the robot's own.

    A controller is not thread-safe, but any number of them may share one robot.
    """

    def __init__(
        self,
        robot: Robot,
        primary: Task | Iterable[Task | Iterable[Task]] = (),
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
        self._state = State(robot, obstacles)
        self._roster = Roster(robot, primary, subtasks)
        self._limits = limits_of(robot, acceleration_limit)
        self._accelerations = accelerations(robot, acceleration_limit)
        self._guards, self._acceleration_limit = guards, acceleration_limit
        self._solver = as_solver(solver)
        self._runner = runner_of(self._solver)
        self._time = 0.0
        # The second is that of the last tick, which several changes in a row must all fade from.
        self._workspace = self._last_used = work = self._build_workspace()
        self._scheduler: Any = as_scheduler(scheduler, work.slots, len(work.subtasks))
        self._schedule, self._slots = schedule_of(self._scheduler), work.slots
        self._adopt(work)
        self.reset()

    def step(self, q: Any, dt: float) -> Command:
        """The command for configuration `q` (nq; rad, m), to be held for `dt` seconds.

        Bad input, or a task that fails, raises a `WbcError`; the next call may go on from there.
        """
        if type(dt) is not float or not 0.0 < dt < math.inf:
            dt = as_time_step(dt)
        state, time, solver = self._state, self._time, self._runner
        state.update(q)
        vars(state).update(time=time, dt=dt)
        work = self._current()
        stack = work.stack

        work.table.update()
        primary_error = work.gather(dt, self._horizon, self._shift_time)
        if work.slots != self._slots:  # The primary rows have shown their rank.
            self._rearrange(work.slots, np.arange(len(work.subtasks)))
        stack.merging = self._schedule(stack.needs, stack.projected, dt)
        solver.run(stack)
        work.rehearsal.check(solver)
        work.accept(solver.enforces)

        self._time, self._last_used = time + dt, work
        velocity = state.velocity.copy()
        return Command(self._legend, work.buffer.copy(), velocity, stack, time, primary_error)

    def reset(self, velocity: Any = None) -> None:
        """Start again at time zero: tasks forget held poses, and the scheduler its past.

        `velocity` (nv) is how the robot is moving now, which acceleration limits start from.
        """
        moving = 0.0 if velocity is None else as_array(velocity, (self.robot.nv,), "velocity")
        for task in (*self.primary, *self.subtasks):
            task.reset()
        self.state.velocity[:] = moving
        self.state.time = self._time = 0.0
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

    def attach(self, name: str, frame: str, **options: Any) -> None:
        """Make an obstacle part of the robot, fixed to `frame` as it was on the latest tick."""
        self.obstacles.attach(name, frame, self.state, **options)  # type: ignore[attr-defined,unused-ignore]

    def detach(self, name: str) -> None:
        """Let go of an attached obstacle, and leave it where it is."""
        self.obstacles.detach(name)  # type: ignore[attr-defined,unused-ignore]

    def task(self, name: str) -> Any:
        """The primary task or subtask of this name."""
        return self._roster.named(name)

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for the latest tick, each with its task's name."""
        table, drawn = self._workspace.table, []
        if self._time == 0.0 or table.stale or table.revision != self._state.obstacles.revision:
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
    def robot(self) -> Robot:
        """The robot."""
        return self._state.robot

    @property
    def state(self) -> State:
        """The kinematics of the latest tick."""
        return self._state

    @property
    def obstacles(self) -> Obstacles:
        """The obstacles that the tasks see. Change them in place: they cannot be replaced."""
        return self._state.obstacles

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
        """The primary tasks, the highest level first."""
        return tuple(self._roster.primary.values())

    @property
    def subtasks(self) -> tuple[Task, ...]:
        """The tasks that share the slots, highest priority first."""
        return tuple(self._roster.subtasks.values())

    @property
    def slots(self) -> int:
        """The robot's free DOFs less the rank of the primary rows, which the first tick finds."""
        return self._current().slots

    @property
    def subtask_names(self) -> tuple[str, ...]:
        """One name for each one-row subtask: the columns of A."""
        self._current()
        return self._legend.subtask_names

    @property
    def margin_names(self) -> tuple[str, ...]:
        """One name for each margin that a task reports."""
        self._current()
        return self._legend.margin_names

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
        return self._current().table.tuning.activation[self._legend.margin_rows]

    def _build_workspace(self) -> Workspace:
        table = RowTable(self.state, self._roster.levels, self._roster.subtasks)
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
        if not old.table.stale and old.table.revision == self._state.obstacles.revision:
            return old
        new = self._build_workspace()
        previous = new.inherit(old, is_running=self._time > 0.0)
        is_same = new.slots == self._slots and np.array_equal(previous, range(len(old.subtasks)))
        keeps_holders = self._law is shared_law and new.slots == self._slots
        if not is_same:
            self._rearrange(new.slots, previous)
        if self._time > 0.0 and (not (is_same or keeps_holders) or new.misses(self._last_used)):
            new.fade_from(self._last_used)
        self._adopt(new)
        return new

    def _rearrange(self, slots: int, previous: Any) -> None:
        if hasattr(self._scheduler, "rearrange"):
            self._scheduler.rearrange(slots, previous)
        self._slots = slots

    def _adopt(self, work: Workspace) -> None:
        stack, scheduler, expected = work.stack, self._scheduler, (work.slots, len(work.subtasks))
        if (
            isinstance(scheduler, BaseScheduler)
            and (scheduler.slots, scheduler.subtasks) != expected
        ):
            raise WbcError(
                f"The scheduler was built for (slots, subtasks) = "
                f"{scheduler.slots, scheduler.subtasks}, but the tasks make {expected}. "
                "Build it for those, or pass its name."
            )
        stack.gamma = as_gamma(getattr(scheduler, "gamma", stack.gamma))
        is_blended = isinstance(getattr(scheduler, "blend", None), Blend)
        stack.law = self._law = shared_law if is_blended else merged_law
        self._horizon = scheduler.horizon if is_blended and hasattr(scheduler, "horizon") else 0.0
        self._shift_time = getattr(scheduler, "shift_time", _SHIFT_TIME)
        if getattr(scheduler, "scales_by_status", False):
            stack.letting_go = np.ones(len(work.subtasks))
        self._workspace, self._legend = work, work.legend(stack.gamma, self._accelerations)

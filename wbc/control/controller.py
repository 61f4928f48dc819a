"""One tick: q -> state -> task rows -> demands -> A -> velocity -> command."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wbc.arrays import as_array, as_time_step
from wbc.collision.obstacles import Obstacles
from wbc.control.ahead.foresight import Foresight
from wbc.control.command import Command
from wbc.control.demands import Tick, gather
from wbc.control.hindsight import look_back, start
from wbc.control.jerk import JerkFilter
from wbc.control.joints import as_latency, joint_costs
from wbc.control.layout import carry_over, lay_out
from wbc.control.limits import limits_of
from wbc.control.rehearsal import calibrate, rehearse
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.scheduling import as_scheduler
from wbc.solvers import Blend, as_gamma, as_solver
from wbc.solvers.stack import Stack
from wbc.tasks.markers import Marker
from wbc.tasks.roster import Roster
from wbc.tasks.state import State
from wbc.tasks.task import Task

_SHIFT_TIME = 0.5  # s for a change of subtasks to fade, unless the scheduler has its own.
_FIXED = {"robot", "state", "obstacles", "scheduler", "solver", "guards", "acceleration_limit"}


def _label(name: str, doc: str) -> Any:
    return property(lambda controller: getattr(controller._current().legend, name), doc=doc)


class Controller:
    """Serves the primary tasks, and shares the freedom that they leave among the subtasks.

    `primary` is one level of tasks, or a list of levels in strict order. `subtasks` are listed
    highest priority first. `scheduler` and `solver` are each a name, a mapping such as
    `{"type": "paper", "rate": 5}`, or an object of one's own. `guards=False` stops `qp` from
    protecting margins. `acceleration_limit` (rad/s² or m/s²; it tightens the robot's own),
    `jerk_limit` (per s³) and `joint_weights` (1 or more) are one number, one per DOF, or by name.
    `latency` is the seconds from measuring `q` until the robot moves at the command for it.

    `state` is the latest tick's kinematics. A controller is not thread-safe, but may share a robot.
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
        jerk_limit: Any = None,
        joint_weights: Any = None,
        latency: float = 0.0,
    ) -> None:
        if guards not in (True, False):
            raise WbcError(f"guards must be True or False, not {guards!r}.")
        self.__dict__ = dict(vars(self))  # See `State.__init__`.
        self.robot, self.guards, self.acceleration_limit = robot, guards, acceleration_limit
        self.state, (self.solver, self._solve) = State(robot, obstacles), as_solver(solver)
        self.obstacles, self._roster = self.state.obstacles, Roster(robot, primary, subtasks)
        self.jerk_filter = JerkFilter(robot, acceleration_limit, jerk_limit)
        limits = limits_of(robot, self.jerk_filter.accelerations, as_latency(latency))
        self._costs = joint_costs(robot, joint_weights)
        self._tick = tick = lay_out(self._roster.table(self.state), limits, guards)
        sizes = tick.stack.slots, tick.subtasks.size
        self.scheduler, self._schedule = as_scheduler(scheduler, *sizes)
        self.reset()

    def step(self, q: Any, dt: float) -> Command:
        """The command for configuration `q` (nq; rad, m), to be held for `dt` seconds.

        Bad input, or a task that fails, raises a `WbcError`; the next call may go on from there.
        """
        dt = as_time_step(dt)
        state, time, solve, jerk = self.state, self._time, self._solve, self.jerk_filter
        state.update(q)
        jerk.lead(state)
        state.__dict__["time"], state.__dict__["dt"] = time, dt  # Past its slow guard.
        tick = self._current()
        stack, slots = tick.stack, tick.stack.slots

        tick.table.update()
        if stack.full_rank < 0:
            stack.full_rank = calibrate(tick)
        if (unusable := gather(tick, state.joints, dt, self._horizon, self._shift_time)) >= 0:
            raise tick.table.refuse(unusable)
        if stack.slots != slots:  # The primary rows have shown their rank.
            self._tell(stack, "rearrange", stack.slots, np.arange(tick.subtasks.size))
        stack.merging, stack.failure = self._schedule(stack, dt), None
        solve(stack)
        rehearse(tick, solve)
        if not look_back(tick, state.velocity):
            stack.failure = "The solver returned NaN or infinity. The command is a stop."
        self._foresight.advance(tick)

        self.__dict__["_time"] = time + dt
        return Command(tick.legend, stack, tick.history, jerk.follow(state, dt), time)

    def reset(self, velocity: Any = None) -> None:
        """Start again at time zero: tasks forget held poses, and the scheduler its past.

        `velocity` (nv) is how the robot is moving now, which acceleration limits start from.
        """
        moving = 0.0 if velocity is None else as_array(velocity, (self.robot.nv,), "velocity")
        for task in (*self.primary, *self.subtasks):
            task.reset()
        self.state.velocity[:] = self.jerk_filter.sent[:] = moving
        self.state.time = self._time = 0.0
        old, scheduler = self._current(), self.scheduler  # One of one's own may lack any of these.
        self._tick = lay_out(old.table, old.limits, self.guards)
        start(self._tick, self._costs)
        stack, blend = self._tick.stack, getattr(scheduler, "blend", None)
        stack.is_shared, stack.slots = isinstance(blend, Blend), old.stack.slots
        stack.is_scaled = getattr(scheduler, "scales_by_status", False)
        self._horizon = getattr(scheduler, "horizon", 0.0) if stack.is_shared else 0.0
        self._shift_time = getattr(scheduler, "shift_time", _SHIFT_TIME)
        self._foresight = Foresight(self._horizon and getattr(scheduler, "look_ahead", 0.0))
        self._tell(stack, "reset")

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
        self.obstacles.attach(name, frame, self.state, **options)

    def detach(self, name: str) -> None:
        """Let go of an attached obstacle, and leave it where it is."""
        self.obstacles.detach(name)

    def task(self, name: str) -> Any:
        """The primary task or subtask of this name."""
        return self._roster.named(name)

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for the latest tick, each with its task's name."""
        table = self._tick.table
        if not self._time or not table.is_current:
            return []
        self._foresight.recall(table)
        return table.markers()

    def __reduce__(self) -> Any:
        raise WbcError("A controller cannot be copied or pickled. Build another from its tasks.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED and name in vars(self):
            raise AttributeError(f"{name} is fixed. Change it in place, or build a new controller.")
        object.__setattr__(self, name, value)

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
        return self._current().stack.slots

    latency = property(lambda self: self._tick.limits.latency, doc="As it was given, in seconds.")
    subtask_names = _label("subtask_names", "One name for each one-row subtask: the columns of A.")
    subtask_owners = _label("subtask_owners", "The name of the task behind each of those.")
    subtask_units = _label("subtask_units", "The unit of each of `subtask_names`.")
    margin_names = _label("margin_names", "One name for each margin that a task reports.")
    margin_units = _label("margin_units", "The unit of each of `margin_names`.")
    margin_activation = _label("margin_activation", "The activation distance of each of those.")

    def _current(self) -> Tick:
        """The tick's arrays, laid out anew if a task or the set of obstacles has changed."""
        return self._tick if self._tick.table.is_current else self._change(self._roster)

    def _change(self, roster: Roster) -> Tick:
        old, memory = self._tick, self._tick.stack.memory
        new = lay_out(roster.table(self.state, old.table), old.limits, self.guards, memory)
        if carry_over(old, new, previous := np.empty(new.lengths[-1], int), self._time > 0.0):
            self._tell(new.stack, "rearrange", new.stack.slots, previous)
        self.__dict__["_tick"], self.__dict__["_roster"] = new, roster
        return new

    def _tell(self, stack: Stack, method: str, *arguments: Any) -> None:
        if hasattr(self.scheduler, method):
            getattr(self.scheduler, method)(*arguments)
        stack.gamma = as_gamma(getattr(self.scheduler, "gamma", stack.gamma))

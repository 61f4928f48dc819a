"""Joint commands from elsewhere, changed only as far as the limits and the guards need."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix, Vector, as_array
from wbc.collision.obstacles import Obstacles
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.control.joints import accelerations
from wbc.errors import WbcError
from wbc.robot.configurations import joint_values
from wbc.robot.robot import Robot
from wbc.tasks.roster import Roster
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.table import table_of
from wbc.tasks.task import Task

# The request's weight in A, beside which the subtasks' damping is below _UNCHANGED.
_INSISTENCE = 1e5
_UNCHANGED = 1e-5  # rad/s or m/s: above the solver's rounding, and below any encoder.


class SafetyFilter(Controller):
    """A controller that follows joint commands, such as those of a policy or a leader arm.

    Each tick gives the velocity nearest to the one asked for, by the sum of squares over the
    joints, that keeps the robot's limits and the margins of the `guards` tasks. So one joint's
    limit does not slow the others, and the robot slides along an obstacle.
    """

    def __init__(
        self,
        robot: Robot,
        guards: Task | Iterable[Task] = (),
        *,
        acceleration_limit: Any = None,
        obstacles: Obstacles | None = None,
    ) -> None:
        self._request = _Request()
        # As a primary task, the request would be slowed as a whole, and would outrank the guards.
        super().__init__(
            robot,
            subtasks=self._request,
            scheduler=_RequestOnly(),
            acceleration_limit=acceleration_limit,
            obstacles=obstacles,
        )
        self._request.limit_acceleration(robot, accelerations(robot, acceleration_limit))
        for task in _checked_guards(robot, guards, self.obstacles):
            self.add_subtask(task)

    def follow(self, *, positions: Any = None, velocities: Any = None) -> None:
        """Set what the next ticks ask for. A DOF that is in neither stands still.

        `positions` is {joint: rad or m}, or a configuration, of which a free base is not read.
        `velocities` is {DOF: rad/s or m/s}, or nv numbers. A refused request changes nothing.
        """
        robot = self.robot
        if positions is None or isinstance(positions, Mapping):
            targets = _by_name(robot, positions or {}, "positions")
        else:
            targets = joint_values(robot, as_array(positions, (robot.nq,), "positions"))
            targets[robot.q_index < 0] = np.nan
        if velocities is None or isinstance(velocities, Mapping):
            speeds = _by_name(robot, velocities or {}, "velocities")
        else:
            speeds = as_array(velocities, (robot.nv,), "velocities")
        for faulty, fault in (
            (robot.q_index < 0, "has no position of its own. Give it a velocity"),
            (~np.isnan(speeds), "has both a position and a velocity. Keep one"),
        ):
            for dof in np.flatnonzero(faulty & ~np.isnan(targets)):
                raise WbcError(f"{robot.dof_names[dof]!r} {fault}.")
        self._request.ask(targets, np.nan_to_num(speeds))

    @property
    def changed(self) -> bool:
        """Whether the latest tick's velocity differs from what was asked for."""
        return self._request.was_changed

    def step(self, q: Any, dt: float) -> Command:
        """The safe command for configuration `q` (nq; rad, m), to be held for `dt` seconds."""
        command = super().step(q, dt)
        self._request.compare(command.velocity)
        return command


class _Request(Task):
    """One rate row for each DOF that does not mimic another. NaN marks one with no target."""

    name: str | None = "request"

    def setup(self, state: State) -> list[Row]:
        robot = state.robot
        self._dofs = np.flatnonzero(robot.leader == np.arange(robot.nv))
        rows = np.eye(robot.nv)
        return [
            Row(robot.dof_names[dof], "rate", f"{robot.dof_units[dof]}/s", rows[dof])
            for dof in self._dofs
        ]

    def reset(self) -> None:
        self._targets: Vector = np.full(self._dofs.size, np.nan)
        self._previous: Vector = self._targets  # Those of the last tick.
        self._speeds: Vector = np.zeros(self._dofs.size)
        self.was_changed = False

    def limit_acceleration(self, robot: Robot, limits: Vector) -> None:
        tightest, moves = limits.copy(), robot.ratio != 0.0
        np.minimum.at(tightest, robot.leader[moves], limits[moves] / np.abs(robot.ratio[moves]))
        self._limited = np.flatnonzero(np.isfinite(tightest[self._dofs]))
        self._acceleration = tightest[self._dofs][self._limited]

    def ask(self, targets: Vector, speeds: Vector) -> None:
        self._targets, self._speeds = targets[self._dofs], speeds[self._dofs]

    def update(self, state: State, rows: Rows) -> None:
        dofs, dt, limited = self._dofs, state.dt, self._limited
        has_target, turns = ~np.isnan(self._targets), state.robot.continuous[dofs]
        gap = _short_way(self._targets - state.joints[dofs], turns)
        moved = _short_way(self._targets - self._previous, turns)
        moved = np.where(np.isnan(moved), state.velocity[dofs] * dt, moved)
        self._asked, self._previous = np.where(has_target, gap / dt, self._speeds), self._targets
        # A joint that has fallen behind must be able to brake to the target's own speed.
        catching_up = gap / dt
        behind = (gap - moved)[limited]
        catching_up[limited] = moved[limited] / dt + _arriving(behind, self._acceleration, dt)
        rows.value[:] = np.where(has_target, catching_up, self._speeds)

    def compare(self, velocity: Vector) -> None:
        self.was_changed = bool(np.abs(velocity[self._dofs] - self._asked).max() > _UNCHANGED)


class _RequestOnly:
    """A scheduler that gives the request's rows a slot each, and the guards none."""

    gamma = 1.0
    shift_time = 1e-9  # s. No slot changes hands when guards come and go, so nothing needs to fade.
    _rows: Indices | None = None  # For each subtask, its row of the request or -1.

    def rearrange(self, slots: int, previous: Indices) -> None:
        rows = np.array(previous)
        self._rows = rows if self._rows is None else np.where(rows < 0, -1, self._rows[rows])

    def update(self, status: Vector, dt: float) -> Matrix:
        rows = np.arange(status.size) if self._rows is None else self._rows
        return _INSISTENCE * (rows == np.arange(rows.max(initial=-1) + 1)[:, None])


def _short_way(change: Vector, turns: Any) -> Vector:
    return change - turns * math.tau * np.rint(change / math.tau)


def _arriving(gap: Vector, acceleration: Vector, dt: float) -> Vector:
    """The highest speed from which ticks of full braking end exactly `gap` further on."""
    change, direct = acceleration * dt, np.abs(gap) / dt
    ticks = np.floor(np.sqrt(0.25 + 2.0 * direct / change) - 0.5)
    return np.sign(gap) * (direct / (ticks + 1.0) + change * ticks / 2.0)


def _by_name(robot: Robot, named: Mapping[str, Any], what: str) -> Vector:
    """One number for each DOF, or NaN where there is none."""
    values, dofs = np.full(robot.nv, np.nan), [robot.dof(name) for name in named]
    values[dofs] = as_array([*named.values()], (len(dofs),), what)
    for dof in np.flatnonzero(~np.isnan(values) & np.isnan(values[robot.leader])):
        leader = robot.dof_names[robot.leader[dof]]
        raise WbcError(f"Joint {robot.dof_names[dof]!r} mimics {leader!r}. Command that one.")
    return values


def _checked_guards(robot: Robot, guards: Any, obstacles: Obstacles) -> list[Task]:
    named = Roster(robot, (), guards).subtasks
    for entry in table_of(State(robot, obstacles), [], named).entries:
        if entry.row.kind in ("goal", "rate"):
            raise WbcError(
                f"Task {entry.owner!r} has a goal, which a safety filter would ignore. "
                "Give it tasks with margins, such as obstacle or workspace_box."
            )
    return [*named.values()]

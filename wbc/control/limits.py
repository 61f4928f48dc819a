"""The window of velocities that keeps a robot's position, speed and acceleration limits."""

from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import bundle, kernel
from wbc.kernel.vectors import combine
from wbc.robot.robot import Robot
from wbc.robot.size import size_of
from wbc.solvers.barrier import WALL_SKIN, closing_speed, stop_rate, wall_speed
from wbc.solvers.stack import Demands, Stack

_TRAVELS = 1.0  # m. An arm can stand in for a shorter slide, such as a torso, but not for a base.
# m that an arm makes up for a slow base, on its path and far from its target. Over the next few,
# everything slows to the base's pace.
_LEAD, _LEAD_WHEN_LATE, _EASING = 0.3, 0.15, 0.1
_FAINT = 0.05  # A squared column. A base that moves the rows less is not expected to serve them.


@bundle
class Limits(NamedTuple):
    """A robot's free DOFs and their limits. Mimic followers and sideways DOFs are not free."""

    free: Indices
    column: Indices  # DOF i moves at ratio[i] times the velocity of free DOF column[i].
    ratio: Vector
    expand: Matrix  # The same as a matrix, from the free DOFs to all.
    lowest: Vector
    highest: Vector
    speed: Vector
    acceleration: Vector
    of_dofs: Matrix  # The speed and acceleration limits of every DOF, free or not.
    travels: Indices
    size: float  # m: the robot's reach, or 1 if that is more.
    latency: float  # s from measuring the joints until the command acts on them.


def limits_of(robot: Robot, acceleration: Vector, latency: float = 0.0) -> Limits:
    """`acceleration` has a limit for each DOF. That of a follower binds its leader."""
    is_free = (robot.leader == np.arange(robot.nv)) & (robot.ratio != 0.0)
    free, ratio = np.flatnonzero(is_free), robot.ratio * is_free[robot.leader]
    column = np.maximum(np.cumsum(is_free) - 1, 0)[robot.leader]
    tightest, moves = np.full(free.size, np.inf), ratio != 0.0
    np.minimum.at(tightest, column[moves], acceleration[moves] / np.abs(ratio[moves]))
    travels = (np.array(robot.dof_units) == "m") & (robot.upper - robot.lower > _TRAVELS)
    ranges = robot.lower[free], robot.upper[free], robot.speed[free], tightest
    of_dofs, far = np.array([robot.speed, acceleration]), np.flatnonzero(travels[free])
    expand = ratio[:, None] * np.eye(free.size)[column]
    return Limits(free, column, ratio, expand, *ranges, of_dofs, far, size_of(robot.model), latency)


@kernel
def write_window(limits: Limits, joints: Vector, dt: float, stop_time: float, out: Demands) -> None:
    """Write `lower <= upper` for each free DOF, and the walls.

    Where limits disagree, braking yields to the acceleration limit, and that yields to the stop
    itself and to the speed limit.
    """
    for k, dof in enumerate(limits.free):
        below, above = joints[dof] - limits.lowest[k], limits.highest[k] - joints[dof]
        out.below[k], out.above[k] = below, above
        down = closing_speed(below, stop_rate(dt), stop_time)
        up = closing_speed(above, stop_rate(dt), stop_time)
        out.lower_wall[k] = -wall_speed(below, WALL_SKIN, down, dt)
        out.upper_wall[k] = wall_speed(above, WALL_SKIN, up, dt)
        change, speed = limits.acceleration[k] * dt, limits.speed[k]
        slowest, fastest = out.previous[k] - change, out.previous[k] + change
        floor, ceiling = max(-max(below, 0.0) / dt, -speed), min(max(above, 0.0) / dt, speed)
        out.lower[k] = min(max(min(max(-down, slowest), fastest), floor), ceiling)
        out.upper[k] = min(max(min(max(up, slowest), fastest), floor), ceiling)


@kernel
def time_to_stop(limits: Limits, velocity: Vector) -> float:
    """Seconds in which all joints can stop together, along the path that they are on."""
    longest = 0.0
    for k in range(limits.free.size):
        longest = max(longest, abs(velocity[k]) / limits.acceleration[k])
    return longest


@kernel
def base_pace(limits: Limits, stack: Stack, behind: Vector) -> tuple[float, int]:
    """The share of the primary demand that a base keeps up with, and its slowest DOF or -1.

    `behind` adds up how far each DOF that travels has fallen behind what it alone would do.
    """
    rows, wanted = stack.program.rows[stack.primary], stack.demands.wanted[stack.primary]
    lead, dt = max(_LEAD - stack.error, _LEAD_WHEN_LATE), stack.dt
    pace, slowest, square, pulls = 1.0, -1, _FAINT, stack.program.scratch[0]
    combine(wanted, rows, pulls)
    for k in limits.travels:  # So that none stands in for another that points the right way.
        column = 0.0
        for row in range(len(rows)):
            square = max(square, column := column + rows[row, k] ** 2)
    for k in limits.travels:
        along, most = pulls[k], limits.speed[k] * dt
        keeps_up = most / (abs(along / square) * dt + 1e-300)
        own = max(1.0 - (abs(behind[k]) - lead) / _EASING, keeps_up)
        owed = behind[k] + min(own, 1.0) * along / square * dt
        behind[k] = owed - min(max(owed, -most), most)
        pace, slowest = (own, k) if own < pace else (pace, slowest)
    return pace, slowest

"""The window of velocities that keeps a robot's position, speed and acceleration limits."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from wbc.arrays import Indices, Matrix, Vector, as_array
from wbc.errors import WbcError, look_up
from wbc.kernel import kernel

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

LOWEST, HIGHEST, SPEED, ACCELERATION = range(4)
# A joint closes at most this share of the gap to its stop in a tick. Up to 27/256, a loop with
# three ticks of lag does not overshoot.
_SHARE_PER_TICK = 0.1
STOP_RATE = 20.0


class Limits:
    """A robot's free DOFs and their limits. Mimic followers and sideways DOFs are not free."""

    def __init__(self, robot: "Robot", acceleration: Any = None) -> None:
        is_free = (robot.leader == np.arange(robot.nv)) & (robot.ratio != 0.0)
        self.free: Indices = np.flatnonzero(is_free)
        self.names = [robot.dof_names[dof] for dof in self.free]
        # DOF i moves at ratio[i] times the velocity of free DOF column[i].
        self.column: Indices = np.maximum(np.cumsum(is_free) - 1, 0)[robot.leader]
        self.ratio: Vector = robot.ratio * is_free[robot.leader]
        tightest = np.minimum(robot.acceleration, _accelerations(robot, acceleration))
        self.acceleration: Vector = tightest[self.free]
        self.table: Matrix = np.column_stack([robot.lower, robot.upper, robot.speed, tightest])


def _accelerations(robot: "Robot", given: Any) -> Vector:
    values: Any = np.full(robot.nv, np.inf)
    if isinstance(given, dict):
        values = values.tolist()
        for name, value in given.items():
            values[robot.dof_names.index(look_up(name, robot.dof_names, "joint"))] = value
    elif given is not None:
        values = [given] * robot.nv if np.isscalar(given) else given
    limits = as_array(values, (robot.nv,), "acceleration_limit", infinite=True)
    if np.any(limits <= 0.0):
        raise WbcError("acceleration_limit must be above zero, in rad/s² or m/s².")
    return limits


@kernel
def braking_curve(gap: float, acceleration: float, rate: float) -> float:
    """`rate * gap` for a small gap; further out, a speed from which `acceleration` can stop."""
    if math.isinf(gap) or math.isinf(acceleration) or rate == 0.0:
        return rate * gap
    knee = acceleration / rate
    return 2.0 * acceleration * gap / (math.sqrt(2.0 * acceleration * abs(gap) + knee**2) + knee)


@kernel
def approach_speed(gap: float, acceleration: float, dt: float, rate: float) -> float:
    """The fastest approach to a stop `gap` away. Negative beyond it, which means "come back"."""
    return braking_curve(gap, acceleration, min(rate, _SHARE_PER_TICK / dt))


@kernel
def velocity_window(
    table: Matrix,
    free: Indices,
    joints: Vector,
    previous: Vector,
    dt: float,
    lower: Vector,
    upper: Vector,
) -> None:
    """Write `lower <= upper` for each free DOF.

    Where limits disagree, braking yields to the acceleration limit, and that yields to the stop
    itself and to the speed limit.
    """
    for k in range(free.size):
        dof = free[k]
        speed, acceleration = table[dof, SPEED], table[dof, ACCELERATION]
        below, above = joints[dof] - table[dof, LOWEST], table[dof, HIGHEST] - joints[dof]
        low, high = (
            -approach_speed(below, acceleration, dt, STOP_RATE),
            approach_speed(above, acceleration, dt, STOP_RATE),
        )
        slowest, fastest = previous[dof] - acceleration * dt, previous[dof] + acceleration * dt
        floor, ceiling = max(-max(below, 0.0) / dt, -speed), min(max(above, 0.0) / dt, speed)
        lower[k] = min(max(min(max(low, slowest), fastest), floor), ceiling)
        upper[k] = min(max(min(max(high, slowest), fastest), floor), ceiling)

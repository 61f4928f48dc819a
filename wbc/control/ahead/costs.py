"""What a knot of the plan costs: the tasks' rows there, the joints' limits, and motion itself.

Each constant is a weight on a residual, which is in rad, rad/s or shares of a margin's activation.
"""

import math
from typing import NamedTuple

from wbc.arrays import Matrix, Vector
from wbc.control.ahead.home import Home
from wbc.control.demands import Tick
from wbc.control.limits import Limits
from wbc.kernel import bundle, entry, kernel
from wbc.tasks.blocks import GOAL, PUSH, RATE

_PRIMARY, _WAITING, _HOLDING, _PUSHING = 100.0, 0.09, 0.25, 2.0
# Below the activation a still margin nudges, and below a share of it, it insists.
_NUDGE, _INSIST, _INNER = 0.35, 11.0, 0.45
# Beyond these a residual pulls no harder, so that what cannot be had does not bend the rest.
_HOPELESS_ERROR, _HOPELESS_DEPTH = 0.03, 0.5
DOUBT, _PUSH_DOUBT = 0.3, 0.6  # 1/s at which a margin, and a push, count less further ahead.
_MOTION, _CAUTION = 0.3, 0.15  # On a joint's speed, and on a step's change of its pose.
_AT_STOP, _ROOM = 10.0, 0.02  # Within this share of its range from a stop.
_TOO_FAST, _USABLE = 4.0, 0.9  # Above this share of its speed limit.
_TO_STOP = 0.3  # s. The tick slows a joint that would be at its stop sooner.


@bundle
class Knot(NamedTuple):
    """The table's rows and the joints at a planned pose, and the velocity that leads there."""

    value: Vector
    jacobian: Matrix
    drift: Vector
    joints: Vector
    velocity: Vector


@kernel
def _goal(tick: Tick, row: int, value: float, time: float, exact: float) -> tuple[float, float]:
    """A weight and a residual. A goal that the tick meets exactly closes no faster than it will."""
    now, length = tick.history.value[row], tick.history.length[row]
    rate = min(tick.table.gain[row], tick.table.max_speed[row] / (abs(now) + 1e-300))
    weight = _PRIMARY if exact < 0.0 else _WAITING + _HOLDING * exact
    error = value - (1.0 - _WAITING / weight) * now * math.exp(-rate * time)
    hopeless = max(abs(error) / (_HOPELESS_ERROR * length), 1.0) if exact < 0.0 else 1.0
    return weight / length / math.sqrt(hopeless), error


@kernel
def _margin(tick: Tick, row: int, value: float, time: float) -> tuple[float, float]:
    """The weight and the residual of both zones together. It aims to recover at `max_speed`."""
    stiffness, force, activation = 0.0, 0.0, tick.table.activation[row]
    furthest = max(tick.history.value[row], 0.0) + tick.table.max_speed[row] * time
    for edge, weight in ((1.0, _NUDGE), (_INNER, _INSIST)):
        short = max(min(edge * activation, furthest) - value, 0.0) / activation
        own = (short > 0.0) * (weight / activation) ** 2 / max(short / _HOPELESS_DEPTH, 1.0)
        stiffness, force = stiffness + own, force + own * short * activation
    return math.sqrt(stiffness), -force / (stiffness + 1e-300)


@kernel
def _joints(tick: Tick, knot: Knot, home: Home, out: Matrix) -> None:
    """Two rows for each free DOF: on its position, and on its speed."""
    limits, dofs = tick.limits, knot.joints.size
    for k, dof in enumerate(limits.free):
        room = _ROOM * min(limits.highest[k] - limits.lowest[k], math.pi)
        ease = tick.stack.program.ease[k]
        place, speed, most = knot.joints[dof], knot.velocity[k], _USABLE * limits.speed[k]
        beyond = place - min(max(place, limits.lowest[k] + room), limits.highest[k] - room)
        pull = home.weight[dof] ** 2 * ease
        out[2 * k, dof] = math.sqrt(_CAUTION**2 * ease + pull + _AT_STOP**2 * (beyond != 0))
        force = pull * (place - home.joints[dof]) + _AT_STOP**2 * beyond
        out[2 * k, -1] = force / out[2 * k, dof]
        down = min(max(place - limits.lowest[k], 0.0) / _TO_STOP, most)
        up = min(max(limits.highest[k] - place, 0.0) / _TO_STOP, most)
        over = speed - min(max(speed, -down), up)
        slow = _MOTION**2 * ease * tick.stack.memory.cost[k]
        out[2 * k + 1, dofs + k] = math.sqrt(slow + _TOO_FAST**2 * (over != 0.0))
        out[2 * k + 1, -1] = (slow * speed + _TOO_FAST**2 * over) / out[2 * k + 1, dofs + k]


@kernel
def rate_of(limits: Limits, knot: Knot, row: int) -> float:
    """What the knot's velocity does to a row."""
    total = 0.0
    for dof, slope in enumerate(knot.jacobian[row]):
        total += slope * limits.ratio[dof] * knot.velocity[limits.column[dof]]
    return total


@kernel
def write_row(
    limits: Limits, slopes: Vector, by_pose: float, by_rate: float, residual: float, line: Vector
) -> bool:
    """Write a residual that grows with a row's value and with its rate, if it counts at all."""
    line[:], line[-1] = 0.0, residual
    for dof in range(slopes.size if by_pose or by_rate else 0):
        line[dof] = by_pose * slopes[dof]
        line[slopes.size + limits.column[dof]] += by_rate * slopes[dof] * limits.ratio[dof]
    return by_pose != 0.0 or by_rate != 0.0


@entry
def write_residuals(tick: Tick, knot: Knot, time: float, home: Home, out: Matrix) -> int:
    """Write the residuals of a knot that is `time` seconds ahead, as rows over its state.

    Returns how many were written. The margins that drift are left to `hazard.py`.
    """
    kinds, places, limits = tick.table.kind, tick.table.place, tick.limits
    count, trust = 2 * limits.free.size, math.exp(-DOUBT * time)
    out[:count] = 0.0
    _joints(tick, knot, home, out)
    for row, value in enumerate(knot.value):
        exact = tick.stack.demands.exact[places[row]] if places[row] >= 0 else -1.0
        by_pose, by_rate, residual = 0.0, 0.0, 0.0
        if kinds[row] == GOAL:
            by_pose, residual = _goal(tick, row, value, time, exact)
        elif kinds[row] in (RATE, PUSH):
            engaged = min(abs(value) / (tick.table.status_range[row] + 1e-300), 1.0)
            weight = _PRIMARY if exact < 0.0 else _WAITING + _HOLDING * exact
            if kinds[row] == PUSH and exact >= 0.0:
                weight = _PUSHING * math.exp(-_PUSH_DOUBT * time) * math.sqrt(engaged)
            by_rate, residual = (
                weight / tick.history.length[row],
                rate_of(limits, knot, row) - value,
            )
        elif knot.drift[row] == 0.0:
            weight, residual = _margin(tick, row, value, time)
            by_pose = trust * weight
        residual *= by_pose + by_rate
        count += write_row(limits, knot.jacobian[row], by_pose, by_rate, residual, out[count])
    return count

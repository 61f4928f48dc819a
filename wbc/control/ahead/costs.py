"""What a knot of the plan costs: the tasks' rows there, the joints' limits, and motion itself.

Each constant is a weight on a residual, which is in rad, rad/s or shares of a margin's activation.
"""

import math
from typing import NamedTuple

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.demands import GOAL, PUSH, RATE, Tick
from wbc.control.limits import Limits
from wbc.kernel import bundle, entry, kernel
from wbc.solvers.program import dot

_PRIMARY, _WAITING, _HOLDING, _PUSHING = 100.0, 0.12, 0.35, 1.0
# Below the activation a margin nudges, and below a share of it, it insists: later if it is still.
_NUDGE, _INSIST, _INNER, _INNER_STILL = 0.25, 3.0, 0.6, 0.2
# On a moving margin as it would be so many seconds later, below this share of its activation.
_CLOSING, _LEAD, _OUTER = 1.2, 0.45, 0.85
_NOSE = 0.3  # m. Turning moves no round base, so its margins are taken this far ahead to steer it.
# A moving margin's depth is how far it is below this share of its activation. Each second at a
# depth of 1 makes later knots count less by this power of e.
_CRUSH, _SHADE = 0.4, 11.0
# Beyond these a residual pulls no harder, so that what cannot be had does not bend the rest.
_HOPELESS_ERROR, _HOPELESS_DEPTH, _HOPELESS_CLOSING = 0.02, 0.5, 2.0
_DOUBT, _CLOSING_DOUBT = 1.2, 0.9  # 1/s at which a margin or push counts less, further ahead.
_MOTION, _CAUTION = 0.15, 0.4  # On a joint's speed, and on a step's change of its pose.
_AT_STOP, _ROOM = 10.0, 0.02  # Within this share of its range from a stop.
_TOO_FAST, _USABLE = 3.0, 0.9  # Above this share of its speed limit.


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
    rate = min(tick.tuning.gain[row], tick.tuning.max_speed[row] / (abs(now) + 1e-300))
    weight = _PRIMARY if exact < 0.0 else _WAITING + _HOLDING * exact
    error = value - (1.0 - _WAITING / weight) * now * math.exp(-rate * time)
    hopeless = max(abs(error) / (_HOPELESS_ERROR * length), 1.0) if exact < 0.0 else 1.0
    return weight / length / math.sqrt(hopeless), error


@kernel
def _margin(value: float, activation: float, inner: float) -> tuple[float, float]:
    """The weight and the residual of both of a margin's zones together."""
    stiffness, force = 0.0, 0.0
    for edge, weight in ((1.0, _NUDGE), (inner, _INSIST)):
        short = max(edge - value / activation, 0.0)
        own = (short > 0.0) * (weight / activation) ** 2 / max(short / _HOPELESS_DEPTH, 1.0)
        stiffness, force = stiffness + own, force + own * short * activation
    return math.sqrt(stiffness), -force / (stiffness + 1e-300)


@kernel
def _closing(value: float, activation: float) -> tuple[float, float]:
    """A weight and a residual, which give a fast thing a wider berth in case it turns."""
    short = max(_OUTER - value / activation, 0.0)
    weight = (short > 0.0) * _CLOSING / math.sqrt(max(short / _HOPELESS_CLOSING, 1.0))
    return weight / activation, -short * activation


@kernel
def _joints(tick: Tick, knot: Knot, out: Matrix) -> None:
    """Two rows for each free DOF: on its position, and on its speed."""
    limits, dofs = tick.limits, knot.joints.size
    for k, dof in enumerate(limits.free):
        room = _ROOM * min(limits.highest[k] - limits.lowest[k], math.pi)
        place, speed, most = knot.joints[dof], knot.velocity[k], _USABLE * limits.speed[k]
        beyond = place - min(max(place, limits.lowest[k] + room), limits.highest[k] - room)
        out[2 * k, dof] = math.sqrt(
            _CAUTION**2 * tick.program.ease[k] + _AT_STOP**2 * (beyond != 0)
        )
        out[2 * k, -1] = _AT_STOP**2 * beyond / out[2 * k, dof]
        over = speed - min(max(speed, -most), most)
        slow = _MOTION**2 * tick.program.ease[k] * tick.out.cost[k]
        out[2 * k + 1, dofs + k] = math.sqrt(slow + _TOO_FAST**2 * (over != 0.0))
        out[2 * k + 1, -1] = (slow * speed + _TOO_FAST**2 * over) / out[2 * k + 1, dofs + k]


@kernel
def _rate(limits: Limits, knot: Knot, row: int) -> float:
    """What the knot's velocity does to a row."""
    total = 0.0
    for dof, slope in enumerate(knot.jacobian[row]):
        total += slope * limits.ratio[dof] * knot.velocity[limits.column[dof]]
    return total


@kernel
def _write(
    limits: Limits, slopes: Vector, by_pose: float, by_rate: float, residual: float, line: Vector
) -> bool:
    """Write a residual that grows with a row's value and with its rate, if it counts at all."""
    line[:], line[-1] = 0.0, residual
    for dof in range(slopes.size if by_pose or by_rate else 0):
        line[dof] = by_pose * slopes[dof]
        line[slopes.size + limits.column[dof]] += by_rate * slopes[dof] * limits.ratio[dof]
    return by_pose != 0.0 or by_rate != 0.0


@kernel
def _count_alike_once(lines: Matrix, dofs: int) -> None:
    """Or a person who nears ten links would outvote a cart that nears one."""
    for row in range(len(lines)):
        line, alike = lines[row], 0.0
        for k in range(len(lines)):
            own, other = line[:dofs], lines[k, :dofs]
            alike += max(dot(own, other), 0.0) ** 2 / (dot(own, own) * dot(other, other) + 1e-300)
        for k in range(line.size):
            line[k] /= math.sqrt(max(alike, 1.0))


@entry
def write_residuals(tick: Tick, places: Indices, knot: Knot, time: float, out: Matrix) -> int:
    """Write the residuals of a knot that is `time` seconds ahead, as rows over its state.

    `places` has each row's index among the subtasks, or -1. Returns how many were written. The
    margins that drift are left to `write_moving`.
    """
    kinds, limits, activation = tick.plan.kind, tick.limits, tick.tuning.activation
    count, trust = 2 * limits.free.size, math.exp(-_DOUBT * time)
    out[:count] = 0.0
    _joints(tick, knot, out)
    for row, value in enumerate(knot.value):
        exact = tick.needs.exact[places[row]] if places[row] >= 0 else -1.0
        by_pose, by_rate, residual = 0.0, 0.0, 0.0
        if kinds[row] == GOAL:
            by_pose, residual = _goal(tick, row, value, time, exact)
        elif kinds[row] in (RATE, PUSH):
            engaged = min(abs(value) / (tick.tuning.status_range[row] + 1e-300), 1.0)
            weight = _PRIMARY if exact < 0.0 else _WAITING + _HOLDING * exact
            if kinds[row] == PUSH and exact >= 0.0:
                weight = _PUSHING * math.sqrt(trust * engaged)
            by_rate, residual = weight / tick.history.length[row], _rate(limits, knot, row) - value
        elif knot.drift[row] == 0.0:
            weight, residual = _margin(value, activation[row], _INNER_STILL)
            by_pose = trust * weight
        residual *= by_pose + by_rate
        count += _write(limits, knot.jacobian[row], by_pose, by_rate, residual, out[count])
    return count


@entry
def write_moving(
    tick: Tick, knot: Knot, time: float, crushed: float, steers: bool, out: Matrix
) -> tuple[int, float]:
    """The same for the margins that drift: as they are, and as they are closing.

    Also returns the worst one's depth. `crushed` is the sum of that over the time before: past a
    contact, a row points the wrong way out. A robot that `steers` has a differential drive.
    """
    limits, count, depth, heed = tick.limits, 0, 0.0, math.exp(-_SHADE * crushed)
    for lead, doubt in ((0.0, _DOUBT), (_LEAD, _CLOSING_DOUBT)):
        first = count
        for row, value in enumerate(knot.value):
            if knot.drift[row] == 0.0 or tick.plan.kind[row] in (GOAL, RATE, PUSH):
                continue
            slopes, activation, nose = knot.jacobian[row], tick.tuning.activation[row], 0.0
            if lead:
                nose = _NOSE * (steers and slopes[0] < 0.0 and dot(slopes[3:], slopes[3:]) == 0.0)
                rate = knot.drift[row] + _rate(limits, knot, row)
                weight, residual = _closing(value + lead * rate + nose * slopes[0], activation)
            else:
                weight, residual = _margin(value, activation, _INNER)
            weight *= heed * math.exp(-doubt * time)
            if _write(limits, slopes, weight, lead * weight, weight * residual, out[count]):
                if nose:
                    out[count, 2] += weight * nose * slopes[1]
                count, depth = count + 1, max(depth, _CRUSH - value / activation)
        _count_alike_once(out[first:count], knot.joints.size)
    return count, depth

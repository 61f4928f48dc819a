"""Turn the rows that tasks wrote into demands and guards, and measure how a velocity meets them."""

import math

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.limits import approach_speed, braking_curve
from wbc.kernel import kernel
from wbc.scheduling.status import margin_urgency, predicted_urgency, status_of
from wbc.tasks.table import (
    ACTIVATION,
    GAIN,
    GUARD_RATE,
    KIND,
    KINDS,
    MAX_SPEED,
    OWNER,
    RANGE,
    SLOPE,
)

_GOAL, _MARGIN, _GUARD, _RATE, _PUSH = map(KINDS.index, ("goal", "margin", "guard", "rate", "push"))
_LARGEST = 1e15
# A primary margin takes up a DOF only below this share of its activation distance.
_PRIMARY_MARGIN_ENDS = 0.95
# Seconds for a margin's urgency to fall by 1. Serving a margin removes the very threat that won it
# the slot, so without this it would lose the slot at once.
_RELEASE_TIME = 1.0
# A push of this many units per second is as urgent as a violated margin.
_URGENT_PUSH = 1.0
# A row counts on this share of the acceleration limits. Other rows need the rest.
_BRAKING_SHARE = 0.4


@kernel
def first_unusable(jacobian: Matrix, value: Vector, drift: Vector) -> int:
    """The first row that holds NaN or a number too large to square, or -1."""
    for row in range(value.size):
        size = abs(value[row]) + abs(drift[row])
        for dof in range(jacobian.shape[1]):
            size += abs(jacobian[row, dof])
        if not size < _LARGEST:
            return row
    return -1


@kernel
def fold(jacobian: Matrix, column: Indices, ratio: Vector, folded: Matrix) -> None:
    """Express a Jacobian over the free DOFs alone."""
    folded[:] = 0.0
    for row in range(jacobian.shape[0]):
        for dof in range(jacobian.shape[1]):
            if ratio[dof] != 0.0:
                folded[row, column[dof]] += ratio[dof] * jacobian[row, dof]


@kernel
def _braking(jacobian: Matrix, row: int, acceleration: Vector) -> float:
    """The deceleration that a row can count on. Infinite if a DOF that moves it has no limit."""
    square = 0.0
    for dof in range(acceleration.size):
        if jacobian[row, dof] != 0.0:
            square += (jacobian[row, dof] * acceleration[dof]) ** 2
            if math.isinf(square):
                break
    return _BRAKING_SHARE * math.sqrt(square) if square > 0.0 else math.inf


@kernel
def _feedback(
    jacobian: Matrix, value: Vector, tuning: Matrix, row: int, acceleration: Vector, dt: float
) -> float:
    """`gain * error`, but no faster than can be braked before the error is gone."""
    is_goal = tuning[row, KIND] == _GOAL
    error = -value[row] if is_goal else tuning[row, ACTIVATION] - value[row]
    rate = min(tuning[row, GAIN], 1.0 / dt)
    speed = braking_curve(error, _braking(jacobian, row, acceleration), rate)
    return speed if is_goal else min(speed, tuning[row, MAX_SPEED])


@kernel
def gather_primary(
    jacobian: Matrix,
    value: Vector,
    drift: Vector,
    tuning: Matrix,
    chosen: Indices,
    acceleration: Vector,
    dt: float,
    rows: Matrix,
    demand: Vector,
) -> float:
    """Write J1 and x1, and return the norm of the error. A task is slowed as a whole."""
    error, start = 0.0, 0
    while start < chosen.size:
        end, square = start, 0.0
        while end < chosen.size and tuning[chosen[end], OWNER] == tuning[chosen[start], OWNER]:
            row = chosen[end]
            if tuning[row, KIND] == _GOAL:
                demand[end] = _feedback(jacobian, value, tuning, row, acceleration, dt)
                square += (demand[end] / tuning[row, MAX_SPEED]) ** 2
            end += 1
        slowing = 1.0 / max(math.sqrt(square), 1.0)
        for k in range(start, end):
            row, active = chosen[k], 1.0
            if tuning[row, KIND] == _GOAL:
                demand[k] = slowing * demand[k] - drift[row]
                error += value[row] ** 2
            elif tuning[row, KIND] == _MARGIN:
                wanted = _feedback(jacobian, value, tuning, row, acceleration, dt) - drift[row]
                if wanted <= 0.0 or value[row] >= _PRIMARY_MARGIN_ENDS * tuning[row, ACTIVATION]:
                    active = 0.0
                demand[k] = active * wanted
                error += min(value[row], 0.0) ** 2
            else:
                demand[k] = value[row]
            for dof in range(rows.shape[1]):
                rows[k, dof] = active * jacobian[row, dof]
        start = end
    return math.sqrt(error)


@kernel
def gather_subtasks(
    jacobian: Matrix,
    value: Vector,
    drift: Vector,
    tuning: Matrix,
    chosen: Indices,
    acceleration: Vector,
    dt: float,
    rows: Matrix,
    demand: Vector,
    status: Vector,
    engagement: Vector,
) -> None:
    """Write J_sub, x_sub and the statuses. A margin demands a least rate, which may be negative."""
    for k in range(chosen.size):
        row = chosen[k]
        kind = tuning[row, KIND]
        if kind == _GOAL:
            limit = tuning[row, MAX_SPEED]
            feedback = _feedback(jacobian, value, tuning, row, acceleration, dt)
            asked = demand[k] = min(max(feedback, -limit), limit) - drift[row]
        elif kind == _MARGIN:
            demand[k] = _feedback(jacobian, value, tuning, row, acceleration, dt) - drift[row]
            asked = max(demand[k], 0.0)
        else:
            asked = demand[k] = value[row]
        slope, width = tuning[row, SLOPE], tuning[row, RANGE]
        status[k] = status_of(asked, slope, width)
        if kind in (_MARGIN, _PUSH):
            engagement[k] = 0.0
            if asked != 0.0:
                idle = status_of(0.0, slope, width)
                engagement[k] = max(status[k] - idle, 0.0) / (1.0 - idle) if idle < 1.0 else 1.0
        for dof in range(rows.shape[1]):
            rows[k, dof] = jacobian[row, dof]


@kernel
def update_urgency(
    value: Vector,
    drift: Vector,
    tuning: Matrix,
    chosen: Indices,
    rows: Matrix,
    previous: Vector,
    given: Vector,
    engagement: Vector,
    guarded: Indices,
    horizon: float,
    dt: float,
    urgency: Vector,
) -> None:
    """Write each subtask's urgency. A goal's is 1, reached or not, so that it keeps its slot.

    A margin is taken to close at the worse of two rates: that under the `previous` command, and
    the one `given` by the primary task alone. If it is `guarded`, only the second can lift it above
    a goal: otherwise it would take its slot from that goal, recover, and lose it again for ever.
    """
    for k in range(chosen.size):
        row = chosen[k]
        if tuning[row, KIND] != _MARGIN:
            strength = min(abs(value[row]) / _URGENT_PUSH, 1.0) * (tuning[row, KIND] == _PUSH)
            need = engagement[k] * (1.0 + strength)
            urgency[k] = max(need, urgency[k] - dt / _RELEASE_TIME)
            continue
        rate = 0.0
        for dof in range(previous.size):
            rate += rows[k, dof] * previous[dof]
        closing = -drift[row] - min(rate, given[k])
        need = margin_urgency(value[row], tuning[row, ACTIVATION], closing, horizon)
        if guarded[k]:
            need = max(
                min(need, 1.0), predicted_urgency(value[row], -drift[row] - given[k], horizon)
            )
        urgency[k] = max(need, urgency[k] - dt / _RELEASE_TIME)


@kernel
def gather_guards(
    jacobian: Matrix,
    value: Vector,
    drift: Vector,
    tuning: Matrix,
    chosen: Indices,
    primary_end: int,
    acceleration: Vector,
    dt: float,
    rows: Matrix,
    bound: Vector,
) -> None:
    """Write the barriers `dh/dt >= -k h`, tightened so that there is time to brake.

    A primary margin is held to its whole demand.
    """
    for k in range(chosen.size):
        row = chosen[k]
        for dof in range(rows.shape[1]):
            rows[k, dof] = jacobian[row, dof]
        braking = _braking(jacobian, row, acceleration)
        closing = approach_speed(value[row], braking, dt, tuning[row, GUARD_RATE])
        least = min(-closing, tuning[row, MAX_SPEED])
        if row < primary_end and tuning[row, KIND] != _GUARD:
            least = max(least, _feedback(jacobian, value, tuning, row, acceleration, dt))
        bound[k] = least - drift[row]


@kernel
def shortfall(rows: Matrix, demand: Vector, velocity: Vector, missing: Vector) -> None:
    """Write `demand - rows velocity`."""
    for k in range(demand.size):
        entry = demand[k]
        for dof in range(velocity.size):
            entry -= rows[k, dof] * velocity[dof]
        missing[k] = entry

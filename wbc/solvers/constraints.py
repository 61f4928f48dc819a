"""Limits and guards, written as the constraints of a QP around some velocity."""

import math

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.drivers import UNBOUNDED

_NO_EFFECT = 1e-10


@kernel
def is_allowed(
    velocity: Vector, lower: Vector, upper: Vector, guards: Matrix, bound: Vector
) -> bool:
    """Whether `velocity` keeps every limit and guard."""
    for i in range(velocity.size):
        if not lower[i] <= velocity[i] <= upper[i]:
            return False
    for k in range(bound.size):
        rate = 0.0
        for i in range(velocity.size):
            rate += guards[k, i] * velocity[i]
        if not rate >= bound[k]:
            return False
    return True


@kernel
def constrain_step(
    origin: Vector,
    basis: Matrix,
    lower: Vector,
    upper: Vector,
    guards: Matrix,
    bound: Vector,
    room: float,
    rows: Matrix,
    low: Vector,
    high: Vector,
) -> int:
    """Write `low <= rows z <= high` for the velocity `origin + basis z`, each widened by `room`.

    Leaves out what cannot bind. Returns the number of rows, or -1 if no `z` can mend a violation.
    """
    dofs, freedom = basis.shape
    count = 0
    for k in range(dofs + bound.size):
        if k < dofs:
            least, most = lower[k] - origin[k], upper[k] - origin[k]
            for j in range(freedom):
                rows[count, j] = basis[k, j]
        else:
            least, most, worst = bound[k - dofs], math.inf, 0.0
            for i in range(dofs):
                entry = guards[k - dofs, i]
                if entry != 0.0:
                    worst += entry * (lower[i] if entry > 0.0 else upper[i])
            if worst >= least:
                continue
            rows[count] = 0.0
            for i in range(dofs):
                entry = guards[k - dofs, i]
                if entry != 0.0:
                    least -= entry * origin[i]
                    for j in range(freedom):
                        rows[count, j] += entry * basis[i, j]
        square = 0.0
        for j in range(freedom):
            square += rows[count, j] ** 2
        if math.sqrt(square) < _NO_EFFECT:
            if least > _NO_EFFECT + room or most < -_NO_EFFECT - room:
                return -1
        elif least > -UNBOUNDED or most < UNBOUNDED:
            low[count] = max(least - room, -UNBOUNDED)
            high[count] = min(most + room, UNBOUNDED)
            count += 1
    return count


@kernel
def take_step(
    origin: Vector, basis: Matrix, step: Vector, lower: Vector, upper: Vector, velocity: Vector
) -> bool:
    """Write `origin + basis step`, clipped exactly to the limits. False if it was far outside."""
    for i in range(velocity.size):
        entry = origin[i]
        for j in range(basis.shape[1]):
            entry += basis[i, j] * step[j]
        velocity[i] = min(max(entry, lower[i]), upper[i])
        if not abs(velocity[i] - entry) <= 1e-6 * (1.0 + abs(velocity[i])):
            return False
    return True

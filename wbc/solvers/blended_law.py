"""The adaptive law: solve each recent assignment of slots, and blend the velocities.

Blending rows, as the paper does, can pass through a singularity. A blend of velocities stays
inside their convex hull, whatever the signs of the rows and however many slots change at once.
"""

import math

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.dense import cholesky, substitute

# A holder with less than this share of its row left to it by earlier holders is served in part.
USABLE_IN_FULL = 0.2
# Service fades out between these shares. A holder that chases an unreachable goal thus comes to
# rest just short of its singularity, where it keeps its slot instead of losing and retaking it.
_FADE_STARTS, _FADE_ENDS = 0.1, 0.03
# How much plain distance counts, beside the holders' rows, when a limit forces a compromise.
_PLAIN_WEIGHT = 0.1
_MOST_PIVOTS = 200


@kernel
def _solve_one_sided(
    gram: Matrix, shortfall: Vector, side: Indices, size: int, force: Vector
) -> None:
    """Solve `gram force = shortfall`, leaving out the one-sided rows that are met without help.

    Murty's least-index pivoting, which ends because `gram` is positive definite.
    """
    helped = np.empty(size, np.bool_)
    for i in range(size):
        helped[i] = side[i] * shortfall[i] >= 0.0
    chosen, factor, part = np.empty(size, np.int64), np.empty((size, size)), np.empty(size)
    for _ in range(_MOST_PIVOTS):
        count = 0
        for i in range(size):
            if helped[i]:
                chosen[count], part[count] = i, shortfall[i]
                for j in range(count + 1):
                    factor[count, j] = gram[i, chosen[j]]
                count += 1
        force[:] = 0.0
        if not cholesky(factor, count, 0.0, factor):
            return
        substitute(factor, count, part)
        for i in range(count):
            force[chosen[i]] = part[i]
        wrong = -1
        for i in range(size):
            surplus = force[i]
            if not helped[i]:
                surplus = -shortfall[i]
                for j in range(size):
                    surplus += gram[max(i, j), min(i, j)] * force[j]
            if side[i] * surplus < -1e-12:
                wrong = i
                break
        if wrong < 0:
            return
        helped[wrong] = not helped[wrong]


@kernel
def _give(left: float, square: float, presence: float, damping: float) -> float:
    """How compliant a holder is: zero if it is present and has enough of its row `left`."""
    give = max(USABLE_IN_FULL**2 - left, 0.0) + damping**2
    fade = min(max((math.sqrt(left) - _FADE_ENDS) / (_FADE_STARTS - _FADE_ENDS), 0.0), 1.0)
    return give + (square + give) * (1.0 / max(presence * fade, 1e-12) - 1.0)


@kernel
def solve_blended(
    assignments: IndexMatrix,
    weights: Vector,
    rows: Matrix,
    length: Vector,
    demand: Vector,
    given: Vector,
    side: Indices,
    presence: Vector,
    damping: float,
    coordinates: Vector,
) -> None:
    """Write the weighted mean of the least-norm `coordinates` of each assignment.

    A row of `assignments` lists holders, strongest first, and ends with -1. `presence` below 1
    softens a holder, and 0 removes it.
    """
    slots, freedom = assignments.shape[1], coordinates.size
    coordinates[:] = 0.0
    gram, factor = np.empty((slots, slots)), np.empty((slots, slots))
    shortfall, force = np.empty(slots), np.empty(slots)
    holders, sides = np.empty(slots, np.int64), np.empty(slots, np.int64)
    for plan in range(weights.size):
        if weights[plan] == 0.0:
            continue
        size, plain = 0, True
        for slot in range(slots):
            row = assignments[plan, slot]
            if row < 0:
                continue
            holders[size], sides[size] = row, side[row]
            shortfall[size] = (demand[row] - given[row]) / length[row]
            left = 0.0
            for j in range(size + 1):
                entry, other = 0.0, holders[j]
                for k in range(freedom):
                    entry += rows[row, k] * rows[other, k]
                gram[size, j] = entry
                for k in range(j):
                    entry -= factor[size, k] * factor[j, k]
                if j < size:
                    factor[size, j] = entry / factor[j, j]
                else:
                    left = max(entry, 0.0)
            factor[size, size] = max(math.sqrt(left), _FADE_ENDS)
            give = _give(left, gram[size, size], presence[row], damping)
            gram[size, size] += give
            plain &= give == 0.0 and side[row] == 0
            size += 1
        if plain:
            for i in range(size):
                force[i] = shortfall[i]
            substitute(factor, size, force)
        else:
            _solve_one_sided(gram, shortfall, sides, size, force)
        for i in range(size):
            amount, row = weights[plan] * force[i], holders[i]
            for k in range(freedom):
                coordinates[k] += amount * rows[row, k]


@kernel
def blended_metric(
    merging: Matrix, gamma: float, rows: Matrix, engagement: Vector, metric: Matrix
) -> None:
    """Write the cost of leaving the blended velocity: engaged holders' rows count the most."""
    metric[:] = 0.0
    for j in range(merging.shape[1]):
        weight = 0.0
        for i in range(merging.shape[0]):
            weight += merging[i, j]
        weight *= engagement[j] / gamma
        if weight > 0.0:
            for a in range(metric.shape[0]):
                for b in range(metric.shape[0]):
                    metric[a, b] += weight * rows[j, a] * rows[j, b]
    for a in range(metric.shape[0]):
        metric[a, a] += _PLAIN_WEIGHT**2

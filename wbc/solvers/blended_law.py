"""The adaptive law: solve each recent assignment of slots, and blend the velocities.

Blending rows, as the paper does, can pass through a singularity. A blend of velocities stays
inside their convex hull, whatever the signs of the rows and however many slots change at once.
"""

import math

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.dense import dot
from wbc.solvers.null_space import lift
from wbc.solvers.roles import BOUND, EXACT, PUSH

# Service fades out between these shares of a row left to it by stronger holders.
_FADE_STARTS, _FADE_ENDS = 0.05, 0.015
# One holder may add this much joint speed, or this many times its own shortfall.
_FREE_EFFORT, _MOST_AMPLIFICATION = 0.5, 2.0
# A goal may add this many times the primary task's joint speed too, so that it is not dragged off.
_HOLDING_EFFORT = 2.0
# A bound may add this many times the harm that the first round did to it.
_UNDOING = 2.0
# A bound that is met with this much joint speed to spare leaves its direction to weaker holders.
_AMPLE_SLACK = 0.5
# How much plain distance counts, beside the holders' rows, when a limit forces a compromise.
_PLAIN_WEIGHT = 0.3


@kernel
def _serve_in_turn(
    holders: Indices,
    rows: Matrix,
    ranks: Indices,
    role: Indices,
    engagement: Vector,
    waiting: Vector,
    wanted: Vector,
    effort: Vector,
    damping: float,
    bounds: bool,
    claimed: Matrix,
) -> None:
    """Each holder takes one step towards its wanted rate, in what stronger holders left free.

    The steps add up in the last row of `claimed`. With C for its rows so far, the free part is
    `I - C'C`. Bounds take part only if `bounds` is set.
    """
    count, total, freedom = 0, holders.size, rows.shape[1]
    for k in range(freedom):
        claimed[total, k] = 0.0
    for turn, row in enumerate(holders):
        if row < 0 or (role[row] == BOUND and not bounds):
            continue
        missing = wanted[row] - dot(rows, row, claimed, total)
        claim = engagement[row] if role[row] == PUSH else 1.0
        if role[row] == BOUND and missing < 0.0:
            missing, claim = 0.0, 1.0 + missing / _AMPLE_SLACK
        if claim <= 0.0:
            continue
        for k in range(freedom):
            claimed[count, k] = rows[row, k]
        for earlier in range(count):
            along = dot(claimed, earlier, rows, row)
            for k in range(freedom):
                claimed[count, k] -= along * claimed[earlier, k]
        usable = math.sqrt(max(dot(claimed, count, rows, row), 0.0))
        if usable <= _FADE_ENDS:
            continue
        claim *= min((usable - _FADE_ENDS) / (_FADE_STARTS - _FADE_ENDS), 1.0)
        # The step is the best compromise between the holder and its task's rows without a slot.
        pull, stiffness = usable * missing, usable**2 + damping**2
        for way in (-1, 1):
            other = row + way
            while 0 <= other < ranks.size and ranks[other] == ranks[row]:
                if waiting[other] > 0.0:
                    effect = dot(rows, other, claimed, count) / usable
                    lacking = wanted[other] - dot(rows, other, claimed, total)
                    lacking = max(lacking, 0.0) if role[other] == BOUND else lacking
                    pull += waiting[other] * effect * lacking
                    stiffness += waiting[other] * effect**2
                other += way
        if 2 * turn >= holders.size:  # An understudy is served by projection, never forced.
            stiffness = max(stiffness, 1.0)
        step = claim * min(max(pull / stiffness, -effort[row]), effort[row]) / usable
        share = math.sqrt(claim) / usable
        for k in range(freedom):
            claimed[total, k] += step * claimed[count, k]
            claimed[count, k] *= share
        count += 1


@kernel
def solve_blended(
    assignments: IndexMatrix,
    weights: Vector,
    rows: Matrix,
    ranks: Indices,
    length: Vector,
    demand: Vector,
    given: Vector,
    role: Indices,
    engagement: Vector,
    primary_velocity: Vector,
    damping: float,
    coordinates: Vector,
) -> None:
    """Write the weighted mean of each assignment's null-space `coordinates`.

    A row of `assignments` lists holders, strongest first, then understudies, with -1 for none.
    Goals and pushes are served first. If that breaks a bound, a second round corrects it.
    """
    slots, square = assignments.shape[1], 0.0
    for speed in primary_velocity:
        square += speed**2
    claimed, scratch = np.empty((slots + 1, coordinates.size)), np.empty((5, ranks.size))
    wanted, own_effort, effort = scratch[0], scratch[1], scratch[2]
    waiting, correction = scratch[3], scratch[4]
    for row in range(ranks.size):
        wanted[row] = (demand[row] - given[row]) / length[row]
        need = max(wanted[row], 0.0) if role[row] == BOUND else abs(wanted[row])
        own_effort[row] = max(_FREE_EFFORT, _MOST_AMPLIFICATION * need)
        own_effort[row] += _HOLDING_EFFORT * math.sqrt(square) * (role[row] == EXACT)
    coordinates[:] = 0.0
    for plan in range(weights.size):
        if weights[plan] == 0.0:
            continue
        holders = assignments[plan]
        for row in range(ranks.size):
            waiting[row], effort[row] = engagement[row], own_effort[row]
        for row in holders:
            if row >= 0:
                waiting[row] = -1.0
        for bounds in (False, True):
            _serve_in_turn(
                holders, rows, ranks, role, engagement, waiting, correction if bounds else wanted,
                effort, damping, bounds, claimed,
            )  # fmt: skip
            for k in range(coordinates.size):
                coordinates[k] += weights[plan] * claimed[slots, k]
            broken = False
            for row in range(0 if bounds else ranks.size):
                correction[row] = 0.0
                if role[row] == BOUND and waiting[row] != 0.0:
                    correction[row] = wanted[row] - dot(rows, row, claimed, slots)
                    effort[row] += _UNDOING * max(correction[row] - wanted[row], 0.0)
                    broken |= correction[row] > 0.0
            if not broken:
                break


@kernel
def blended_velocity(
    assignments: IndexMatrix,
    weights: Vector,
    rows: Matrix,
    ranks: Indices,
    length: Vector,
    demand: Vector,
    given: Vector,
    role: Indices,
    engagement: Vector,
    primary_velocity: Vector,
    basis: Matrix,
    damping: float,
    coordinates: Vector,
    velocity: Vector,
) -> None:
    """`solve_blended`, as a joint velocity."""
    solve_blended(
        assignments, weights, rows, ranks, length, demand, given, role, engagement,
        primary_velocity, damping, coordinates,
    )  # fmt: skip
    lift(primary_velocity, basis, coordinates, velocity)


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

"""The paper's law: the rows of `A J_sub` form one secondary task."""

import math

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.dense import bounded_least_squares
from wbc.solvers.roles import BOUND


@kernel
def solve_merged(
    merging: Matrix,
    gamma: float,
    rows: Matrix,
    length: Vector,
    demand: Vector,
    given: Vector,
    role: Indices,
    engagement: Vector,
    damping: float,
    floor: float,
    coordinates: Vector,
    metric: Matrix,
) -> None:
    """Write the null-space `coordinates` that serve the merged task, and the `metric` around them.

    A slot whose holders are idle is scaled down until it is as weak as the damping, then to zero.
    """
    slots, freedom = merging.shape[0], coordinates.size
    merged, shortfall = np.zeros((slots, freedom)), np.zeros(slots)
    for i in range(slots):
        total, engaged = 0.0, 0.0
        for j in range(merging.shape[1]):
            weight = merging[i, j] / gamma
            if weight != 0.0:
                total += abs(weight)
                engaged += abs(weight) * engagement[j]
                wanted = max(demand[j], 0.0) if role[j] == BOUND else demand[j]
                shortfall[i] += weight * (wanted - given[j])
                for k in range(freedom):
                    merged[i, k] += weight * length[j] * rows[j, k]
        if engaged < total:
            square = 0.0
            for k in range(freedom):
                square += merged[i, k] ** 2
            softness = (floor**2 + damping**2) * engaged
            scale = math.sqrt(softness / (softness + (total - engaged) * square + 1e-300))
            shortfall[i] *= scale
            for k in range(freedom):
                merged[i, k] *= scale
    bounded_least_squares(merged, shortfall, damping, floor, coordinates, metric)

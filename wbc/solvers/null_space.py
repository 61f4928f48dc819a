"""Solve the primary task, and express the subtasks in the freedom that it leaves."""

import math

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.dense import bounded_least_squares, solve_if_strong

_RANK_TOLERANCE = 1e-11
_STRONG_PIVOT = 0.05
# A step is trusted while the Jacobian changes little along it. Without this, an arm that is
# stretched towards a target out of reach overshoots its singularity on every tick.
CURVATURE = 3.0
# Rows are scaled to length 1, except that a vanishing gradient must not be magnified.
_SHORTEST_ROW = 0.05


@kernel
def _triangulate(rows: Matrix, demand: Vector, mirrors: Matrix) -> int:
    """Pivoted Householder: `rows` becomes lower triangular. Returns the rank."""
    count, dofs = rows.shape
    tolerance = 0.0
    for k in range(min(count, dofs)):
        # The next row will do unless it is weak. Only then is the search for the longest worth it.
        pivot, longest = k, -1.0
        for i in range(k, count):
            square = 0.0
            tail = rows[i, k:]
            for j in range(tail.size):
                square += tail[j] ** 2
            if square > longest:
                pivot, longest = i, square
            if longest > _STRONG_PIVOT**2:
                break
        length = math.sqrt(longest)
        tolerance = max(tolerance, _RANK_TOLERANCE * max(length, 1e-3))
        if length <= tolerance:
            return k
        for j in range(dofs if pivot != k else 0):
            rows[k, j], rows[pivot, j] = rows[pivot, j], rows[k, j]
        demand[k], demand[pivot] = demand[pivot], demand[k]

        mirror = mirrors[k, k:]
        scale = 1.0 / math.sqrt(length * (length + abs(rows[k, k])))
        for j in range(mirror.size):
            mirror[j] = rows[k, k + j] * scale
        mirror[0] += math.copysign(length, rows[k, k]) * scale
        for i in range(k, count):
            tail = rows[i, k:]
            along = 0.0
            for j in range(tail.size):
                along += tail[j] * mirror[j]
            for j in range(tail.size):
                tail[j] -= along * mirror[j]
    return min(count, dofs)


@kernel
def solve_primary(
    jacobian: Matrix, demand: Vector, dt: float, velocity: Vector, basis: Matrix
) -> int:
    """Write the least-norm `velocity` and an orthonormal null-space `basis` (n x freedom).

    Returns the freedom. If `basis` has another width, nothing is written.
    """
    count, dofs = jacobian.shape
    rows, wanted, mirrors = jacobian.copy(), demand.copy(), np.empty((count, dofs))
    rank = _triangulate(rows, wanted, mirrors)
    freedom = dofs - rank
    if freedom != basis.shape[1]:
        return freedom

    square, reach = 0.0, 1.0
    for i in range(count):
        square += wanted[i] ** 2
        for j in range(dofs):
            reach = max(reach, abs(jacobian[i, j]))
    floor = math.sqrt(CURVATURE * reach * dt * math.sqrt(square))
    velocity[:] = 0.0
    if rank < count or not solve_if_strong(rows, wanted, floor, velocity):
        triangle, metric = rows[:, :rank].copy(), np.empty((rank, rank))
        bounded_least_squares(triangle, wanted, 0.0, floor, velocity[:rank], metric)

    basis[:] = 0.0
    for j in range(freedom):
        basis[rank + j, j] = 1.0
    along = np.empty(freedom)
    for k in range(rank - 1, -1, -1):
        along[:] = 0.0
        velocity_along = 0.0
        for i in range(k, dofs):
            entry = mirrors[k, i]
            velocity_along += entry * velocity[i]
            for j in range(freedom):
                along[j] += entry * basis[i, j]
        for i in range(k, dofs):
            entry = mirrors[k, i]
            velocity[i] -= entry * velocity_along
            for j in range(freedom):
                basis[i, j] -= entry * along[j]
    return freedom


@kernel
def project_subtasks(
    jacobian: Matrix, velocity: Vector, basis: Matrix, rows: Matrix, length: Vector, given: Vector
) -> None:
    """Write `rows = jacobian basis / length`, and `given = jacobian velocity`."""
    rows[:] = 0.0
    for k in range(jacobian.shape[0]):
        square, rate = 0.0, 0.0
        for i in range(jacobian.shape[1]):
            square += jacobian[k, i] ** 2
            rate += jacobian[k, i] * velocity[i]
        length[k] = max(math.sqrt(square), _SHORTEST_ROW)
        given[k] = rate
        if square == 0.0:
            continue
        for i in range(jacobian.shape[1]):
            if jacobian[k, i] != 0.0:
                entry = jacobian[k, i] / length[k]
                for j in range(basis.shape[1]):
                    rows[k, j] += entry * basis[i, j]


@kernel
def lift(origin: Vector, basis: Matrix, coordinates: Vector, velocity: Vector) -> None:
    """Write `velocity = origin + basis coordinates`."""
    for i in range(velocity.size):
        entry = origin[i]
        for j in range(basis.shape[1]):
            entry += basis[i, j] * coordinates[j]
        velocity[i] = entry


@kernel
def split_freedom(
    primary: Matrix,
    demand: Vector,
    subtasks: Matrix,
    dt: float,
    velocity: Vector,
    basis: Matrix,
    rows: Matrix,
    length: Vector,
    given: Vector,
) -> int:
    """`solve_primary`, then `project_subtasks` if the basis had the right width."""
    freedom = solve_primary(primary, demand, dt, velocity, basis)
    if freedom == basis.shape[1]:
        project_subtasks(subtasks, velocity, basis, rows, length, given)
    return freedom

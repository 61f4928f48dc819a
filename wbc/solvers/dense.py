"""Small dense linear algebra. At these sizes a LAPACK call costs more than the arithmetic."""

import math

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel

# Damping starts where a solution would be this many times larger than its demand, ...
_WEAKEST_UNDAMPED = 0.02
# ... but only if it could also exceed this speed, so that a small, healthy problem stays exact.
_FASTEST_UNDAMPED = 50.0
_NULL = 1e-13
_TIE_BREAK = 1e-8


@kernel
def dot(first: Matrix, i: int, second: Matrix, j: int) -> float:
    """`first[i] @ second[j]`."""
    total = 0.0
    for k in range(first.shape[1]):
        total += first[i, k] * second[j, k]
    return total


@kernel
def cholesky(matrix: Matrix, size: int, shift: float, factor: Matrix) -> bool:
    """Factor the leading block of `matrix + shift I` from its lower triangle, if it is definite."""
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry / factor[j, j]
            elif entry + shift > 0.0:
                factor[i, i] = math.sqrt(entry + shift)
            else:
                return False
    return True


@kernel
def substitute(factor: Matrix, size: int, vector: Vector) -> None:
    """Solve `factor factor' x = vector` in place."""
    for i in range(size):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry / factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = vector[i] = vector[i] / factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * entry


@kernel
def solve_if_strong(triangle: Matrix, demand: Vector, floor: float, solution: Vector) -> bool:
    """Solve a lower triangular system, if `bounded_least_squares` would surely not damp it.

    The Frobenius norm of the inverse bounds the smallest singular value from below.
    """
    size, square = demand.size, 0.0
    for column in range(size):
        part = solution[column:size]
        for i in range(part.size):
            entry, row = 1.0 if i == 0 else 0.0, triangle[column + i, column:]
            for k in range(i):
                entry -= row[k] * part[k]
            part[i] = entry / row[i]
            square += part[i] ** 2
    for i in range(size):
        entry = demand[i]
        for k in range(i):
            entry -= triangle[i, k] * solution[k]
        solution[i] = entry / triangle[i, i]
    return square * max(floor, _WEAKEST_UNDAMPED) ** 2 < 1.0


@kernel
def bounded_least_squares(
    rows: Matrix, demand: Vector, damping: float, floor: float, solution: Vector, metric: Matrix
) -> None:
    """Minimise `|rows x - demand|² + damping² |x|²`, with weak directions stiffened.

    Each eigenvalue of the normal matrix is raised to at least `e²`, where `e` is the larger of
    `floor` and an automatic threshold. So `|x| <= |demand| / e`, `x` is continuous in the data,
    and it is exact when no singular value lies between zero and `e`. The cost around `x` is the
    quadratic form `metric`.
    """
    size = solution.size
    metric[:] = 0.0
    solution[:] = 0.0
    square = 0.0
    for k in range(rows.shape[0]):
        square += demand[k] ** 2
        for i in range(size):
            entry = rows[k, i]
            if entry != 0.0:
                solution[i] += entry * demand[k]
                for j in range(size):
                    metric[i, j] += entry * rows[k, j]
    for i in range(size):
        metric[i, i] += damping**2
    least = max(floor, min(math.sqrt(square) / _FASTEST_UNDAMPED, _WEAKEST_UNDAMPED), 1e-5) ** 2

    factor = np.empty((size, size))
    if cholesky(metric, size, -least, factor):
        cholesky(metric, size, 0.0, factor)
        substitute(factor, size, solution)
        return

    values, vectors = np.linalg.eigh(metric)
    gradient = solution.copy()
    solution[:] = 0.0
    largest = max(values[size - 1], 1.0)
    for k in range(size):
        along = 0.0
        for i in range(size):
            along += vectors[i, k] * gradient[i]
        stiffness = max(values[k], least)
        is_null = values[k] < _NULL * largest
        # Rounding leaves a null direction a trace of gradient, which `least` would magnify.
        step = 0.0 if is_null else along / stiffness
        if is_null:
            stiffness = max(floor**2, _TIE_BREAK * largest)
        for i in range(size):
            solution[i] += step * vectors[i, k]
        if stiffness > values[k]:
            for i in range(size):
                for j in range(size):
                    metric[i, j] += (stiffness - values[k]) * vectors[i, k] * vectors[j, k]


# Numba imports LAPACK at its first use, which must not be in a tick.
bounded_least_squares(np.zeros((1, 2)), np.zeros(1), 0.0, 0.0, np.zeros(2), np.zeros((2, 2)))

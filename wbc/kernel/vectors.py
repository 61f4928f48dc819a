"""NumPy's sums and SVD for kernels: its own allocate, cost more to call, and compile slowly."""

import math

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel

LANES = 8  # Numbers in a vector register. Any that do not fill one are summed one by one.
_SWEEPS = 30  # They converge quadratically: ten are rare.
_ROUNDING, _LAST = 1e-26, 1e-10  # Squares: not worth a turn; a cosine that then leaves that much.


@kernel
def weighted_square(weights: Vector, values: Vector) -> float:
    found = 0.0
    for k in range(values.size):
        found += weights[k] * values[k] * values[k]
    return found


@kernel
def dot(first: Vector, second: Vector) -> float:
    """Over the length of `first`."""
    total = 0.0
    for k in range(first.size):
        total += first[k] * second[k]
    return total


@kernel
def add(total: Vector, times: float, step: Vector) -> None:
    for k in range(total.size if times else 0):
        total[k] += times * step[k]


@kernel
def assign(vector: Vector, times: float, source: Vector) -> None:
    """Over the length of `source`. Numba's own assignment would allocate, in case they overlap."""
    for k in range(source.size):
        vector[k] = times * source[k]


@kernel
def norm(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@kernel
def span(vector: Vector) -> tuple[int, int]:
    """Where the entries that are not zero start and end. A joint's goal has only one."""
    first, end = 0, vector.size
    while end and vector[end - 1] == 0.0:
        end -= 1
    while first < end and vector[first] == 0.0:
        first += 1
    return first, end


@kernel
def project(rows: Matrix, vector: Vector, parts: Vector) -> None:
    """Write `rows @ vector`, four rows at a time. Many vectors end in zeros, or have one entry."""
    (first, end), last = span(vector), len(rows) - 1
    whole = min(end + -end % LANES, vector.size)
    for i in range(len(rows) if first == end - 1 else 0):
        parts[i] = rows[i, first] * vector[first]
    for i in range(0, 0 if first == end - 1 else len(rows), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        for n in range(whole):
            a, b = a + rows[i, n] * vector[n], b + rows[j, n] * vector[n]
            c, d = c + rows[k, n] * vector[n], d + rows[m, n] * vector[n]
        parts[i], parts[j], parts[k], parts[m] = a, b, c, d


@kernel
def combine(weights: Vector, rows: Matrix, total: Vector) -> None:
    """Write `weights @ rows`, four rows at a time."""
    total[:], whole = 0.0, len(rows) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for n in range(total.size if a or b or c or d else 0):
            pair = a * rows[i, n] + b * rows[i + 1, n]
            total[n] += pair + c * rows[i + 2, n] + d * rows[i + 3, n]
    for i in range(whole, len(rows)):
        add(total, weights[i], rows[i])


@kernel
def orthogonalise(rows: Matrix, first: int, end: int) -> None:
    """Turn whole rows into each other, until those columns are orthogonal, the longest first.

    That is a singular value decomposition, by Hestenes' rotations.
    """
    for _ in range(_SWEEPS):
        is_done = True
        for i in range(len(rows)):
            for j in range(i + 1, len(rows)):
                upper, lower = rows[i], rows[j]
                one, other = upper[first:end], lower[first:end]
                above, below, both = dot(one, one), dot(other, other), dot(one, other)
                is_sorted = below <= above * (1.0 + _LAST)
                if above + below > _ROUNDING and (both**2 > _ROUNDING * above**2 or not is_sorted):
                    is_done &= both**2 <= _LAST * above * below and is_sorted
                    half = (above - below) / 2
                    radius = math.sqrt(half**2 + both**2)
                    cos, sin = (half + radius, both) if half > 0.0 else (both, radius - half)
                    size = math.sqrt(cos**2 + sin**2)
                    cos, sin = cos / size, sin / size
                    for k in range(upper.size):
                        a, b = upper[k], lower[k]
                        upper[k], lower[k] = cos * a + sin * b, cos * b - sin * a
        if is_done:
            return

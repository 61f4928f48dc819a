"""A singular value decomposition for kernels, by Hestenes' rotations.

Numba's own needs reference counting, and takes it seconds to compile.
"""

import math

from wbc.arrays import Matrix
from wbc.kernel import kernel

_SWEEPS = 30  # They converge quadratically: ten are rare.
_ROUNDING, _LAST = 1e-26, 1e-10  # Squared cosines: not worth a turn; leaves that much after one.


@kernel
def orthogonalise(rows: Matrix, first: int, end: int) -> None:
    """Turn whole rows into each other, until those columns are orthogonal, the longest first."""
    for _ in range(_SWEEPS):
        is_done = True
        for i in range(len(rows)):
            for j in range(i + 1, len(rows)):
                upper, lower, above, below, both = rows[i], rows[j], 0.0, 0.0, 0.0
                for k in range(max(first, 0), end):
                    above, below = above + upper[k] ** 2, below + lower[k] ** 2
                    both += upper[k] * lower[k]
                if both**2 > _ROUNDING * above**2 or below > above * (1.0 + _LAST):
                    is_done &= both**2 <= _LAST * above * below and below <= above * (1.0 + _LAST)
                    half = (above - below) / 2
                    radius = math.sqrt(half**2 + both**2)
                    cos, sin = (half + radius, both) if half > 0.0 else (both, radius - half)
                    size = math.sqrt(cos**2 + sin**2)
                    cos, sin = cos / size, sin / size
                    for k in range(upper.size):
                        one, other = upper[k], lower[k]
                        upper[k], lower[k] = cos * one + sin * other, cos * other - sin * one
        if is_done:
            return

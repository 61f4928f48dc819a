"""Sums and maxima of a row or a column, for kernels.

NumPy's allocate, and each takes Numba about a second to compile.
"""

import math

from numba.extending import register_jitable

from wbc.arrays import Vector


@register_jitable
def largest(values: Vector) -> float:
    """Minus infinity, if there are none."""
    most = -math.inf
    for value in values:
        most = max(most, value)
    return most


@register_jitable
def smallest(values: Vector) -> float:
    """Infinity, if there are none."""
    least = math.inf
    for value in values:
        least = min(least, value)
    return least


@register_jitable
def total(values: Vector) -> float:
    found = 0.0
    for value in values:
        found += value
    return found


@register_jitable
def inner(first: Vector, second: Vector) -> float:
    found = 0.0
    for k, value in enumerate(first):
        found += value * second[k]
    return found


@register_jitable
def weighted_square(weights: Vector, values: Vector) -> float:
    found = 0.0
    for k in range(values.size):
        found += weights[k] * values[k] * values[k]
    return found

"""Closest points of segments and boxes, for kernels. Points are tuples, which cost nothing."""

import math
from typing import Any, TypeAlias

from numba.extending import register_jitable

from wbc.arrays import Matrix

Point: TypeAlias = tuple[float, float, float]

TOUCHING = 1e-9
"""Metres below which the line between two points gives no direction."""
PARALLEL = 0.05
"""Radians within which a straight side counts as lying flat against another."""

inlined = register_jitable(forceinline=True)
"""For the helpers of a search's inner loop, where passing the arrays costs more than the work."""


@inlined
def point_at(table: Matrix, row: int, column: int) -> Point:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inlined
def axes_at(poses: Matrix, row: int) -> tuple[Point, Point, Point]:
    return point_at(poses, row, 0), point_at(poses, row, 3), point_at(poses, row, 6)


@register_jitable
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@register_jitable
def along(a: Point, step: Point, times: float) -> Point:
    return a[0] + times * step[0], a[1] + times * step[1], a[2] + times * step[2]


@register_jitable
def scaled(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


@register_jitable
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@register_jitable
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@register_jitable
def norm(a: Point) -> float:
    return math.sqrt(dot(a, a))


@inlined
def turned(axes: Any, local: Point) -> Point:
    return along(along(scaled(axes[0], local[0]), axes[1], local[1]), axes[2], local[2])


@inlined
def turned_back(axes: Any, outer: Point) -> Point:
    return dot(axes[0], outer), dot(axes[1], outer), dot(axes[2], outer)


@register_jitable
def _share(part: float, whole: float) -> float:
    """`part / whole`, kept within 0 to 1."""
    if part <= 0.0:
        return 0.0
    return 1.0 if part >= whole else part / whole


@register_jitable
def between_segments(a: Point, u: Point, b: Point, v: Point) -> tuple[Point, Point]:
    """The point of `a + s u` closest to `b + t v` (s, t in 0 to 1), and the gap to it."""
    offset, square = minus(b, a), cross(u, v)
    s = _share(dot(cross(offset, v), square), dot(square, square))
    t = _share(s * dot(u, v) - dot(offset, v), dot(v, v))
    s = _share(t * dot(u, v) + dot(offset, u), dot(u, u))
    point = along(a, u, s)
    return point, minus(point, along(b, v, t))


@register_jitable
def way_out(u: Point, v: Point) -> Point:
    """A unit direction that parts two segments which meet: it is square to both."""
    direction = cross(u, v)
    if norm(direction) < TOUCHING:
        axis = u if dot(u, u) > dot(v, v) else v
        direction = cross(axis, (0.0, 0.0, 1.0))
        if norm(direction) < TOUCHING:
            return 1.0, 0.0, 0.0
    return scaled(direction, 1.0 / norm(direction))


@register_jitable
def steady_on_segment(point: Point, a: Point, u: Point, b: Point, v: Point) -> Point:
    """Slide `point` along `u`, to the middle of two segments' overlap as they become parallel.

    The true closest point jumps from one end of the overlap to the other there.
    """
    square, length = cross(u, v), dot(u, u)
    if dot(square, square) >= PARALLEL**2 * length * dot(v, v):
        return point
    weight = 1.0 - norm(square) / (PARALLEL * norm(u) * norm(v))
    start = dot(minus(b, a), u)
    middle = 0.5 * (_share(start, length) + _share(start + dot(u, v), length))
    return along(point, u, weight * (middle - _share(dot(minus(point, a), u), length)))


@register_jitable
def outside_box(point: Point, half: Point) -> Point:
    """The gap to `point` from the centred box with half sides `half`. Zero inside it."""
    return (
        point[0] - min(max(point[0], -half[0]), half[0]),
        point[1] - min(max(point[1], -half[1]), half[1]),
        point[2] - min(max(point[2], -half[2]), half[2]),
    )


@register_jitable
def nearest_to_box(a: Point, u: Point, half: Point) -> float:
    """The s in 0 to 1 at which `a + s u` is closest to a centred box.

    The slope of the squared distance rises with s, and is straight between the box's planes.
    """
    low, high = 0.0, 1.0
    low_slope = dot(outside_box(a, half), u)
    high_slope = dot(outside_box(along(a, u, 1.0), half), u)
    if low_slope >= 0.0:
        return 0.0
    if high_slope <= 0.0:
        return 1.0
    for axis in range(3):
        for side in (-1.0, 1.0):
            s = (side * half[axis] - a[axis]) / u[axis] if u[axis] else 0.0
            if low < s < high:
                slope = dot(outside_box(along(a, u, s), half), u)
                if slope < 0.0:
                    low, low_slope = s, slope
                else:
                    high, high_slope = s, slope
    return low + (high - low) * low_slope / (low_slope - high_slope)


@register_jitable
def steady_on_box(s: float, a: Point, u: Point, half: Point, gap: Point) -> float:
    """Move `s` to the middle of the stretch that faces the box, as that stretch comes level."""
    low, high, distance = 0.0, 1.0, norm(gap)
    for axis in range(3):
        if u[axis] and abs(gap[axis]) < 2.0 * PARALLEL * distance:
            first, second = (-half[axis] - a[axis]) / u[axis], (half[axis] - a[axis]) / u[axis]
            low, high = max(low, min(first, second)), min(high, max(first, second))
    if high <= low:
        return s
    ends = norm(outside_box(along(a, u, low), half)), norm(outside_box(along(a, u, high), half))
    rise, level = max(ends[0], ends[1]) - distance, PARALLEL * (high - low) * norm(u)
    if rise >= level:
        return s
    middle = 0.5 * (low + high)
    return middle + (s - middle) * rise / level

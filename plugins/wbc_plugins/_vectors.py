"""Three-dimensional algebra on tuples, which kernels keep in registers."""

import math
from typing import TypeAlias

from numba.extending import register_jitable

from wbc.toolkit import Vector

Triple: TypeAlias = tuple[float, float, float]
Rotation: TypeAlias = tuple[Triple, Triple, Triple]  # Its x, y and z axis: the columns.


@register_jitable
def triple(numbers: Vector, start: int) -> Triple:
    return numbers[start], numbers[start + 1], numbers[start + 2]


@register_jitable
def store(numbers: Vector, start: int, a: Triple) -> None:
    numbers[start], numbers[start + 1], numbers[start + 2] = a


@register_jitable
def add(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@register_jitable
def subtract(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@register_jitable
def scale(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@register_jitable
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@register_jitable
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@register_jitable
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@register_jitable
def rotate(r: Rotation, a: Triple) -> Triple:
    return add(add(scale(a[0], r[0]), scale(a[1], r[1])), scale(a[2], r[2]))


@register_jitable
def unrotate(r: Rotation, a: Triple) -> Triple:
    return dot(r[0], a), dot(r[1], a), dot(r[2], a)


@register_jitable
def transpose(r: Rotation) -> Rotation:
    return (r[0][0], r[1][0], r[2][0]), (r[0][1], r[1][1], r[2][1]), (r[0][2], r[1][2], r[2][2])


@register_jitable
def compose(r: Rotation, s: Rotation) -> Rotation:
    return rotate(r, s[0]), rotate(r, s[1]), rotate(r, s[2])


@register_jitable
def rotation_vector(r: Rotation) -> Triple:
    """log(r): the axis times the angle, which is at most pi."""
    x, y, z = r
    # Any row of 4 q q' is a multiple of the quaternion q. A large diagonal entry is accurate.
    if x[0] + y[1] + z[2] > 0.0:
        real, imaginary = 1.0 + x[0] + y[1] + z[2], (y[2] - z[1], z[0] - x[2], x[1] - y[0])
    elif x[0] >= y[1] and x[0] >= z[2]:
        real, imaginary = y[2] - z[1], (1.0 + x[0] - y[1] - z[2], x[1] + y[0], z[0] + x[2])
    elif y[1] >= z[2]:
        real, imaginary = z[0] - x[2], (x[1] + y[0], 1.0 - x[0] + y[1] - z[2], y[2] + z[1])
    else:
        real, imaginary = x[1] - y[0], (z[0] + x[2], y[2] + z[1], 1.0 - x[0] - y[1] + z[2])
    length = norm(imaginary)
    if length == 0.0:
        return imaginary
    return scale(math.copysign(2.0 * math.atan2(length, abs(real)) / length, real), imaginary)


@register_jitable
def rotation_by(turn: Triple) -> Rotation:
    """exp(turn): the rotation about `turn` by its length."""
    angle = norm(turn)
    half = 0.5 if angle < 1e-9 else math.sin(0.5 * angle) / angle
    x, y, z = scale(2.0 * half * math.cos(0.5 * angle), turn)
    bend, diagonal = 2.0 * half**2, math.cos(angle)
    return (
        add((diagonal, z, -y), scale(bend * turn[0], turn)),
        add((-z, diagonal, x), scale(bend * turn[1], turn)),
        add((y, -x, diagonal), scale(bend * turn[2], turn)),
    )


@register_jitable
def turned(r: Rotation, turn: Triple) -> Rotation:
    """exp(turn) r, made a rotation again so that rounding cannot add up from tick to tick."""
    x, y, _ = compose(rotation_by(turn), r)
    x, z = scale(1.0 / norm(x), x), scale(1.0 / norm(cross(x, y)), cross(x, y))
    return x, cross(z, x), z


@register_jitable
def log_derivative(turn: Triple) -> Rotation:
    """The columns of D in d(turn)/dt = D w, where exp(turn) spins at w in the outer frame."""
    angle = norm(turn)
    bend = 1.0 / 12.0 if angle < 1e-3 else (1.0 - 0.5 * angle / math.tan(0.5 * angle)) / angle**2
    diagonal = 1.0 - bend * angle**2
    x, y, z = scale(0.5, turn)
    return (
        add((diagonal, -z, y), scale(bend * turn[0], turn)),
        add((z, diagonal, -x), scale(bend * turn[1], turn)),
        add((-y, x, diagonal), scale(bend * turn[2], turn)),
    )

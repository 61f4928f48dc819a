"""The two rows that point one axis of a frame along a direction, or at a point."""

import math

import numpy as np

from wbc import Row
from wbc.toolkit import Matrix, Vector, kernel
from wbc_plugins._chain import SIGNS, locate, twist
from wbc_plugins._tracking import LINEAR, ORIGIN, apply_target
from wbc_plugins._vectors import (
    Triple,
    add,
    cross,
    dot,
    norm,
    rotate,
    scale,
    subtract,
    triple,
)

_NEAREST = 1e-3  # m. A point closer than this has no useful direction.
_STEEPEST = 50.0  # Caps angle / sin(angle), which is unbounded when facing exactly away.
ROWS = (Row("u", unit="rad"), Row("v", unit="rad"))


def sight_axes(axis: Triple) -> Vector:
    """Unit vectors u, v and `axis`, at right angles. For z, u and v are x and y."""
    seed = np.eye(3)[(int(np.argmax(np.abs(axis))) + 1) % 3]
    u = seed - (seed @ axis) * np.array(axis)
    u /= np.linalg.norm(u)
    return np.concatenate([u, cross(axis, triple(u, 0)), axis])


@kernel
def point_axis(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    sight: Vector,
    at_point: bool,
    target: Vector,
    goal: Vector,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
) -> None:
    """`goal`'s origin is the point to look at if `at_point`, and otherwise a unit direction."""
    apply_target(target, goal)
    rotation, position, view = locate(placements, chain)
    u, v = rotate(rotation, triple(sight, 0)), rotate(rotation, triple(sight, 3))
    axis = rotate(rotation, triple(sight, 6))
    ray = subtract(triple(goal, ORIGIN), position) if at_point else triple(goal, ORIGIN)
    distance = norm(ray)
    if distance < _NEAREST:
        value[:], jacobian[:], drift[:] = 0.0, 0.0, 0.0
        return
    ray = scale(1.0 / distance, ray)
    sine, cosine = math.hypot(dot(ray, u), dot(ray, v)), dot(ray, axis)
    angle = math.atan2(sine, cosine)
    # Straight ahead or straight behind, any bearing will do.
    bearing = (dot(ray, u) / sine, dot(ray, v) / sine) if sine > 1e-12 else (1.0, 0.0)
    stretch = 1.0 if angle < 1e-6 else angle / max(sine, angle / _STEEPEST)
    outward = subtract(
        scale(cosine, add(scale(bearing[0], u), scale(bearing[1], v))), scale(sine, axis)
    )
    around = scale(stretch, subtract(scale(bearing[0], v), scale(bearing[1], u)))
    slopes = (
        subtract(scale(bearing[0], outward), scale(bearing[1], around)),
        add(scale(bearing[1], outward), scale(bearing[0], around)),
    )
    parallax = 1.0 / distance if at_point else 0.0
    for row in range(2):
        value[row] = angle * bearing[row]
        drift[row] = parallax * dot(slopes[row], triple(goal, LINEAR))
    for dof in range(motions.shape[0]):
        linear, angular = twist(motions, dof, chain[SIGNS + dof], view)
        sweep = subtract(cross(ray, angular), scale(parallax, linear))
        jacobian[0, dof], jacobian[1, dof] = dot(slopes[0], sweep), dot(slopes[1], sweep)

"""The tight capsule around a convex shape."""

import math
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import coal
import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel

# A fixed table, so that a shape gets the same capsule in every run.
_TRIAL_STEPS = np.random.RandomState(0).standard_normal((1200, 6))
AXIAL = coal.Sphere, coal.Capsule, coal.Cylinder, coal.Cone  # Their capsules lie along z.


class Bound(NamedTuple):
    """All points within `radius` of the segment from `start` to `end`, in the shape's frame."""

    start: Vector
    end: Vector
    radius: float


def enclose(geometry: Any) -> Bound:
    """A capsule that holds all of a convex coal shape. Spheres and capsules give themselves."""
    swept = geometry.getSweptSphereRadius()
    if isinstance(geometry, AXIAL):
        half = 0.0 if isinstance(geometry, coal.Sphere) else geometry.halfLength
        return Bound(
            np.array([0.0, 0.0, -half]), np.array([0.0, 0.0, half]), geometry.radius + swept
        )
    if isinstance(geometry, coal.ConvexBase):
        return _around(np.array(geometry.points(), order="C"), swept)
    half = geometry.halfSide if isinstance(geometry, coal.Box) else geometry.radii
    return _around_box(tuple(half.tolist()), swept)


@lru_cache  # A task may make the same box again on each change of the obstacles.
def _around_box(half: tuple[float, ...], swept: float) -> Bound:
    return _around(np.array(list(product((-1.0, 1.0), repeat=3))) * half, swept)


def _around(points: Matrix, swept: float) -> Bound:
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    axis = np.linalg.eigh((points - center).T @ (points - center))[1][:, -1]
    reach = np.abs((points - center) @ axis).max()
    ends = np.concatenate([center - 0.7 * reach * axis, center + 0.7 * reach * axis])
    radius = _shrink(points, ends, 0.2 * reach, _TRIAL_STEPS)
    return Bound(*_trimmed(points, ends[:3], ends[3:], radius), radius + swept)


def _trimmed(points: Matrix, start: Vector, end: Vector, radius: float) -> tuple[Vector, Vector]:
    """Pull both ends in along the axis until they meet a point, or each other."""
    length = np.linalg.norm(end - start)
    if length == 0.0:
        return start, end
    axis, offsets = (end - start) / length, points - start
    heights = offsets @ axis
    slack = np.sqrt(np.maximum(radius**2 - (offsets**2).sum(axis=1) + heights**2, 0.0))
    high = (heights - slack).max()
    return start + min((heights + slack).min(), high) * axis, start + high * axis


@kernel
def _radius(points: Matrix, ends: Vector) -> float:
    """How far the farthest point is from the segment."""
    ax, ay, az = ends[3] - ends[0], ends[4] - ends[1], ends[5] - ends[2]
    inverse = 1.0 / (ax * ax + ay * ay + az * az + 1e-30)
    farthest = 0.0
    for i in range(points.shape[0]):
        x, y, z = points[i, 0] - ends[0], points[i, 1] - ends[1], points[i, 2] - ends[2]
        s = min(max((x * ax + y * ay + z * az) * inverse, 0.0), 1.0)
        farthest = max(farthest, (x - s * ax) ** 2 + (y - s * ay) ** 2 + (z - s * az) ** 2)
    return math.sqrt(farthest)


@kernel
def _shrink(points: Matrix, ends: Vector, step: float, trials: Matrix) -> float:
    """Move `ends` by each trial step that lowers the capsule's volume. Returns the radius."""
    least, tried = math.inf, np.empty(6)
    for trial in range(trials.shape[0]):
        length = 0.0
        for i in range(6):
            tried[i] = ends[i] + (step * trials[trial, i] if trial else 0.0)
        for i in range(3):
            length += (tried[i + 3] - tried[i]) ** 2
        radius = _radius(points, tried)
        volume = radius**2 * (math.sqrt(length) + 4.0 / 3.0 * radius)
        if volume < least:
            least = volume
            for i in range(6):
                ends[i] = tried[i]
        step *= 0.996
    return _radius(points, ends)

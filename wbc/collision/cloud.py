"""A point cloud as a shape: a ball around each point."""

from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix
from wbc.errors import WbcError


class Cloud:
    """Balls of `radius` (m) around `points` (k x 3; m, in the cloud's frame). It never changes.

    `points` holds the usable ones of those given, in an order that keeps neighbours together.
    """

    def __init__(self, points: Any, radius: float) -> None:
        from wbc.collision.point_tree import sort_points  # Only clouds wait for its kernels.

        self.radius = radius
        self._index(*sort_points(as_points(points)))

    def subset(self, is_kept: Any) -> "Cloud":
        """The cloud of those of `points` for which `is_kept` is true."""
        kept = Cloud.__new__(Cloud)
        kept.radius = self.radius
        kept._index(self.points.compress(is_kept, axis=0), self._keys[is_kept])
        return kept

    def _index(self, points: Matrix, keys: Indices) -> None:
        from wbc.collision.point_tree import grow_tree

        self.points, self._keys, self.nodes = points, keys, grow_tree(points, keys)


def as_points(given: Any) -> Matrix:
    """Any array whose last axis is x, y and z, such as a depth image's, as k x 3."""
    try:
        points = np.asarray(given)
    except ValueError:
        raise WbcError("Each of the points must have three numbers: x, y and z.") from None
    if points.dtype.kind not in "fiu":
        raise WbcError(f"The points must be real numbers, not {points.dtype}. Pass a k x 3 array.")
    if points.shape[-1:] != (3,) and points.shape != (0,):
        raise WbcError(f"The points must have shape any x 3, but have shape {points.shape}.")
    return np.require(points.reshape(-1, 3), np.float64, ["C", "W", "A", "E"])

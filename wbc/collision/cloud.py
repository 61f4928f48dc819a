"""A point cloud as a shape: a ball around each point."""

from copy import copy
from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.errors import WbcError

_UNTURNED = np.eye(3).tolist()


class Cloud:
    """Balls of `radius` (m) around `points` (k x 3; m, in the cloud's frame). It never changes.

    Its tree, `nodes`, is over `indexed`: the usable points, turned by `rotation` (3 x 3). Given the
    cloud's own, the boxes are square to the world, and so fit floors and walls tightly.
    """

    def __init__(self, points: Any, radius: float, rotation: Matrix | None = None) -> None:
        from wbc.collision.point_tree import sort_points  # Only clouds wait for its kernels.

        points, self.radius = as_points(points), radius
        rotation = np.array(_UNTURNED if rotation is None else rotation, float, order="C")
        self._rotation = None if rotation.tolist() == _UNTURNED else rotation
        self._index(*sort_points(points, rotation))

    @property
    def points(self) -> Matrix:
        """The usable ones of those given, leaf by leaf. Repeats may be left out."""
        return self.indexed if self._rotation is None else self.indexed @ self._rotation

    def index_pose(self, pose: Vector) -> Vector:
        """The pose of `indexed`, given the cloud's. Both are laid out as `State.placements`."""
        if self._rotation is None:
            return pose
        return np.append(self._rotation @ pose[:9].reshape(3, 3), pose[9:])

    def subset(self, is_kept: Any) -> "Cloud":
        """The cloud of those of `points` for which `is_kept` is true."""
        kept = copy(self)
        leaves = self._counts.cumsum().searchsorted(np.flatnonzero(~is_kept), side="right")
        counts = self._counts - np.bincount(leaves, minlength=len(self._counts))
        kept._index(self.indexed.compress(is_kept, axis=0), counts, self._children)
        return kept

    def _index(self, points: Matrix, counts: Indices, children: Indices) -> None:
        from wbc.collision.point_tree import fit_nodes

        self.indexed, self._counts, self._children = points, counts, children
        self.nodes = fit_nodes(points, counts, children)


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

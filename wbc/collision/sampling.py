"""Points that stand for a mesh's surface, hollows and all."""

import math
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.errors import WbcError

_MOST_POINTS = 4_000_000  # They take about half a gigabyte while they are made.


def surface_points(mesh: Any, radius: float) -> Matrix:
    """Points on a coal mesh, such that none of its surface is further than `radius` (m) from one.

    Each triangle gets a square grid along its longest side. A node that falls outside moves to the
    nearest point of the triangle, which takes it no further from any other.
    """
    faces = [(f[0], f[1], f[2]) for f in map(mesh.tri_indices, range(mesh.num_tris))]
    corners = np.reshape(mesh.vertices(), (-1, 3))[faces]
    sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    order = (sides.argmax(axis=1)[:, None] + np.arange(3)) % 3
    start, end, apex = np.take_along_axis(corners, order[:, :, None], axis=1).transpose(1, 0, 2)
    base = end - start
    foot = start + _share(apex - start, base)[:, None] * base
    rise, step = apex - foot, math.sqrt(2.0) * radius
    columns, rows = (np.ceil(np.linalg.norm(v, axis=1) / step).clip(1) for v in (base, rise))
    if (columns * rows).sum() > _MOST_POINTS:
        raise WbcError(
            f"A radius of {radius:g} m takes over {_MOST_POINTS:,} points on a mesh that is "
            f"{np.ptp(corners, axis=(0, 1)).max():g} m wide. Raise radius, or correct scale."
        )
    counts = (columns * rows).astype(np.int64)
    face = np.repeat(np.arange(len(counts)), counts)
    row, column = np.divmod(np.arange(len(face)) - (counts.cumsum() - counts)[face], columns[face])
    across, up = (column + 0.5) / columns[face], (row + 0.5) / rows[face]
    nodes = start[face] + across[:, None] * base[face] + up[:, None] * rise[face]
    points, peak = nodes.copy(), _share(apex - start, base)[face]
    for corner, is_out in ((start, across < up * peak), (end, 1 - across < up * (1 - peak))):
        low, side = corner[face[is_out]], (apex - corner)[face[is_out]]
        points[is_out] = low + _share(nodes[is_out] - low, side)[:, None] * side
    return points[np.linalg.norm(points - nodes, axis=1) <= radius * (1 + 1e-9)]


def _share(offsets: Matrix, sides: Matrix) -> Vector:
    """How far along each side, from 0 to 1, its point nearest to the offset lies."""
    squares = np.maximum((sides**2).sum(axis=1), 1e-300)
    return ((offsets * sides).sum(axis=1) / squares).clip(0.0, 1.0)

"""Lay SciPy's k-d tree out in arrays that a kernel can walk, with a tight box for each node.

A tree of all the points takes too long to build for each image. So a sample decides where space is
cut, and then every point goes into its leaf. The sample bears on the speed, never on a distance.

A node is a row with the columns below: its box, how many points it has, where they start if it is
a leaf, and its first child, or 0 for a leaf. Its second child is the row after the first.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba import uint64
from numba.extending import register_jitable
from scipy.spatial import cKDTree  # Unlike KDTree, it documents its nodes.

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel

CENTER, HALF, COUNT, FIRST, CHILD, COLUMNS = 0, 3, 6, 7, 8, 9
DEPTH = 64
"""Levels. A tree is cut off there, so that a search's stack has a fixed size."""

_STRIDE = 19  # Points for each one in the sample. A prime does not fall in step with image rows.
_LEAF = 5  # Points of the sample. With fewer the tree is slower to build, and with more to search.
_BATCH = 32  # Points that descend together, so that the processor overlaps their steps.
_FARTHEST = 1e6  # m. A camera marks a pixel without depth by NaN, infinity or a huge number.


def sort_points(given: Matrix) -> tuple[Matrix, Indices, Indices]:
    """The usable ones of `given` (k x 3), leaf by leaf.

    Then, for each node, how many of them it has as a leaf, and its first child.
    """
    sample = given[::_STRIDE]
    with _no_collection():
        axes, cuts, children = _cut_space(sample[(np.abs(sample) < _FARTHEST).all(axis=1)])
    leaves, counts = np.zeros(len(given), np.int64), np.zeros_like(children)
    _descend(given, axes, cuts, children, leaves)
    _count(given, leaves, np.full((len(counts), 3), np.nan), counts)
    points = np.empty((counts.sum(), 3))
    _deal(given, leaves, counts.cumsum() - counts, points)
    return points, counts, children


def fit_nodes(points: Matrix, counts: Indices, children: Indices) -> Matrix:
    """The nodes over sorted points, the root first. No empty one can be reached."""
    nodes = np.zeros((len(children), COLUMNS))
    nodes[:, COUNT], nodes[:, FIRST], nodes[:, CHILD] = counts, counts.cumsum() - counts, children
    _fit_boxes(points, nodes)
    return nodes if len(points) else nodes[:0]


@contextmanager
def _no_collection() -> Iterator[None]:
    """SciPy's nodes are brief but many, and would bring on full collections of 0.1 s."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _cut_space(sample: Matrix) -> tuple[Indices, Vector, Indices]:
    """Each node's axis, its cut along that (m), and its first child, level by level."""
    level = [cKDTree(sample, _LEAF, balanced_tree=False).tree]
    nodes = level.copy()
    for _ in range(DEPTH):
        level = [half for node in level if node.lesser for half in (node.lesser, node.greater)]
        nodes += level
    axes = np.array([node.split_dim for node in nodes], np.int64)
    axes[len(nodes) - len(level) :] = -1  # Those at `DEPTH` become leaves.
    is_cut = axes >= 0
    cuts = np.where(is_cut, [node.split for node in nodes], np.nan)  # No point is above NaN.
    return axes * is_cut, cuts, (2 * is_cut.cumsum() - 1) * is_cut


@kernel
def _descend(
    given: Matrix, axes: Indices, cuts: Vector, children: Indices, leaves: Indices
) -> None:
    """Move `leaves` from the root to each point's leaf."""
    for first in range(0, leaves.size, _BATCH):
        batch, at, moved = given[first : first + _BATCH], leaves[first : first + _BATCH], 1
        while moved:
            moved = 0
            for i in range(at.size):
                node = uint64(at[i])  # Unsigned, an index needs no check for wrapping.
                is_greater = batch[i, uint64(axes[node])] >= cuts[node]
                at[i] = max(children[node] + is_greater, at[i])  # At a leaf, it stays.
                moved |= children[node]


@kernel
def _count(given: Matrix, leaves: Indices, latest: Matrix, counts: Indices) -> None:
    """Count each leaf's points. One that is unusable, or repeats its leaf's latest, gets leaf -1.

    Some cameras put every pixel without depth at the origin, and no cut can part those.
    """
    for i in range(leaves.size):
        x, y, z, leaf = given[i, 0], given[i, 1], given[i, 2], uint64(leaves[i])
        is_repeat = (x == latest[leaf, 0]) & (y == latest[leaf, 1]) & (z == latest[leaf, 2])
        if abs(x) + abs(y) + abs(z) < _FARTHEST and not is_repeat:
            latest[leaf, 0], latest[leaf, 1], latest[leaf, 2] = x, y, z
            counts[leaf] += 1
        else:
            leaves[i] = -1


@kernel
def _deal(given: Matrix, leaves: Indices, starts: Indices, dealt: Matrix) -> None:
    for i in range(leaves.size):
        if leaves[i] >= 0:
            k = starts[leaves[i]]
            dealt[k, 0], dealt[k, 1], dealt[k, 2] = given[i, 0], given[i, 1], given[i, 2]
            starts[leaves[i]] = k + 1


@register_jitable(inline="always")
def _span(node: Vector, axis: int, low: float, high: float) -> None:
    node[CENTER + axis], node[HALF + axis] = 0.5 * (low + high), 0.5 * (high - low)


@kernel
def _fit_boxes(points: Matrix, nodes: Matrix) -> None:
    for row in range(nodes.shape[0] - 1, -1, -1):
        node, child = nodes[row], int(nodes[row, CHILD])
        if child:
            one, other = nodes[child], nodes[child + 1]
            if one[COUNT] and other[COUNT]:
                node[COUNT] = one[COUNT] + other[COUNT]
                for axis in range(3):
                    a, b = one[CENTER + axis], other[CENTER + axis]
                    u, v = one[HALF + axis], other[HALF + axis]
                    _span(node, axis, min(a - u, b - v), max(a + u, b + v))
            else:  # An only child takes its parent's place.
                for column in range(COLUMNS):
                    node[column] = one[column] if one[COUNT] else other[column]
        elif node[COUNT]:
            first = int(node[FIRST])
            low = high = points[first, 0], points[first, 1], points[first, 2]
            for i in range(first + 1, first + int(node[COUNT])):
                x, y, z = points[i, 0], points[i, 1], points[i, 2]
                low = min(low[0], x), min(low[1], y), min(low[2], z)
                high = max(high[0], x), max(high[1], y), max(high[2], z)
            for axis in range(3):
                _span(node, axis, low[axis], high[axis])

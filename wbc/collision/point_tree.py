"""Lay SciPy's k-d tree out in arrays that a kernel can walk, with a tight box for each node.

A tree of all the points takes too long to build for each image. So SciPy cuts a sample into regions
that follow the points' density. Below a region the tree only halves boxes, so its leaves are the
cells of a grid, and a point finds its own in one step. The boxes are fitted to the points last:
the sample bears on the speed, never on a distance.

A node is a row with the columns below: its box, how many points it has, where they start if it is
a leaf, and its first child, or 0 for a leaf. Its second child is the row after the first.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.extending import register_jitable
from scipy.spatial import cKDTree  # Unlike KDTree, it documents its nodes.

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.collision.closest import Point, inlined, point_at, turned_back
from wbc.kernel import kernel

CENTER, HALF, COUNT, FIRST, CHILD, COLUMNS = 0, 3, 6, 7, 8, 9
DEPTH = 64
"""Levels. A tree is cut off there, so that a search's stack has a fixed size."""

# Points of the sample, per root of the cloud's. Each point is held against each of SciPy's cuts, so
# these must grow more slowly than the cloud.
_SAMPLE = 2.25
_REGION = 64  # Points of the sample, at most. Smaller regions are slower to cut and to find.
_LEAF = 32  # Points for each cell of a region, at most. Fewer make a search no faster.
# Points of a leaf, beyond which one that repeats the latest is dropped. Some cameras put every
# pixel without depth at the origin, and no cut can part those.
_CROWD = 8 * _LEAF
_BATCH = 256  # Points that descend together. They stay in the processor's nearest cache.
_THINNEST = 1e-6  # m. A flat region counts as this thick, so that its cells have a size.
_FARTHEST = 1e6  # m. A camera marks a pixel without depth by NaN, infinity or a huge number.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class _Regions(NamedTuple):
    """A row for each of SciPy's nodes, level by level. A region is one that has no children."""

    axes: Indices
    cuts: Vector  # m along the axis.
    children: Indices
    starts: Indices  # Of a region's points in the sample.
    ends: Indices
    corners: Matrix  # m. The lowest of its grid.
    masks: IndexMatrix  # The bits of a cell's number that count along each axis. Those of x lead.
    scales: Matrix  # By how much that number rises per m.
    leaves: IndexMatrix  # The node of each cell.


def sort_points(given: Matrix, rotation: Matrix) -> tuple[Matrix, Indices, Indices]:
    """The usable ones of `given` (k x 3), turned by `rotation` (3 x 3), leaf by leaf.

    Then, for each node, how many of them it has as a leaf, and its first child.
    """
    stride = max(math.sqrt(len(given)) / _SAMPLE, 1.0)
    sample = np.empty((int(len(given) / stride), 3))
    sample = sample[: _take_sample(given, rotation, stride, sample)]
    tree = cKDTree(sample, _REGION, balanced_tree=False)
    regions = _read_regions(tree, int(_REGION * stride / _LEAF).bit_length())
    children = np.zeros(2 * regions.leaves.size, np.int64)
    size = _lay_grids(sample.take(tree.indices, axis=0), stride / _LEAF, regions, children)
    leaves, counts = np.empty(len(given), np.int64), np.zeros(size, np.int64)
    latest = np.full((size, 3), np.nan)
    _find_leaves(given, rotation, regions, np.empty((3, _BATCH)), latest, leaves, counts)
    # Filling it brings it into the cache faster than the scattered writes would.
    points = np.full((counts.sum(), 3), np.nan)
    _deal(given, rotation, leaves, counts.cumsum() - counts, points)
    return points, counts, children[:size]


def fit_nodes(points: Matrix, counts: Indices, children: Indices) -> Matrix:
    """The nodes over sorted points, the root first. No empty one can be reached."""
    nodes = np.zeros((len(children), COLUMNS))
    _fit_boxes(points, counts, children, nodes)
    return nodes if len(points) else nodes[:0]


@inlined
def _rows(rotation: Matrix) -> tuple[Point, Point, Point]:
    return point_at(rotation, 0, 0), point_at(rotation, 1, 0), point_at(rotation, 2, 0)


@inlined
def _is_usable(point: Point) -> bool:
    return abs(point[0]) + abs(point[1]) + abs(point[2]) < _FARTHEST


@kernel
def _take_sample(given: Matrix, rotation: Matrix, stride: float, sample: Matrix) -> int:
    """Return how many are usable. The steps are uneven, so as not to fall in with image rows."""
    rows, count = _rows(rotation), 0
    for step in range(sample.shape[0]):
        shift = step * _GOLDEN
        point = turned_back(rows, point_at(given, int(stride * (step + shift - int(shift))), 0))
        sample[count, 0], sample[count, 1], sample[count, 2] = point
        count += _is_usable(point)
    return count


def _read_regions(tree: cKDTree, halvings: int) -> _Regions:
    """With room for grids that are halved so many times."""
    nodes, rows = [tree.tree], []
    for node in nodes:
        if node.lesser and node.level + halvings < DEPTH:
            rows.append((node.split_dim, node.split, len(nodes), 0, 0))
            nodes += node.lesser, node.greater
        else:
            rows.append((0, 0.0, 0, node.start_idx, node.end_idx))
    axes, cuts, children, starts, ends = map(np.array, zip(*rows, strict=True))
    corners, scales = np.zeros((2, len(rows), 3))
    masks = np.zeros((len(rows), 3), np.int64)
    leaves = np.zeros((len(rows), 1 << halvings), np.int64)
    return _Regions(axes, cuts, children, starts, ends, corners, masks, scales, leaves)


@register_jitable
def _limits(points: Matrix, start: int, end: int) -> tuple[Point, Point]:
    low = high = point_at(points, start, 0)
    for i in range(uint64(start), uint64(end)):  # Unsigned, an index needs no check for wrapping.
        x, y, z = point_at(points, i, 0)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    return low, high


@kernel
def _lay_grids(sample: Matrix, worth: float, regions: _Regions, children: Indices) -> int:
    """Halve each region's cells across their longest side, and return the number of nodes.

    Each point of the sample is `worth` so many cells.
    """
    masks, scales, leaves = regions.masks, regions.scales, regions.leaves
    size = leaves.shape[0]
    for region in range(leaves.shape[0]):
        start, end = regions.starts[region], regions.ends[region]
        children[region], leaves[region, 0], cells = regions.children[region], region, 1
        if start == end:
            continue
        low, high = _limits(sample, start, end)
        for axis in range(3):
            regions.corners[region, axis] = low[axis]
            scales[region, axis] = 1.0 / max(high[axis] - low[axis], _THINNEST)  # Cells per m.
        while cells < leaves.shape[1] and cells < (end - start) * worth:
            longest, bit = 2, 1
            for axis in range(2):
                if scales[region, axis] < scales[region, longest]:
                    longest = axis
            for axis in range(3):  # The new bit comes after those of its axis.
                if axis > longest:
                    bit += masks[region, axis]
                else:
                    masks[region, axis] *= 2
            for cell in range(cells - 1, -1, -1):  # Backwards, so that none is overwritten unread.
                children[leaves[region, cell]], lesser = size, 2 * cell - cell % bit
                leaves[region, lesser], leaves[region, lesser + bit] = size, size + 1
                size += 2
            masks[region, longest] += bit
            scales[region, longest] *= 2.0
            cells *= 2
        for axis in range(3):
            scales[region, axis] *= masks[region, axis] & -masks[region, axis]  # Its lowest bit.
    return size


@inlined
def _leaf(regions: Any, region: int, point: Point) -> int:
    """A point outside the grid goes to the nearest cell."""
    cell = 0
    for axis in range(3):
        number = (point[axis] - regions.corners[region, axis]) * regions.scales[region, axis]
        mask = regions.masks[region, axis]
        cell |= min(int64(max(number, 0.0)), mask) & mask
    return regions.leaves[region, uint64(cell)]


@kernel
def _find_leaves(
    given: Matrix,
    rotation: Matrix,
    regions: _Regions,
    turned: Matrix,
    latest: Matrix,
    leaves: Indices,
    counts: Indices,
) -> None:
    """Find each point's leaf, and count them. One that is unusable, or a repeat, gets leaf -1."""
    rows = _rows(rotation)
    for first in range(0, leaves.size, _BATCH):
        batch, at = given[first : first + _BATCH], leaves[first : first + _BATCH]
        for i in range(at.size):
            turned[0, i], turned[1, i], turned[2, i] = turned_back(rows, point_at(batch, i, 0))
            at[i] = 0
        # Trying every cut on every point vectorises, and so is faster than following their paths.
        for node in range(regions.cuts.size):
            child, cut = regions.children[node], regions.cuts[node]
            places = turned[regions.axes[node]]
            for i in range(at.size if child else 0):
                side = child + (places[i] >= cut)
                at[i] = side if at[i] == node else at[i]
        for i in range(at.size):
            point = turned[0, i], turned[1, i], turned[2, i]
            at[i] = _leaf(regions, uint64(at[i]), point) if _is_usable(point) else -1
        for i in range(at.size):
            if at[i] < 0:
                continue
            leaf = uint64(at[i])
            if counts[leaf] >= _CROWD:
                if point_at(batch, i, 0) == point_at(latest, leaf, 0):
                    at[i] = -1
                    continue
                latest[leaf, 0], latest[leaf, 1], latest[leaf, 2] = point_at(batch, i, 0)
            counts[leaf] += 1


@kernel
def _deal(given: Matrix, rotation: Matrix, leaves: Indices, starts: Indices, dealt: Matrix) -> None:
    rows = _rows(rotation)
    for i in range(leaves.size):
        if leaves[i] >= 0:
            point, leaf = point_at(given, i, 0), uint64(leaves[i])
            k = uint64(starts[leaf])
            dealt[k, 0], dealt[k, 1], dealt[k, 2] = turned_back(rows, point)
            starts[leaf] = int64(k) + 1


@register_jitable(forceinline=True)
def _span(node: Vector, axis: int, low: float, high: float) -> None:
    node[CENTER + axis], node[HALF + axis] = 0.5 * (low + high), 0.5 * (high - low)


@kernel
def _fit_boxes(points: Matrix, counts: Indices, children: Indices, nodes: Matrix) -> None:
    first = points.shape[0]
    for row in range(nodes.shape[0] - 1, -1, -1):
        node, child, first = nodes[row], children[row], first - counts[row]
        node[COUNT], node[FIRST], node[CHILD] = counts[row], first, child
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
            low, high = _limits(points, first, first + counts[row])
            for axis in range(3):
                _span(node, axis, low[axis], high[axis])

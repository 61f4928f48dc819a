"""Sort points along a Z-order curve, and put a tree of boxes over them.

SciPy's k-d tree takes several times as long to build, and a kernel cannot walk it.

A node is a row with the columns below: its box, its stretch of the sorted points, and its second
child, or 0 for a leaf. Its first child is the next row.
"""

import math

import numpy as np
from numba.extending import register_jitable

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel

CENTER, HALF, FIRST, END, SECOND, COLUMNS = 0, 3, 6, 7, 8, 9
DEPTH = 64
"""No tree is deeper, since each level uses up a bit of a key."""

_LEAF = 32  # Points. With fewer the tree is slower to build, and with more to search.
_FARTHEST = 1e6  # m. A camera marks a pixel without depth by NaN, infinity or a huge number.
_BITS = 12  # Of a cell along each axis: 5 mm in a cloud of 20 m. Points in one cell are unsorted.
_SPREAD: Indices = np.sum([(np.arange(1 << _BITS) >> b & 1) << 3 * b for b in range(_BITS)], axis=0)


def sort_points(given: Matrix) -> tuple[Matrix, Indices]:
    """The usable ones of `given` (k x 3), in the order of their keys, and those keys."""
    keys, index_bits = np.empty(len(given), np.int64), len(given).bit_length()
    keys = keys[: _write_keys(given, index_bits, _SPREAD, keys)]
    keys = _sorted(keys, index_bits)
    points = np.empty((len(keys), 3))
    _gather(given, keys, index_bits, points)
    return points, keys


def _sorted(keys: Indices, index_bits: int) -> Indices:
    """By radix, in a third of NumPy's time. The rows, in the lowest bits, are in order already."""
    other, starts = np.empty_like(keys), np.empty(1 << _BITS, np.int64)
    for shift in range(index_bits, 63, _BITS)[:3]:
        _deal(keys, shift, starts, other)
        keys, other = other, keys
    return keys


def grow_tree(points: Matrix, keys: Indices) -> Matrix:
    """The nodes over sorted points, the root first."""
    room, pending = 4 * len(keys) // _LEAF + DEPTH, np.empty(3 * DEPTH + 3, np.int64)
    while (count := _split(keys, nodes := np.empty((room, COLUMNS)), pending)) < 0:
        room *= 4
    _fit_boxes(points, nodes[:count])
    return nodes[:count]


@kernel
def _write_keys(given: Matrix, index_bits: int, spread: Indices, keys: Indices) -> int:
    """A key is a point's place on the curve, then its row. Returns how many points are usable."""
    count, low, high = 0, (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for i in range(given.shape[0]):
        x, y, z = given[i, 0], given[i, 1], given[i, 2]
        if abs(x) + abs(y) + abs(z) < _FARTHEST:
            if x < low[0] or y < low[1] or z < low[2] or x > high[0] or y > high[1] or z > high[2]:
                low = min(low[0], x), min(low[1], y), min(low[2], z)
                high = max(high[0], x), max(high[1], y), max(high[2], z)
            keys[count] = i
            count += 1
    cells = (1 << min((63 - index_bits) // 3, _BITS)) - 1
    scale = cells / max(high[0] - low[0], high[1] - low[1], high[2] - low[2], 1e-9)
    for k in range(count):
        i = keys[k]
        place = spread[int((given[i, 0] - low[0]) * scale)]
        place |= spread[int((given[i, 1] - low[1]) * scale)] << 1
        place |= spread[int((given[i, 2] - low[2]) * scale)] << 2
        keys[k] = place << index_bits | i
    return count


@kernel
def _deal(keys: Indices, shift: int, starts: Indices, dealt: Indices) -> None:
    """Sort by one digit, and keep the order among its equals."""
    starts[:], total, digit = 0, 0, np.uint64(starts.size - 1)
    for key in keys:
        starts[np.uint64(key >> shift) & digit] += 1
    for k in range(starts.size):
        starts[k], total = total, total + starts[k]
    for key in keys:
        place = np.uint64(key >> shift) & digit
        dealt[np.uint64(starts[place])] = key
        starts[place] += 1


@kernel
def _gather(given: Matrix, keys: Indices, index_bits: int, points: Matrix) -> None:
    for k in range(keys.size):
        i = keys[k] & ((1 << index_bits) - 1)
        points[k, 0], points[k, 1], points[k, 2] = given[i, 0], given[i, 1], given[i, 2]


@kernel
def _split(keys: Indices, nodes: Matrix, pending: Indices) -> int:
    """Part each stretch at the highest bit in which its keys differ. -1 if `nodes` is too short."""
    count, top = 0, 3 if keys.size else 0
    pending[0], pending[1], pending[2] = 0, keys.size, -1
    while top:
        top -= 3
        first, end, parent = pending[top], pending[top + 1], pending[top + 2]
        if parent >= 0:
            nodes[parent, SECOND] = count
        while True:
            if count == nodes.shape[0]:
                return -1
            nodes[count, FIRST], nodes[count, END], nodes[count, SECOND] = first, end, 0.0
            count += 1
            if end - first <= _LEAF:
                break
            below, above = first, end - 1
            while above - below > 1:
                middle = (below + above) >> 1
                if keys[middle] ^ keys[first] < keys[middle] ^ keys[end - 1]:
                    below = middle
                else:
                    above = middle
            pending[top], pending[top + 1], pending[top + 2] = above, end, count - 1
            top, end = top + 3, above
    return count


@register_jitable(inline="always")
def _span(node: Vector, axis: int, low: float, high: float) -> None:
    node[CENTER + axis], node[HALF + axis] = 0.5 * (low + high), 0.5 * (high - low)


@kernel
def _fit_boxes(points: Matrix, nodes: Matrix) -> None:
    for node in range(nodes.shape[0] - 1, -1, -1):
        first, second = int(nodes[node, FIRST]), int(nodes[node, SECOND])
        if second:
            for axis in range(3):
                a, b = nodes[node + 1, CENTER + axis], nodes[second, CENTER + axis]
                u, v = nodes[node + 1, HALF + axis], nodes[second, HALF + axis]
                _span(nodes[node], axis, min(a - u, b - v), max(a + u, b + v))
            continue
        low = high = points[first, 0], points[first, 1], points[first, 2]
        for i in range(first + 1, int(nodes[node, END])):
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        for axis in range(3):
            _span(nodes[node], axis, low[axis], high[axis])

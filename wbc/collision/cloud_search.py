"""Search a cloud's tree from a convex body: for the surfaces that face it, and for what it covers.

One nearest point would flip between the walls of a bin. So the nearest point stands for all that
lies behind its tangent plane, the nearest of the rest for the next surface, and so on.

Distances here are to the points themselves, not to their balls. The tree is in the cloud's frame,
and a `view` takes that to the body's: three axes and an origin, and then the body's middle in
the cloud's frame.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.extending import register_jitable

from wbc.arrays import Indices, Matrix, Vector
from wbc.collision.bodies import Body
from wbc.collision.closest import (
    Point,
    along,
    dot,
    inlined,
    minus,
    outside_box,
    point_at,
    scaled,
    turned,
    turned_back,
)
from wbc.collision.point_tree import CENTER, CHILD, COUNT, DEPTH, FIRST, HALF
from wbc.collision.solids import Solids, distance_to, lower_bound
from wbc.kernel import kernel

# A point that stands out of a plane by less than this share of its distance is of that surface.
_ROUGHNESS = 0.25
# A far box that is smaller than this share of its distance stands for a surface unopened, unless
# its centre is of an earlier one. The second share is for the surfaces after the nearest.
_COARSE, _COARSER = 0.25, 0.4
_BAND = 0.005  # m beyond the nearest point within which others share in the gradient.
_NO_SIZE = (0.0, 0.0, 0.0)
_TIE = 1e-7  # m. A point that is nearer by less is not looked for.


class Search(NamedTuple):
    """Each body's middle, in its own frame. Then scratch: boxes to open, and the surfaces so far.

    `queue` is a binary heap of boxes by their `bounds`. `stack` is for walks in any order.
    """

    middles: Matrix
    stack: Indices
    queue: Indices
    bounds: Vector
    planes: Matrix

    def for_tree(self, nodes: Matrix) -> "Search":
        """With a queue that has room for all of `nodes`."""
        if len(self.queue) >= len(nodes):
            return self
        size = 2 * len(nodes)  # The next image may have a few more.
        return self._replace(queue=np.empty(size, np.int64), bounds=np.empty(size))


def new_search(bodies: Sequence[Body], surfaces: int) -> Search:
    middles = np.reshape([(body.bound.start + body.bound.end) / 2 for body in bodies], (-1, 3))
    stack, queue = np.zeros(DEPTH + 2, np.int64), np.zeros(1, np.int64)
    return Search(middles, stack, queue, np.zeros(1), np.zeros((surfaces, 4)))


@inlined
def _placed(frame: Any, local: Point) -> Point:
    return along(frame[3], turned(frame, local), 1.0)


@register_jitable
def _frame(pose: Vector) -> Any:
    x, y = (pose[0], pose[1], pose[2]), (pose[3], pose[4], pose[5])
    return x, y, (pose[6], pose[7], pose[8]), (pose[9], pose[10], pose[11])


@register_jitable
def _view(body_pose: Vector, cloud_pose: Vector, middle: Point) -> Any:
    body, cloud = _frame(body_pose), _frame(cloud_pose)
    x, y = turned_back(body, cloud[0]), turned_back(body, cloud[1])
    z, origin = turned_back(body, cloud[2]), turned_back(body, minus(cloud[3], body[3]))
    return x, y, z, origin, turned_back(cloud, minus(_placed(body, middle), cloud[3]))


@inlined
def _children(nodes: Matrix, node: int) -> tuple[int, int]:
    return int(nodes[node, CHILD]), int(nodes[node, CHILD]) + 1


@inlined
def _members(nodes: Matrix, leaf: int) -> range:
    """Unsigned, an index needs no check for wrapping."""
    return range(uint64(nodes[leaf, FIRST]), uint64(nodes[leaf, FIRST] + nodes[leaf, COUNT]))


@inlined
def _extent(normal: Point, half: Point) -> float:
    return abs(normal[0]) * half[0] + abs(normal[1]) * half[1] + abs(normal[2]) * half[2]


@inlined
def _box_bound(solids: Any, body: int, view: Any, nodes: Matrix, node: int) -> tuple[float, Point]:
    """No point of a box is nearer than this. The normal is in the cloud's frame.

    It is taken where the box faces the body. At the centre of a wall's box it would lean far over.
    """
    center, half = point_at(nodes, node, CENTER), point_at(nodes, node, HALF)
    facing = minus(view[4], outside_box(minus(view[4], center), half))
    distance, normal = lower_bound(solids, body, _placed(view, facing))
    normal = turned_back(view, normal)
    return distance + dot(normal, minus(center, facing)) - _extent(normal, half), normal


@inlined
def _is_behind(planes: Matrix, count: int, center: Point, half: Point, distance: float) -> bool:
    """Whether all of a box belongs to one of the first `count` surfaces."""
    for k in range(count):
        normal = point_at(planes, k, 0)
        standing_out = planes[k, 3] - dot(normal, center) + _extent(normal, half)
        if standing_out <= _ROUGHNESS * max(distance, 0.0) + _TIE:
            return True
    return False


@inlined
def _rise(queue: Indices, bounds: Vector, gap: int, node: int, bound: float) -> None:
    """Put a box into the heap, at the free place `gap` or above it."""
    while gap:
        at, parent = uint64(gap), uint64((gap - 1) >> 1)
        if bounds[parent] <= bound:
            break
        queue[at], bounds[at], gap = queue[parent], bounds[parent], int64(parent)
    queue[uint64(gap)], bounds[uint64(gap)] = node, bound


@inlined
def _sink(queue: Indices, bounds: Vector, size: int) -> int:
    """Drop the heap's first box, and return the free place that this leaves at the bottom."""
    gap, child = uint64(0), 1
    while child < size:
        is_second = bounds[uint64(child + 1)] < bounds[uint64(child)]
        nearer = uint64(child + (is_second & (child + 1 < size)))
        queue[gap], bounds[gap] = queue[nearer], bounds[nearer]
        gap, child = nearer, 2 * int64(nearer) + 1
    return int64(gap)


@register_jitable
def _nearest(
    solids: Any,
    body: int,
    view: Any,
    points: Matrix,
    nodes: Matrix,
    search: Any,
    surfaces: int,
    near: float,
    within: float,
    size: int,
) -> tuple[float, Point, int, int]:
    """The nearest point of none of the `surfaces` so far: its distance, its place and its index.

    Beyond `near` that may be a lower bound and a box's centre, with the index -1. If nothing is
    nearer than `within`, that is the distance.

    The nearest box is opened first. Those that are left stay in the queue for the next surface, so
    no box is opened twice. `size` is how many there are, and comes back last.
    """
    queue, bounds, planes = search.queue, search.bounds, search.planes
    best, place, index = within, (0.0, 0.0, 0.0), -1
    coarse = _COARSER if surfaces else _COARSE
    if not surfaces:
        queue[0], bounds[0], size = 0, -math.inf, min(nodes.shape[0], 1)
    seen = queue.size  # Boxes that this surface is done with wait from here to the queue's end.
    while size and bounds[0] < best - _TIE:
        node, bound, size = queue[0], bounds[0], size - 1
        _rise(queue, bounds, _sink(queue, bounds, size), queue[size], bounds[size])
        center, half = point_at(nodes, node, CENTER), point_at(nodes, node, HALF)
        if _is_behind(planes, surfaces, center, half, bound):
            continue
        is_small = bound > near and dot(half, half) < (coarse * bound) ** 2
        if is_small and not _is_behind(planes, surfaces, center, _NO_SIZE, bound):
            best, place, index = bound, center, -1
        elif nodes[node, CHILD]:
            first, second = _children(nodes, node)
            to_first = _box_bound(solids, body, view, nodes, first)[0]
            to_second = _box_bound(solids, body, view, nodes, second)[0]
            _rise(queue, bounds, size, first, max(to_first, bound))
            _rise(queue, bounds, size + 1, second, max(to_second, bound))
            size += 2
            continue
        else:
            least, normal = _box_bound(solids, body, view, nodes, node)
            offset = dot(normal, center) - _extent(normal, half) - least
            for i in _members(nodes, node):
                point = point_at(points, i, 0)
                least = dot(normal, point) - offset
                if least >= best - _TIE or _is_behind(planes, surfaces, point, _NO_SIZE, least):
                    continue
                distance = lower_bound(solids, body, _placed(view, point))[0]
                if distance < min(best - _TIE, near):
                    distance, exact = distance_to(solids, body, _placed(view, point))
                    # This point's own plane bounds its neighbours more tightly.
                    normal = turned_back(view, exact)
                    offset = dot(normal, point) - distance
                if distance < best - _TIE and not _is_behind(
                    planes, surfaces, point, _NO_SIZE, distance
                ):
                    best, place, index = distance, point, int64(i)
        seen -= 1
        queue[seen] = node
    for k in range(seen, queue.size):  # What is left of them is no nearer than `best`.
        _rise(queue, bounds, size, queue[k], best)
        size += 1
    return best, place, index, size


@register_jitable
def _share(beyond: float, band: float, likeness: float) -> float:
    """A point's weight falls to zero at the end of the band, and at 60° from the normal."""
    return min(max(1.0 - beyond / band, 0.0), 1.0) ** 2 * max(2.0 * likeness - 1.0, 0.0)


@register_jitable
def _middle(
    solids: Any,
    body: int,
    view: Any,
    points: Matrix,
    nodes: Matrix,
    search: Any,
    surfaces: int,
    nearest: Point,
    normal: Point,
    distance: float,
    band: float,
) -> Point:
    """The weighted middle of the points on this side of the body that are almost as near.

    The nearest point hops about on a flat contact, and its normal tilts with the spacing.
    """
    stack, planes = search.stack, search.planes
    weights, total = 1e-9, scaled(nearest, 1e-9)
    stack[0], top = 0, 1
    while top:
        top -= 1
        node = stack[top]
        center, half = point_at(nodes, node, CENTER), point_at(nodes, node, HALF)
        if _is_behind(planes, surfaces, center, half, distance):
            continue
        own, direction = lower_bound(solids, body, _placed(view, center))
        outward = turned_back(view, direction)
        if own - _extent(outward, half) >= distance + band:
            continue
        if dot(half, half) < distance * band:  # Small beside the patch that the band takes in.
            weight = _share(own - distance, band, dot(direction, normal))
            weight *= nodes[node, COUNT]
            weights, total = weights + weight, along(total, center, weight)
        elif nodes[node, CHILD]:
            stack[top], stack[top + 1] = _children(nodes, node)
            top += 2
        else:
            band_end = dot(outward, center) - own + distance + band
            for i in _members(nodes, node):
                point = point_at(points, i, 0)
                if dot(outward, point) < band_end and not _is_behind(
                    planes, surfaces, point, _NO_SIZE, distance
                ):
                    own, direction = lower_bound(solids, body, _placed(view, point))
                    weight = _share(own - distance, band, dot(direction, normal))
                    weights, total = weights + weight, along(total, point, weight)
    return scaled(total, 1.0 / weights)


@kernel
def find_surfaces(
    solids: Solids,
    body: int,
    body_pose: Vector,
    cloud_pose: Vector,
    points: Matrix,
    nodes: Matrix,
    radius: float,
    near: float,
    active: float,
    search: Search,
    out: Matrix,
) -> int:
    """Write the surfaces that face a body to `out`, the nearest first, and return how many.

    A row is the distance to the balls, the point on the body and the normal, in the world frame.
    The first distance is exact under `near` (m), and the others under `active`, where gradients are
    also steadied. Beyond that they are lower bounds.
    """
    view = _view(body_pose, cloud_pose, point_at(search.middles, body, 0))
    pose, size = _frame(body_pose), 0
    for k in range(out.shape[0]):
        exact = (active if k else near) + radius
        distance, place, index, size = _nearest(
            solids, body, view, points, nodes, search, k, exact, math.inf, size
        )
        if distance == math.inf:
            return k
        gap, middle = distance - radius, place
        if index < 0 or distance >= exact:
            own, normal = lower_bound(solids, body, _placed(view, place))
        else:
            own, normal = distance_to(solids, body, _placed(view, place))
            # The band closes towards contact, where only the true gradient will do.
            band = min(_BAND, radius, 0.5 * gap)
            if 0.0 < gap < active:
                middle = _middle(
                    solids, body, view, points, nodes, search, k, place, normal, distance, band
                )
                own, normal = distance_to(solids, body, _placed(view, middle))
        outward = turned_back(view, normal)
        search.planes[k, 0], search.planes[k, 1], search.planes[k, 2] = outward
        search.planes[k, 3] = dot(outward, place)
        out[k, 0] = gap
        out[k, 1], out[k, 2], out[k, 3] = _placed(pose, along(_placed(view, middle), normal, -own))
        out[k, 4], out[k, 5], out[k, 6] = turned(pose, normal)
    return out.shape[0]


@kernel
def find_nearest(
    solids: Solids,
    poses: Matrix,
    cloud_pose: Vector,
    points: Matrix,
    nodes: Matrix,
    search: Search,
    likely: int,
) -> tuple[int, int]:
    """The body and the point that are nearest to each other. The body `likely` is tried first."""
    best, found = math.inf, (likely, -1)
    for turn in range(poses.shape[0]):
        body = (likely + turn) % poses.shape[0]
        view = _view(poses[body], cloud_pose, point_at(search.middles, body, 0))
        best, _, index, _ = _nearest(
            solids, body, view, points, nodes, search, 0, math.inf, best, 0
        )
        if index >= 0:
            found = body, index
    return found


@kernel
def mark_covered(
    solids: Solids,
    poses: Matrix,
    cloud_pose: Vector,
    points: Matrix,
    nodes: Matrix,
    reach: float,
    search: Search,
    is_covered: Indices,
) -> None:
    """Mark the points that are inside a body, or within `reach` (m) of one."""
    stack = search.stack
    for body in range(poses.shape[0]):
        view = _view(poses[body], cloud_pose, point_at(search.middles, body, 0))
        stack[0], top = 0, min(nodes.shape[0], 1)
        while top:
            top -= 1
            node = stack[top]
            if _box_bound(solids, body, view, nodes, node)[0] > reach:
                continue
            if nodes[node, CHILD]:
                stack[top], stack[top + 1] = _children(nodes, node)
                top += 2
                continue
            for i in _members(nodes, node):
                point = _placed(view, point_at(points, i, 0))
                if not is_covered[i] and lower_bound(solids, body, point)[0] <= reach:
                    is_covered[i] = distance_to(solids, body, point)[0] <= reach

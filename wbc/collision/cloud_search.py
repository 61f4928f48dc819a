"""Search a cloud's tree from a convex body: for the surfaces that face it, and for what it covers.

One nearest point would flip between the walls of a bin. So the nearest point stands for all that
lies behind its tangent plane, the nearest of the rest for the next surface, and so on.

Distances here are to the points themselves, not to their balls. The tree is in the cloud's frame,
and a `view` takes that to the body's: three axes and an origin.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.extending import register_jitable

from wbc.arrays import Indices, Matrix, Vector
from wbc.collision.closest import Point, along, dot, minus, scaled
from wbc.collision.point_tree import CENTER, CHILD, COUNT, DEPTH, FIRST, HALF
from wbc.collision.solids import Solids, distance_to, inlined, lower_bound, point_at
from wbc.kernel import kernel

# A point that stands out of a plane by less than this share of its distance is of that surface.
_ROUGHNESS = 0.25
_COARSE = 0.25  # A far box that is smaller than this share of its distance is not opened.
# Nor, after the first surface, is a far leaf that is narrower and thinner than these shares. Its
# centre lies on a wall as its points do, and opening such leaves slows a search in a room by 30%.
_PATCH_WIDTH, _PATCH_THICKNESS = 0.5, 0.05
_BAND = 0.005  # m beyond the nearest point within which others share in the gradient.
_NO_SIZE = (0.0, 0.0, 0.0)
_TIE = 1e-7  # m. A point that is nearer by less is not looked for.


class Search(NamedTuple):
    """Scratch: boxes still to open, with their bounds, and the planes of the surfaces so far."""

    stack: Indices
    bounds: Vector
    planes: Matrix


def new_search(surfaces: int) -> Search:
    return Search(np.zeros(DEPTH + 2, np.int64), np.zeros(DEPTH + 2), np.zeros((surfaces, 4)))


@inlined
def _turned(frame: Any, local: Point) -> Point:
    return along(along(scaled(frame[0], local[0]), frame[1], local[1]), frame[2], local[2])


@inlined
def _turned_back(frame: Any, outer: Point) -> Point:
    return dot(frame[0], outer), dot(frame[1], outer), dot(frame[2], outer)


@inlined
def _placed(frame: Any, local: Point) -> Point:
    return along(frame[3], _turned(frame, local), 1.0)


@register_jitable
def _frame(pose: Vector) -> Any:
    x, y = (pose[0], pose[1], pose[2]), (pose[3], pose[4], pose[5])
    return x, y, (pose[6], pose[7], pose[8]), (pose[9], pose[10], pose[11])


@register_jitable
def _view(body_pose: Vector, cloud_pose: Vector) -> Any:
    body, cloud = _frame(body_pose), _frame(cloud_pose)
    x, y = _turned_back(body, cloud[0]), _turned_back(body, cloud[1])
    return x, y, _turned_back(body, cloud[2]), _turned_back(body, minus(cloud[3], body[3]))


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
    """No point of a box is nearer than this. The normal is in the cloud's frame."""
    distance, normal = lower_bound(solids, body, _placed(view, point_at(nodes, node, CENTER)))
    normal = _turned_back(view, normal)
    return distance - _extent(normal, point_at(nodes, node, HALF)), normal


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
def _is_patch(half: Point, distance: float) -> bool:
    is_thin = min(half[0], half[1], half[2]) < _PATCH_THICKNESS * distance
    return is_thin and dot(half, half) < (_PATCH_WIDTH * distance) ** 2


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
) -> tuple[float, Point, int]:
    """The nearest point of none of the `surfaces` so far: its distance, its place and its index.

    Beyond `near` that may be a lower bound and a box's centre, with the index -1. If nothing is
    nearer than `within`, that is the distance.
    """
    stack, bounds, planes = search
    best, place, index = within, (0.0, 0.0, 0.0), -1
    stack[0], bounds[0], top = 0, -math.inf, min(nodes.shape[0], 1)
    while top:
        top -= 1
        node, bound = stack[top], bounds[top]
        if bound >= best - _TIE:
            continue
        center, half = point_at(nodes, node, CENTER), point_at(nodes, node, HALF)
        if _is_behind(planes, surfaces, center, half, bound):
            continue
        if bound > near and dot(half, half) < (_COARSE * bound) ** 2:
            if not _is_behind(planes, surfaces, center, _NO_SIZE, bound):
                best, place, index = bound, center, -1
        elif nodes[node, CHILD]:
            first, second = _children(nodes, node)
            to_first = max(_box_bound(solids, body, view, nodes, first)[0], bound)
            to_second = max(_box_bound(solids, body, view, nodes, second)[0], bound)
            if to_second < to_first:
                first, second, to_first, to_second = second, first, to_second, to_first
            stack[top], bounds[top] = second, to_second
            stack[top + 1], bounds[top + 1] = first, to_first
            top += 2
        elif (
            surfaces
            and bound > near
            and _is_patch(half, bound)
            and not _is_behind(planes, surfaces, center, _NO_SIZE, bound)
        ):
            best, place, index = bound, center, -1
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
                    normal = _turned_back(view, exact)
                    offset = dot(normal, point) - distance
                if distance < best - _TIE and not _is_behind(
                    planes, surfaces, point, _NO_SIZE, distance
                ):
                    best, place, index = distance, point, int64(i)
    return best, place, index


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
    stack, _, planes = search
    weights, total = 1e-9, scaled(nearest, 1e-9)
    stack[0], top = 0, 1
    while top:
        top -= 1
        node = stack[top]
        center, half = point_at(nodes, node, CENTER), point_at(nodes, node, HALF)
        if _is_behind(planes, surfaces, center, half, distance):
            continue
        own, direction = lower_bound(solids, body, _placed(view, center))
        if own - _extent(_turned_back(view, direction), half) >= distance + band:
            continue
        if dot(half, half) < distance * band:  # Small beside the patch that the band takes in.
            weight = _share(own - distance, band, dot(direction, normal))
            weight *= nodes[node, COUNT]
            weights, total = weights + weight, along(total, center, weight)
        elif nodes[node, CHILD]:
            stack[top], stack[top + 1] = _children(nodes, node)
            top += 2
        else:
            for i in _members(nodes, node):
                point = point_at(points, i, 0)
                if not _is_behind(planes, surfaces, point, _NO_SIZE, distance):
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
    view, pose = _view(body_pose, cloud_pose), _frame(body_pose)
    for k in range(out.shape[0]):
        exact = (active if k else near) + radius
        distance, place, index = _nearest(
            solids, body, view, points, nodes, search, k, exact, math.inf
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
        outward = _turned_back(view, normal)
        search.planes[k, 0], search.planes[k, 1], search.planes[k, 2] = outward
        search.planes[k, 3] = dot(outward, place)
        out[k, 0] = gap
        out[k, 1], out[k, 2], out[k, 3] = _placed(pose, along(_placed(view, middle), normal, -own))
        out[k, 4], out[k, 5], out[k, 6] = _turned(pose, normal)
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
        view = _view(poses[body], cloud_pose)
        best, _, index = _nearest(solids, body, view, points, nodes, search, 0, math.inf, best)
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
    stack: Indices,
    is_covered: Indices,
) -> None:
    """Mark the points that are inside a body, or within `reach` (m) of one."""
    for body in range(poses.shape[0]):
        view = _view(poses[body], cloud_pose)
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

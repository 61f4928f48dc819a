"""The distance from a point to a convex body, for kernels. All is in the body's own frame.

Distances come with the unit normal from the body towards the point. Any such normal and its
offset make a plane with the whole body behind it, which bounds the distance of every other point.
A hull keeps the plane of each cell of a grid around it, so that few points need the exact answer.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import coal
import numpy as np
from numba.extending import register_jitable

from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Body
from wbc.collision.closest import (
    TOUCHING,
    Point,
    along,
    cross,
    dot,
    inlined,
    minus,
    norm,
    outside_box,
    point_at,
    scaled,
)

# Of `Solids.table`: the core's half sides and what pads it, its corners, faces and grid.
_KIND, _HALF, _PAD, _CORNERS, _FACES = 0, 1, 4, 5, 7
_MIDDLE, _DENSITY, _GRID, _COLUMNS = 9, 12, 15, 16
_BOX, _CYLINDER, _HULL = range(3)
_CELLS = 32  # Along each side of a hull's grid, which then takes a megabyte if all of it is used.
_CLOSE_ENOUGH = 1e-9  # m between the bounds at which the search over a hull's corners ends.
_MOST_STEPS = 64  # Of that search. It takes about five.


_faces_of: WeakKeyDictionary[Body, Matrix] = WeakKeyDictionary()


class Solids(NamedTuple):
    """Some bodies. `faces` and `planes` hold a normal and an offset; a plane is zero until used."""

    table: Matrix
    corners: Matrix
    faces: Matrix
    planes: Matrix


def describe_solids(bodies: list[Body]) -> Solids:
    """A cone is taken as the cylinder around it, and an ellipsoid as the box."""
    table = np.zeros((len(bodies), _COLUMNS))
    corners, faces = [np.zeros((0, 3))], [np.zeros((0, 4))]
    for row, body in zip(table, bodies, strict=True):
        shape = body.geometry
        row[_PAD] = shape.getSweptSphereRadius()
        if isinstance(shape, coal.Box):
            row[_HALF:_PAD] = shape.halfSide
        elif isinstance(shape, coal.Cylinder | coal.Cone):
            row[_KIND : _HALF + 3] = _CYLINDER, shape.radius, shape.radius, shape.halfLength
        elif isinstance(shape, coal.ConvexBase):
            row[_KIND], row[_GRID] = _HULL, (len(corners) - 1) * _CELLS**3
            _add_hull(body, row, corners, faces)
        elif isinstance(shape, coal.Ellipsoid):
            row[_HALF:_PAD] = shape.radii
        else:
            row[_HALF + 2], row[_PAD] = body.bound.end[2], body.bound.radius
    planes = np.zeros(((len(corners) - 1) * _CELLS**3, 4))
    return Solids(table, np.vstack(corners), np.vstack(faces), planes)


def _add_hull(body: Body, row: Vector, corners: list[Matrix], faces: list[Matrix]) -> None:
    from scipy.spatial import ConvexHull

    points = np.array(body.geometry.points(), order="C")
    if body not in _faces_of:
        normals = ConvexHull(points, qhull_options="QJ").equations[:, :3]
        _faces_of[body] = np.column_stack([normals, [(points @ n).max() for n in normals]])
    for column, pieces, piece in ((_CORNERS, corners, points), (_FACES, faces, _faces_of[body])):
        first = sum(map(len, pieces))
        row[column : column + 2] = first, first + len(piece)
        pieces.append(piece)
    low, high = points.min(axis=0), points.max(axis=0)
    row[_MIDDLE:_DENSITY] = (low + high) / 2
    row[_DENSITY:_GRID] = 2.0 / np.maximum(high - low, 0.5 * (high - low).max())


@inlined
def _to_box(point: Point, half: Point) -> tuple[float, Point]:
    gap = outside_box(point, half)
    length = norm(gap)
    if length > TOUCHING:
        return length, scaled(gap, 1.0 / length)
    x, y, z = abs(point[0]) - half[0], abs(point[1]) - half[1], abs(point[2]) - half[2]
    if x >= y and x >= z:
        return x, (math.copysign(1.0, point[0]), 0.0, 0.0)
    if y >= z:
        return y, (0.0, math.copysign(1.0, point[1]), 0.0)
    return z, (0.0, 0.0, math.copysign(1.0, point[2]))


@register_jitable
def _to_cylinder(point: Point, half: Point) -> tuple[float, Point]:
    out = math.sqrt(point[0] ** 2 + point[1] ** 2)
    distance, normal = _to_box((out, 0.0, point[2]), (half[0], math.inf, half[2]))
    x, y = (point[0] / out, point[1] / out) if out > TOUCHING else (1.0, 0.0)
    return distance, (normal[0] * x, normal[0] * y, normal[2])


@register_jitable
def _on_side(a: Point, b: Point) -> Point:
    """The point of a segment that is nearest to the origin."""
    side = minus(b, a)
    return along(a, side, min(max(-dot(a, side) / (dot(side, side) + 1e-300), 0.0), 1.0))


@register_jitable
def _on_triangle(new: Point, a: Point, b: Point) -> Point:
    """The same for a triangle, given that it is not on the side across from `new`."""
    up = cross(minus(a, new), minus(b, new))
    area = dot(up, up)
    if area > 1e-24 and (
        min(dot(cross(new, a), up), dot(cross(a, b), up), dot(cross(b, new), up)) >= 0.0
    ):
        return scaled(up, dot(new, up) / area)
    first, second = _on_side(new, a), _on_side(new, b)
    return first if dot(first, first) <= dot(second, second) else second


@register_jitable
def _to_hull(solids: Any, body: int, point: Point, guess: Point) -> tuple[float, Point]:
    """Gilbert, Johnson and Keerthi's search, from the normal `guess`. It never errs upwards."""
    table, corners, faces = solids.table, solids.corners, solids.faces
    a = b = c = normal = best_normal = guess
    length, best = math.inf, -math.inf
    for step in range(_MOST_STEPS):
        reach, farthest = -math.inf, 0
        for i in range(int(table[body, _CORNERS]), int(table[body, _CORNERS + 1])):
            height = dot(normal, point_at(corners, i, 0))
            if height > reach:
                reach, farthest = height, i
        if dot(normal, point) - reach > best:
            best, best_normal = dot(normal, point) - reach, normal
        if length - best < _CLOSE_ENOUGH:
            break
        new = minus(point, point_at(corners, farthest, 0))
        if step == 0:
            a = b = c = new
        gap, kept = _on_triangle(new, a, b), (a, b)
        for others in ((b, c), (a, c)):
            found = _on_triangle(new, others[0], others[1])
            if dot(found, found) < dot(gap, gap):
                gap, kept = found, others
        if not TOUCHING < norm(gap) < length:
            break
        a, b, c, length = new, kept[0], kept[1], norm(gap)
        normal = scaled(gap, 1.0 / length)
    if best < TOUCHING:  # Inside, where the way out is through a face.
        for i in range(int(table[body, _FACES]), int(table[body, _FACES + 1])):
            height = dot(point_at(faces, i, 0), point) - faces[i, 3]
            if height > best:
                best, best_normal = height, point_at(faces, i, 0)
    return best, best_normal


@inlined
def _cell_along(table: Matrix, body: int, point: Point, axis: int) -> int:
    """Cells widen away from the hull, so that they fill all of space."""
    offset = (point[axis] - table[body, _MIDDLE + axis]) * table[body, _DENSITY + axis]
    return min(int(0.5 * _CELLS * (1.0 + offset / (abs(offset) + 2.0))), _CELLS - 1)


@register_jitable
def _middle_of(table: Matrix, body: int, cell: int, axis: int) -> float:
    share = (2.0 * cell + 1.0) / _CELLS - 1.0
    offset = 2.0 * share / (1.0 - abs(share))
    return table[body, _MIDDLE + axis] + offset / table[body, _DENSITY + axis]


@register_jitable
def _fill_cell(solids: Any, body: int, row: int, i: int, j: int, k: int) -> None:
    table, planes = solids.table, solids.planes
    middle = _middle_of(table, body, i, 0), _middle_of(table, body, j, 1)
    point = middle[0], middle[1], _middle_of(table, body, k, 2)
    distance, normal = _to_hull(solids, body, point, (1.0, 0.0, 0.0))
    planes[row, 0], planes[row, 1], planes[row, 2] = normal
    planes[row, 3] = dot(normal, point) - distance


@inlined
def lower_bound(solids: Any, body: int, point: Point) -> tuple[float, Point]:
    """At most the signed distance. It is the distance itself for all but a hull."""
    table, planes = solids.table, solids.planes
    if table[body, _KIND] == _HULL:
        i, j = _cell_along(table, body, point, 0), _cell_along(table, body, point, 1)
        k = _cell_along(table, body, point, 2)
        row = int(table[body, _GRID]) + (i * _CELLS + j) * _CELLS + k
        if dot(point_at(planes, row, 0), point_at(planes, row, 0)) == 0.0:
            _fill_cell(solids, body, row, i, j, k)
        normal = point_at(planes, row, 0)
        distance = dot(normal, point) - planes[row, 3]
    elif table[body, _KIND] == _BOX:
        distance, normal = _to_box(point, point_at(table, body, _HALF))
    else:
        distance, normal = _to_cylinder(point, point_at(table, body, _HALF))
    return distance - table[body, _PAD], normal


@register_jitable
def distance_to(solids: Any, body: int, point: Point) -> tuple[float, Point]:
    """The signed distance."""
    distance, normal = lower_bound(solids, body, point)
    if solids.table[body, _KIND] != _HULL:
        return distance, normal
    distance, normal = _to_hull(solids, body, point, normal)
    return distance - solids.table[body, _PAD], normal

"""Distances of many pairs in one call, and the rows that follow from them."""

import math
from dataclasses import field
from typing import Any

from numba.extending import register_jitable

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.collision.bodies import BOX, ROUND
from wbc.collision.closest import (
    PARALLEL,
    TOUCHING,
    Point,
    along,
    axes_at,
    between_segments,
    cross,
    dot,
    minus,
    nearest_to_box,
    norm,
    outside_box,
    point_at,
    scaled,
    steady_on_box,
    steady_on_segment,
    turned,
    turned_back,
    way_out,
)
from wbc.collision.side import Side
from wbc.kernel import Packed, entry, kernel, packed, shaped
from wbc.kernel.vectors import assign

# Columns of `bodies`. Fixed: the placement in the joint's frame, and then `Body.outline`.
OFFSET, START, END, RADIUS, HALF, KIND, JOINT, ROW = 0, 12, 15, 18, 19, 22, 23, 24
# Of this tick, in the world frame: the capsule's axis and an obstacle's velocity.
AXIS_START, AXIS, VELOCITY, COLUMNS = 25, 28, 31, 34
# A row of `found` has the signed distance, the point on the first body, the unit normal from it
# towards the second, whether that distance is exact, and the share of the clearance to keep.
EXACT, SCALE = 7, 8

_FACET = 0.002  # m: jumps of a closest point that are too small to be worth smoothing.


@packed
class Tables(Packed):
    """A meter's arrays. Its own come first, then those of a state and of a task's rows."""

    convex: int  # The first pairs, which are not with a cloud.
    outlines: tuple[float, ...]  # The columns from START to ROW of each obstacle; clouds come last.
    extents = "pairs", "bodies", "dofs"
    pairs: IndexMatrix = shaped("pairs", 2)
    bodies: Matrix = shaped("bodies", COLUMNS)
    supports: Matrix = shaped("bodies", "dofs")
    found: Matrix = shaped("pairs", SCALE + 1)
    twists: Matrix = shaped(6, "dofs")  # `motions`, transposed.
    queue: Indices = shaped("pairs")
    probe: Matrix = shaped(2, 12)
    clearance: float = 0.0
    poses: Matrix = field(init=False)
    placements: Matrix = field(init=False)
    motions: Matrix = field(init=False)
    velocity: Vector = field(init=False)
    obstacles: Matrix = field(init=False)
    velocities: Matrix = field(init=False)
    value: Vector = field(init=False)
    jacobian: Matrix = field(init=False)
    drift: Vector = field(init=False)
    clearances: Vector = field(init=False)


@entry
def pair_up(tables: Tables, side: Side, surfaces: int) -> None:
    own, width, k = len(side.lines), ROW + 1 - START, len(side.ends)
    tables.found[:, SCALE] = 1.0
    for pair in range(k):
        tables.pairs[pair, 0], tables.pairs[pair, 1] = side.ends[pair, 0], side.ends[pair, 1]
        tables.found[pair, SCALE] = side.scales[pair]
    for body in range(own):
        assign(tables.bodies[body], 1.0, side.lines[body])
        assign(tables.supports[body], 1.0, side.supports[body])
    for other in range(len(tables.bodies) - own):
        for column in range(width):
            tables.bodies[own + other, START + column] = tables.outlines[other * width + column]
        for body in range(side.facing):
            for _ in range(1 if k < tables.convex else surfaces):
                tables.pairs[k, 0], tables.pairs[k, 1], k = body, own + other, k + 1


@register_jitable(forceinline=True)
def _put(table: Matrix, row: int, column: int, point: Point) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = point


@kernel
def _place(tables: Tables) -> None:
    placements, bodies, poses = tables.placements, tables.bodies, tables.poses
    for body in range(bodies.shape[0]):
        joint, row = int(bodies[body, JOINT]), int(bodies[body, ROW])
        if row >= 0:
            assign(poses[body], 1.0, tables.obstacles[row])
            _put(bodies, body, VELOCITY, point_at(tables.velocities, row, 0))
        else:
            axes = axes_at(placements, joint)
            for column in range(0, 12, 3):
                _put(poses, body, column, turned(axes, point_at(bodies, body, OFFSET + column)))
            _put(
                poses, body, 9, along(point_at(poses, body, 9), point_at(placements, joint, 9), 1.0)
            )
        axes, start = axes_at(poses, body), point_at(bodies, body, START)
        _put(bodies, body, AXIS_START, along(point_at(poses, body, 9), turned(axes, start), 1.0))
        _put(bodies, body, AXIS, turned(axes, minus(point_at(bodies, body, END), start)))


@register_jitable
def _capsule_to_box(
    start: Point, axis: Point, axes: Any, center: Point, half: Point
) -> tuple[Point, Point]:
    """As `between_segments`, for a capsule's axis and a placed box."""
    a, u = turned_back(axes, minus(start, center)), turned_back(axes, axis)
    s = nearest_to_box(a, u, half)
    gap = outside_box(along(a, u, s), half)
    return along(start, axis, steady_on_box(s, a, u, half, gap)), turned(axes, gap)


@kernel
def write_rows(tables: Tables, chosen: Indices) -> None:
    """Turn `found` into rows, for the `chosen` pairs."""
    pairs, bodies, supports, found = tables.pairs, tables.bodies, tables.supports, tables.found
    twists, jacobian = tables.twists, tables.jacobian
    for k in chosen:
        a, b = pairs[k, 0], pairs[k, 1]
        point, normal = point_at(found, k, 1), point_at(found, k, 4)
        u, v = point_at(bodies, a, AXIS), point_at(bodies, b, AXIS)
        if not norm(normal) > 0.5:  # Coal gives none where axes cross.
            normal = way_out(u, v)
            _put(found, k, 4, normal)
        if bodies[a, KIND] == ROUND and bodies[b, KIND] == ROUND:
            starts = point_at(bodies, a, AXIS_START), point_at(bodies, b, AXIS_START)
            point = steady_on_segment(point, starts[0], u, starts[1], v)
        x, y, z = normal
        roll, pitch, yaw = cross(point, normal)
        for i in range(twists.shape[1]):
            jacobian[k, i] = (supports[b, i] - supports[a, i]) * (
                x * twists[0, i] + y * twists[1, i] + z * twists[2, i]
                + roll * twists[3, i] + pitch * twists[4, i] + yaw * twists[5, i]
            )  # fmt: skip
        tables.clearances[k] = tables.clearance * found[k, SCALE]
        tables.value[k] = found[k, 0] - tables.clearances[k]
        tables.drift[k] = dot(normal, point_at(bodies, b, VELOCITY))


@entry
def write_queued(tables: Tables, count: int) -> None:
    write_rows(tables, tables.queue[:count])


@entry
def measure_bounds(tables: Tables, clearance: float, near: float, horizon: float) -> int:
    """Write the convex pairs' rows from lower bounds, which are exact for simple shapes.

    Returns how many pairs coal must refine, and lists them in `queue`: the inexact ones whose
    value is under `near`, or would reach zero within `horizon` seconds at the joint `velocity`.
    """
    pairs, bodies, found, poses = tables.pairs, tables.bodies, tables.found, tables.poses
    queue, tables.clearance = tables.queue[: tables.convex], clearance
    _place(tables)
    for i in range(len(tables.motions)):
        for axis in range(6):
            tables.twists[axis, i] = tables.motions[i, axis]
    for k in range(queue.size):
        queue[k] = k
        # A box stands for itself, and any other body is seen as its enclosing capsule.
        a, b, sign = pairs[k, 0], pairs[k, 1], 1.0
        if bodies[a, KIND] == BOX and (
            bodies[b, KIND] != BOX or bodies[a, RADIUS] > bodies[b, RADIUS]
        ):
            a, b, sign = b, a, -1.0
        start, u, v = (
            point_at(bodies, a, AXIS_START),
            point_at(bodies, a, AXIS),
            point_at(bodies, b, AXIS),
        )
        if bodies[b, KIND] == BOX:
            box = axes_at(poses, b), point_at(poses, b, 9), point_at(bodies, b, HALF)
            point, gap = _capsule_to_box(start, u, box[0], box[1], box[2])
            distance = norm(gap) - bodies[a, RADIUS]
            exact = bodies[a, KIND] == ROUND and norm(gap) > TOUCHING
        else:
            point, gap = between_segments(start, u, point_at(bodies, b, AXIS_START), v)
            distance = norm(gap) - bodies[a, RADIUS] - bodies[b, RADIUS]
            exact = bodies[a, KIND] == ROUND and bodies[b, KIND] == ROUND
        normal = scaled(gap, 1.0 / norm(gap)) if norm(gap) > TOUCHING else way_out(u, v)
        depth = bodies[a, RADIUS] + (distance if sign < 0.0 else 0.0)
        found[k, 0], found[k, EXACT] = distance, exact
        _put(found, k, 1, along(point, normal, -depth))
        _put(found, k, 4, scaled(normal, -sign))
    write_rows(tables, queue)
    count = 0
    for k in range(queue.size):
        if not found[k, EXACT]:
            rate = tables.drift[k]
            for i, speed in enumerate(tables.velocity):
                rate += tables.jacobian[k, i] * speed
            if tables.value[k] < max(near * found[k, SCALE], -horizon * rate):
                queue[count] = k
                count += 1
    return count


@entry
def rock(tables: Tables, step: int, k: int, weight: float) -> None:
    """Steady the closest point of pair `k`, which jumps between the corners of a flat contact.

    Steps 0 to 3 tilt the first body about that point, each way about two axes, and the caller puts
    coal's distance in `probe[1, step]`. Step 4 puts the body back, and slides the point by `weight`
    times the central difference: to the middle of a level face, and nowhere on a tip.
    """
    found, poses, probe = tables.found, tables.poses, tables.probe
    body, point, normal = tables.pairs[k, 0], point_at(found, k, 1), point_at(found, k, 4)
    across = way_out(normal, (0.36, 0.48, 0.8))
    onward = cross(normal, across)
    for i in range(12):
        if step == 0:
            probe[0, i] = poses[body, i]
        poses[body, i] = probe[0, i]
    if step == 4:
        shift = along(scaled(onward, probe[1, 1] - probe[1, 0]), across, probe[1, 2] - probe[1, 3])
        length = norm(shift) / (2.0 * PARALLEL)
        if length > _FACET:
            _put(found, k, 1, along(point, shift, weight * (length - _FACET) / norm(shift)))
        return
    axis = scaled(across if step < 2 else onward, -1.0 if step % 2 else 1.0)
    for column in range(0, 12, 3):
        pivot = point if column == 9 else (0.0, 0.0, 0.0)
        arm = minus(point_at(probe, 0, column), pivot)
        sweep = cross(axis, arm)
        arm = along(
            along(arm, sweep, math.sin(PARALLEL)), cross(axis, sweep), 1 - math.cos(PARALLEL)
        )
        _put(poses, body, column, along(pivot, arm, 1.0))

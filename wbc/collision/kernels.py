"""Distances of many pairs in one call, and the rows that follow from them.

`bodies` has one row per body, with the columns below. `found` has one row per pair: the signed
distance, the point on the first body, the unit normal from it towards the second, whether
the kernel's distance is exact, and the share of the clearance that the pair must keep.
"""

import math
from typing import Any

from numba.extending import register_jitable

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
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
from wbc.kernel import kernel

# Fixed: the placement in the joint's frame, the enclosing capsule and a box's half sides.
OFFSET, START, END, RADIUS, HALF, KIND, JOINT, ROW = 0, 12, 15, 18, 19, 22, 23, 24
# Of this tick, in the world frame: the capsule's axis and an obstacle's velocity.
AXIS_START, AXIS, VELOCITY, COLUMNS = 25, 28, 31, 34
ROUND, BOX, OTHER = 0, 1, 2
EXACT, SCALE = 7, 8  # Columns of `found`.

_FACET = 0.002  # m: jumps of a closest point that are too small to be worth smoothing.


@register_jitable(forceinline=True)
def _put(table: Matrix, row: int, column: int, point: Point) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = point


@kernel
def _place(
    placements: Matrix, obstacles: Matrix, velocities: Matrix, bodies: Matrix, poses: Matrix
) -> None:
    for body in range(bodies.shape[0]):
        joint, row = int(bodies[body, JOINT]), int(bodies[body, ROW])
        if row >= 0:
            for i in range(12):
                poses[body, i] = obstacles[row, i]
            _put(bodies, body, VELOCITY, point_at(velocities, row, 0))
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
def write_rows(
    chosen: Indices,
    pairs: IndexMatrix,
    bodies: Matrix,
    supports: Matrix,
    found: Matrix,
    twists: Matrix,
    clearance: float,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
    clearances: Vector,
) -> None:
    """Turn `found` into rows, for the `chosen` pairs. `twists` is `State.motions`, transposed."""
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
        clearances[k] = clearance * found[k, SCALE]
        value[k] = found[k, 0] - clearances[k]
        drift[k] = dot(normal, point_at(bodies, b, VELOCITY))


@kernel
def measure_bounds(
    placements: Matrix,
    motions: Matrix,
    velocity: Vector,
    obstacles: Matrix,
    velocities: Matrix,
    poses: Matrix,
    queue: Indices,
    pairs: IndexMatrix,
    bodies: Matrix,
    supports: Matrix,
    found: Matrix,
    twists: Matrix,
    clearance: float,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
    clearances: Vector,
    near: float,
    horizon: float,
) -> int:
    """Write the first `queue.size` rows from lower bounds, which are exact for simple shapes.

    Returns how many pairs coal must refine, and lists them in `queue`: the inexact ones whose
    value is under `near`, or would reach zero within `horizon` seconds at the joint `velocity`.
    """
    _place(placements, obstacles, velocities, bodies, poses)
    for i in range(motions.shape[0]):
        for axis in range(6):
            twists[axis, i] = motions[i, axis]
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
    write_rows(
        queue, pairs, bodies, supports, found, twists, clearance, value, jacobian, drift, clearances
    )
    count = 0
    for k in range(queue.size):
        if not found[k, EXACT]:
            rate = drift[k]
            for i in range(velocity.size):
                rate += jacobian[k, i] * velocity[i]
            if value[k] < max(near * found[k, SCALE], -horizon * rate):
                queue[count] = k
                count += 1
    return count


@kernel
def rock(
    step: int,
    k: int,
    weight: float,
    pairs: IndexMatrix,
    found: Matrix,
    poses: Matrix,
    probe: Matrix,
) -> None:
    """Steady the closest point of pair `k`, which jumps between the corners of a flat contact.

    Steps 0 to 3 tilt the first body about that point, each way about two axes, and the caller puts
    coal's distance in `probe[1, step]`. Step 4 puts the body back, and slides the point by `weight`
    times the central difference: to the middle of a level face, and nowhere on a tip.
    """
    body, point, normal = pairs[k, 0], point_at(found, k, 1), point_at(found, k, 4)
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

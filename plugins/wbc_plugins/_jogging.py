"""The guide of a jogged frame: how it advances, and the rows that hold the frame to it."""

import math
from typing import TypeAlias

from numba.extending import register_jitable

from wbc.toolkit import Matrix, Vector, kernel
from wbc_plugins._chain import SIGNS, locate, placement, store_placement, twist
from wbc_plugins._tracking import store_masked
from wbc_plugins._vectors import (
    Rotation,
    Triple,
    add,
    compose,
    cross,
    dot,
    log_derivative,
    rotate,
    rotation_by,
    rotation_vector,
    scale,
    store,
    subtract,
    transpose,
    triple,
    turned,
    unrotate,
)

Six: TypeAlias = tuple[Triple, Triple]  # A linear and an angular part.

ASKED, LAST = 0, 1
"""The rows of `twists`: what the user asks for, and how the guide moved over the last tick."""
# Times the asked twist. With as much room above as below, noise in q does not slow the jog.
_FASTEST = 2.0
_COASTING = 10.0  # s in which the guide stops following an old twist. A heavy base brakes sooner.
_UNTURNED = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@register_jitable
def _inner(a: Six, b: Six) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@register_jitable
def _mix(share: float, a: Six, other_share: float, b: Six) -> Six:
    linear = add(scale(share, a[0]), scale(other_share, b[0]))
    return linear, add(scale(share, a[1]), scale(other_share, b[1]))


@register_jitable
def _kept(mask: int, a: Six) -> Six:
    """Zero on the axes that `mask` leaves out."""
    (x, y, z), (rx, ry, rz) = a
    linear = x * (mask & 1), y * (mask >> 1 & 1), z * (mask >> 2 & 1)
    return linear, (rx * (mask >> 3 & 1), ry * (mask >> 4 & 1), rz * (mask >> 5 & 1))


@register_jitable
def _twist_at(twists: Matrix, row: int, mask: int) -> Six:
    return _kept(mask, (triple(twists[row], 0), triple(twists[row], 3)))


@register_jitable
def _on_segment(start: Six, end: Six, point: Six) -> tuple[float, Six]:
    """The squared distance from `point` to a segment, and the nearest place on it."""
    along = _mix(1.0, end, -1.0, start)
    share = _inner(_mix(1.0, point, -1.0, start), along) / max(_inner(along, along), 1e-300)
    nearest = _mix(1.0, start, min(max(share, 0.0), 1.0), along)
    gap = _mix(1.0, point, -1.0, nearest)
    return _inner(gap, gap), nearest


@register_jitable
def _in_triangle(a: Six, b: Six, point: Six) -> Six:
    """The place nearest to `point` in the triangle of zero, `a` and `b`."""
    aa, ab, bb, ap, bp = (
        _inner(a, a),
        _inner(a, b),
        _inner(b, b),
        _inner(a, point),
        _inner(b, point),
    )
    area, of_a, of_b = aa * bb - ab * ab, ap * bb - bp * ab, bp * aa - ap * ab
    if area > 1e-12 * aa * bb and of_a >= 0.0 and of_b >= 0.0 and of_a + of_b <= area:
        return _mix(of_a / area, a, of_b / area, b)
    zero = _mix(0.0, a, 0.0, b)
    least, best = _on_segment(zero, a, point)
    for start in (zero, a):
        square, nearest = _on_segment(start, b, point)
        if square < least:
            least, best = square, nearest
    return best


@register_jitable
def _error(
    rotation: Rotation, position: Triple, guide: Vector, in_tool: bool
) -> tuple[Six, Rotation]:
    """How far a pose is from the guide, and the axes in which that is expressed."""
    guide_rotation, guide_position = placement(guide, 0)
    axes = guide_rotation if in_tool else _UNTURNED
    turn = rotation_vector(compose(rotation, transpose(guide_rotation)))
    return (unrotate(axes, subtract(position, guide_position)), unrotate(axes, turn)), axes


@register_jitable
def _unbent(shift: Triple, turn: Triple, in_tool: bool) -> Triple:
    """A steady twist in the tool's axes moves on an arc. This turns its chord into its tangent."""
    return subtract(shift, scale(0.5 * in_tool, cross(turn, shift)))


@kernel
def advance(
    placements: Matrix,
    chain: Vector,
    mask: int,
    in_tool: bool,
    elapsed: float,
    twists: Matrix,
    guide: Vector,
) -> None:
    """Bring the guide as near to the frame as a mix of rest, the asked and its last twist can.

    With rest it waits for a robot that is held up. With the last twist it follows one that brakes.
    """
    rotation, position, _ = locate(placements, chain)
    error, axes = _error(rotation, position, guide, in_tool)
    error = _unbent(error[0], error[1], in_tool), error[1]
    asked, last = _twist_at(twists, ASKED, mask), _twist_at(twists, LAST, mask)
    step = _in_triangle(
        _mix(_FASTEST * elapsed, asked, 0.0, last),
        _mix(0.0, asked, elapsed * math.exp(-elapsed / _COASTING), last),
        _kept(mask, error),
    )
    store(twists[LAST], 0, scale(1.0 / elapsed, step[0]))
    store(twists[LAST], 3, scale(1.0 / elapsed, step[1]))
    shift, turn = _mix(1.0, step, 1.0, _kept(~mask, error))  # Free axes go with the frame.
    if in_tool:  # The axes turn during the step.
        shift = rotate(rotation_by(scale(0.5, turn)), shift)
    guide_rotation, guide_position = placement(guide, 0)
    guide_rotation = turned(guide_rotation, rotate(axes, turn))
    store_placement(guide, guide_rotation, add(guide_position, rotate(axes, shift)))


@kernel
def jog_rows(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    mask: int,
    in_tool: bool,
    twists: Matrix,
    guide: Vector,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
) -> None:
    rotation, position, view = locate(placements, chain)
    error, axes = _error(rotation, position, guide, in_tool)
    asked, derivative = _twist_at(twists, ASKED, mask), log_derivative(error[1])
    store_masked(value, mask, _unbent(error[0], error[1], in_tool), error[1])
    # In the world's axes the guide spins the error from the other side.
    spin = rotate(derivative, asked[1]) if in_tool else unrotate(derivative, asked[1])
    store_masked(drift, mask, scale(-1.0, asked[0]), scale(-1.0, spin))
    for dof in range(motions.shape[0]):
        linear, angular = twist(motions, dof, chain[SIGNS + dof], view)
        turning = rotate(derivative, unrotate(axes, angular))
        moving = _unbent(unrotate(axes, linear), error[1], in_tool)
        moving = subtract(moving, scale(0.5 * in_tool, cross(turning, error[0])))
        store_masked(jacobian[:, dof], mask, moving, turning)

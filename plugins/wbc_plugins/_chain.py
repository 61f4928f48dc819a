"""One frame as seen from another, for kernels.

A chain is packed into one array, because each argument of a kernel costs time: the frame's joint
and offset, the same for the reference, then per DOF 1 if it moves only the frame, -1 if it moves
only the reference, and otherwise 0.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from wbc import Robot, State
from wbc.toolkit import Matrix, Vector
from wbc_plugins._vectors import (
    Rotation,
    Triple,
    add,
    compose,
    cross,
    rotate,
    scale,
    store,
    subtract,
    transpose,
    triple,
    unrotate,
)

FRAME, REFERENCE, SIGNS = 0, 13, 26
IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def pack_chain(
    robot: Robot, frame: str, reference: str | None, tool: Matrix | None = None
) -> Vector:
    """The chain from `reference` (None is the world) to `frame`, or to a `tool` (4 x 4) on it."""
    tip = robot.frame(frame)
    if reference is None:
        chain = np.concatenate([[tip.joint], tip.offset, [0], IDENTITY, tip.support])
    else:
        root = robot.frame(reference)
        signs = tip.support - root.support
        chain = np.concatenate([[tip.joint], tip.offset, [root.joint], root.offset, signs])
    if tool is not None:
        shift_end(chain, FRAME, tool)
    return chain


def shift_end(chain: Vector, end: int, transform: Matrix) -> None:
    """Move a chain's FRAME or REFERENCE end by a 4 x 4 in its own axes."""
    axes_and_origin = chain[end + 1 : end + 13].reshape(4, 3)
    axes_and_origin[:] = transform.T @ axes_and_origin


def end_in_world(state: State, chain: Vector, end: int = FRAME) -> Matrix:
    """The x, y and z axis and the origin (4 x 3) of a chain's FRAME or REFERENCE end."""
    joint = state.placements[int(chain[end])].reshape(4, 3)
    pose = chain[end + 1 : end + 13].reshape(4, 3) @ joint[:3]
    pose[3] += joint[3]
    return pose


def to_world(state: State, reference: str | None, points: Any) -> Matrix:
    """Points (k x 3) given in `reference`, for markers."""
    local = np.array(points, dtype=np.float64).reshape(-1, 3)
    if reference is None:
        return local
    return local @ state.rotation(reference).T + state.position(reference)


@register_jitable
def placement(numbers: Vector, start: int) -> tuple[Rotation, Triple]:
    """Read 12 numbers laid out as a row of `State.placements`."""
    axes = triple(numbers, start), triple(numbers, start + 3), triple(numbers, start + 6)
    return axes, triple(numbers, start + 9)


@register_jitable
def store_placement(numbers: Vector, rotation: Rotation, position: Triple) -> None:
    """Write the first 12 numbers, laid out as a row of `State.placements`."""
    for column in range(3):
        store(numbers, 3 * column, rotation[column])
    store(numbers, 9, position)


@register_jitable
def world_pose(placements: Matrix, chain: Vector, end: int) -> tuple[Rotation, Triple]:
    """Where a chain's FRAME or REFERENCE end is."""
    joint_axes, joint_origin = placement(placements[int(chain[end])], 0)
    axes, origin = placement(chain, end + 1)
    return compose(joint_axes, axes), add(joint_origin, rotate(joint_axes, origin))


@register_jitable
def locate(placements: Matrix, chain: Vector) -> tuple[Rotation, Triple, tuple[Rotation, Triple]]:
    """The frame's rotation and position in the reference, and the `view` that `twist` needs."""
    axes, origin = world_pose(placements, chain, FRAME)
    reference_axes, reference_origin = world_pose(placements, chain, REFERENCE)
    position = unrotate(reference_axes, subtract(origin, reference_origin))
    return compose(transpose(reference_axes), axes), position, (reference_axes, origin)


@register_jitable
def twist(
    motions: Matrix, dof: int, sign: float, view: tuple[Rotation, Triple]
) -> tuple[Triple, Triple]:
    """The frame's linear and angular velocity in the reference when `dof` moves at speed `sign`."""
    if sign == 0.0:
        return (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    axes, origin = view
    angular = motions[dof, 3], motions[dof, 4], motions[dof, 5]
    linear = add((motions[dof, 0], motions[dof, 1], motions[dof, 2]), cross(angular, origin))
    return scale(sign, unrotate(axes, linear)), scale(sign, unrotate(axes, angular))

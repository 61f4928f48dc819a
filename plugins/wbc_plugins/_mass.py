"""The centre of mass and its Jacobian, for kernels."""

import numpy as np
from numba.extending import register_jitable

from wbc import Robot, WbcError
from wbc.toolkit import Matrix
from wbc_plugins._chain import placement
from wbc_plugins._vectors import Triple, add, cross, rotate, scale, store, triple

# The columns of `bodies`, which has a row per joint. The moment is scratch space.
_PARENT, _SHARE, _SUBTREE_SHARE, _LEVER, _MOMENT = 0, 1, 2, 3, 6


def pack_bodies(robot: Robot) -> tuple[Matrix, np.ndarray]:
    """Each body's share of the moving mass, and the joint of each DOF."""
    model = robot.model
    bodies = np.zeros((model.njoints, 9))
    bodies[:, _PARENT] = list(model.parents)
    for joint in range(1, model.njoints):
        bodies[joint, _SHARE] = model.inertias[joint].mass
        bodies[joint, _LEVER:_MOMENT] = model.inertias[joint].lever
    total = bodies[:, _SHARE].sum()
    if not total > 0.0:
        raise WbcError(f"Robot {robot.name!r} has no mass. Give its links <inertial> elements.")
    bodies[:, _SHARE] /= total
    bodies[:, _SUBTREE_SHARE] = bodies[:, _SHARE]
    for joint in range(model.njoints - 1, 0, -1):
        bodies[model.parents[joint], _SUBTREE_SHARE] += bodies[joint, _SUBTREE_SHARE]
    return bodies, np.repeat(np.arange(1, model.njoints, dtype=np.int64), list(model.nvs)[1:])


@register_jitable
def mass_center(placements: Matrix, bodies: Matrix) -> Triple:
    """The centre of mass in the world. Leaves each subtree's moment for `mass_velocity`."""
    for joint in range(bodies.shape[0]):
        axes, origin = placement(placements[joint], 0)
        center = add(origin, rotate(axes, triple(bodies[joint], _LEVER)))
        store(bodies[joint], _MOMENT, scale(bodies[joint, _SHARE], center))
    for joint in range(bodies.shape[0] - 1, 0, -1):
        for column in range(_MOMENT, _MOMENT + 3):
            bodies[int(bodies[joint, _PARENT]), column] += bodies[joint, column]
    return triple(bodies[0], _MOMENT)


@register_jitable
def mass_velocity(motions: Matrix, bodies: Matrix, dof: int, joint: int) -> Triple:
    """The centre's velocity when `dof`, which belongs to `joint`, moves at unit speed."""
    carried = scale(bodies[joint, _SUBTREE_SHARE], triple(motions[dof], 0))
    return add(carried, cross(triple(motions[dof], 3), triple(bodies[joint], _MOMENT)))

"""Turn the poses that a robot's files name into configurations."""

import math
from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.errors import WbcError
from wbc.robot.configurations import MIMIC_TOLERANCE, build, joint_values
from wbc.robot.description import StatedPose
from wbc.robot.dofs import Dofs
from wbc.robot.joint_units import IN_SPACE
from wbc.robot.notes import note_each

_ROUNDING = 1e-3  # rad or m by which a pose that was typed with few digits passes a limit.


def named_poses(
    dofs: Dofs, stated: Mapping[str, StatedPose], notes: list[str]
) -> dict[str, Vector]:
    """{name: q}. What does not fit the robot goes into `notes`."""
    poses = {}
    for name, pose in stated.items():
        try:
            poses[name] = _configuration(dofs, pose, f"Pose {name!r}", notes)
        except WbcError as error:
            notes.append(f"Pose {name!r} is left out. {error}")
        else:
            poses[name].flags.writeable = False
    return poses


def _configuration(dofs: Dofs, pose: StatedPose, title: str, notes: list[str]) -> Vector:
    model = dofs.model
    start = build(dofs, {})
    single: dict[str, float] = {}
    base: dict[str, tuple[float, ...]] = {}
    unknown = []
    for name, values in pose.items():
        joint = model.getJointId(name) if model.existJointName(name) else 0
        if joint and model.nvs[joint] == len(values) == 1:
            single[name] = values[0]
        elif joint and model.nvs[joint] == 1 and model.nqs[joint] == len(values):
            single[name] = math.atan2(values[1], values[0])
        elif joint and model.nqs[joint] == len(values):
            start[model.idx_qs[joint] : model.idx_qs[joint] + len(values)] = values
        elif joint <= 1 and len(values) in IN_SPACE:  # An SRDF's virtual joint has any name.
            base = {"base": _on_base(dofs, values)} if dofs.base else {}
        elif name not in dofs.locked:
            unknown.append(name)
    if not pin.isNormalized(model, start := pin.normalize(model, start)):
        raise WbcError("A quaternion in it is zero.")
    leaders = {name: dofs.names[dofs.leader[dofs.index(name)]] for name in single}
    driven = {n: x for n, x in single.items() if leaders[n] == n or leaders[n] not in single}
    q = build(dofs, driven | base, start=start)
    reached = joint_values(dofs, q)
    note_each(notes, f"{title} has values that fit no joint of this robot", unknown)
    note_each(
        notes,
        f"{title} puts these where their leaders do not, so they follow instead",
        (
            name
            for name, value in single.items()
            if abs(math.remainder(value - reached[dofs.index(name)], math.tau)) > MIMIC_TOLERANCE
        ),
    )
    outside = np.maximum(dofs.lower - reached, reached - dofs.upper) > _ROUNDING
    note_each(notes, f"{title} is out of range for", np.array(dofs.names)[outside])
    return q


def _on_base(dofs: Dofs, values: tuple[float, ...]) -> tuple[float, ...]:
    """A virtual joint's value, planar (3 numbers) or in space, for the base that the robot has."""
    if len(dofs.base) == 6:
        return (*values[:2], 0.0, 0.0, 0.0, values[2]) if len(values) == 3 else values
    if len(values) == 7:
        turn = pin.Quaternion(np.array(values[3:])).normalized().matrix()
        return (*values[:2], pin.rpy.matrixToRpy(turn)[2])
    return (*values[:2], values[-1])

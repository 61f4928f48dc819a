"""Derive a model with a mobile base, with locked joints, or with mimic joints set free."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError
from wbc.robot.description import Mimic

BASES = ("fixed", "planar", "floating", "differential")
BASE_JOINT = "root_joint"
_BASE_TYPES = {"JointModelPlanar": "planar", "JointModelFreeFlyer": "floating"}
_PER_POSITION = ("lowerPositionLimit", "upperPositionLimit")
_PER_VELOCITY = ("velocityLimit", "effortLimit", "damping", "friction", "armature")


def own_base(model: Any) -> str:
    """The base that a model already has: "planar" or "floating" as its first joint, or "fixed"."""
    return _BASE_TYPES.get(model.joints[1].shortname(), "fixed") if model.njoints > 1 else "fixed"


def with_base(model: Any, base: str) -> Any:
    """`model` on a base of the given kind. One that it already has is kept."""
    own = own_base(model)
    if base in ("fixed", own) or (base, own) == ("differential", "planar"):
        return model
    if own != "fixed" or model.existJointName("base_x"):
        raise WbcError(f"The robot has a mobile base of its own. Leave out base={base!r}.")
    root = pin.JointModelFreeFlyer() if base == "floating" else pin.JointModelPlanar()
    return _rebuilt(model, root, {})


def without_mimics(model: Any) -> tuple[Any, dict[str, Mimic]]:
    """A model built with `mimic=True` as one whose followers are ordinary joints."""
    followers = list(getattr(model, "mimicking_joints", ()))
    if not followers:
        return model, {}
    data = model.createData()
    pin.computeJointJacobians(model, data, pin.neutral(model))
    mimics, joints = {}, {}
    for follower, leader in zip(followers, model.mimicked_joints, strict=True):
        joint = model.joints[follower].extract()
        mimics[model.names[follower]] = Mimic(model.names[leader], joint.scaling, joint.offset)
        # The bindings hide the follower's own type, but its column of J gives its axis.
        column = data.J.reshape(6, -1)[:, model.idx_vExtendeds[follower]]
        twist = data.oMi[follower].actInv(pin.Motion(column.copy()))
        if np.linalg.norm(twist.angular) < 1e-9:
            joints[follower] = pin.JointModelPrismaticUnaligned(_unit(twist.linear))
        elif np.linalg.norm(twist.linear) < 1e-9 and model.nqs[leader] == 1:
            joints[follower] = pin.JointModelRevoluteUnaligned(_unit(twist.angular))
        else:
            raise WbcError(
                f"Mimic joint {model.names[follower]!r} is neither revolute nor prismatic. "
                "Use Robot.load on the robot's file, or build the model with mimic=False."
            )
    return _rebuilt(model, None, joints), mimics


def with_locked(model: Any, positions: Mapping[str, float]) -> Any:
    """`model` with one-DOF joints frozen at `positions`. They and their links remain as frames."""
    if not positions:
        return model
    steps = np.zeros(model.nv)
    locked = {model.getJointId(name): position for name, position in positions.items()}
    for joint, position in locked.items():
        steps[model.idx_vs[joint]] = position
    return pin.buildReducedModel(
        model, sorted(locked), pin.integrate(model, pin.neutral(model), steps)
    )


def _unit(axis: Any) -> Any:
    return axis / np.linalg.norm(axis)


def _rebuilt(model: Any, root: Any, replaced: Mapping[int, Any]) -> Any:
    """Copy `model` joint by joint, below `root` if there is one."""
    new = pin.Model()
    new.name, new.gravity = model.name, model.gravity
    shift = 0 if root is None else 1
    if root is not None:
        name = BASE_JOINT
        while model.existFrame(name) or model.existJointName(name):
            name += "_"
        new.addJointFrame(new.addJoint(0, root, pin.SE3.Identity(), name), 0)
    new.inertias[shift] = model.inertias[0]
    for old in range(1, model.njoints):
        joint = replaced.get(old, model.joints[old])
        added = new.addJoint(
            model.parents[old] + shift, joint, model.jointPlacements[old], model.names[old]
        )
        new.inertias[added] = model.inertias[old]
        if old in replaced:
            continue
        for fields, start, new_start, size in (
            (_PER_POSITION, model.idx_qs[old], new.idx_qs[added], model.nqs[old]),
            (_PER_VELOCITY, model.idx_vs[old], new.idx_vs[added], model.nvs[old]),
        ):
            for field in fields:
                values = getattr(model, field)[start : start + size]
                getattr(new, field)[new_start : new_start + size] = values
    for frame in list(model.frames)[1:]:
        joint, parent = frame.parentJoint + shift, frame.parentFrame + shift
        new.addFrame(pin.Frame(frame.name, joint, parent, frame.placement, frame.type), False)
    return new

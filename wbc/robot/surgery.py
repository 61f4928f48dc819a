"""Derive a model with a mobile base or with locked joints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError

BASES = ("fixed", "planar", "floating", "differential")
BASE_JOINT = "root_joint"
_BASE_TYPES = {"JointModelPlanar": "planar", "JointModelFreeFlyer": "floating"}
_PER_POSITION = ("lowerPositionLimit", "upperPositionLimit")
_PER_VELOCITY = ("velocityLimit", "effortLimit", "damping", "friction", "armature")


def own_base(model: Any) -> str:
    """The base that a model already has: "planar" or "floating" as its first joint, or "fixed"."""
    return _BASE_TYPES.get(model.joints[1].shortname(), "fixed") if model.njoints > 1 else "fixed"


def one_dof_joints(model: Any) -> dict[str, int]:
    """{name: index} of the joints that can be locked, lead or follow."""
    return {model.names[joint]: joint for joint in range(1, model.njoints) if model.nvs[joint] == 1}


def link_names(model: Any) -> list[str]:
    return [frame.name for frame in model.frames if frame.type == pin.BODY]


def with_base(model: Any, base: str) -> Any:
    """`model` on a base of the given kind. One that it already has is kept."""
    own = own_base(model)
    if base in ("fixed", own) or (base, own) == ("differential", "planar"):
        return model
    if own != "fixed" or model.existJointName("base_x"):
        raise WbcError(f"The robot has a mobile base of its own. Leave out base={base!r}.")
    root = pin.JointModelFreeFlyer() if base == "floating" else pin.JointModelPlanar()
    return rebuilt(model, root)


def with_locked(model: Any, positions: Mapping[str, float]) -> Any:
    """`model` with one-DOF joints frozen at `positions`. They and their links remain as frames."""
    if not positions:
        return model
    step = np.zeros(model.nv)
    joints = one_dof_joints(model)
    locked = {joints[name]: position for name, position in positions.items()}
    for joint, position in locked.items():
        step[model.idx_vs[joint]] = position
    q = pin.integrate(model, pin.neutral(model), step)
    frozen = {}
    for index in locked:
        joint = model.joints[index]
        moved = joint.createData()
        joint.calc(moved, q)
        frozen[index] = pin.SE3(moved.M)
    # buildReducedModel fails on a link and a joint of one name, and on a joint with no frame.
    return rebuilt(model, frozen=frozen)


def rebuilt(
    model: Any,
    root: Any = None,
    replaced: Mapping[int, Any] | None = None,
    frozen: Mapping[int, Any] | None = None,
) -> Any:
    """Copy `model` below a `root` joint, with joints `replaced` by others or `frozen` at poses."""
    replaced, frozen = replaced or {}, frozen or {}
    new = pin.Model()
    new.name, new.gravity = model.name, model.gravity
    if root is not None:
        name = BASE_JOINT
        while model.existFrame(name) or model.existJointName(name):
            name += "_"
        new.addJointFrame(new.addJoint(0, root, pin.SE3.Identity(), name), 0)
    shift = new.njoints - 1
    new.inertias[shift] = model.inertias[0]
    homes = [(shift, pin.SE3.Identity())]  # For each old joint: its new joint, and its pose there.
    for old in range(1, model.njoints):
        parent, pose = homes[model.parents[old]]
        pose = pose * model.jointPlacements[old]
        if old in frozen:
            homes.append((parent, pose * frozen[old]))
        else:
            joint = replaced.get(old, model.joints[old])
            homes.append((new.addJoint(parent, joint, pose, model.names[old]), pin.SE3.Identity()))
            if old not in replaced:
                _copy_limits(model, old, new)
        new.appendBodyToJoint(homes[old][0], model.inertias[old], homes[old][1])
    for frame in list(model.frames)[1:]:
        joint, pose = homes[frame.parentJoint]
        is_frozen = frame.type == pin.JOINT and frame.parentJoint in frozen
        kind = pin.FIXED_JOINT if is_frozen else frame.type
        parent = frame.parentFrame + shift
        new.addFrame(pin.Frame(frame.name, joint, parent, pose * frame.placement, kind), False)
    return new


def _copy_limits(model: Any, joint: int, new: Any) -> None:
    """Give the last joint of `new` the limits of `joint`."""
    for fields, start, size in (
        (_PER_POSITION, model.idx_qs[joint], model.nqs[joint]),
        (_PER_VELOCITY, model.idx_vs[joint], model.nvs[joint]),
    ):
        for field in fields:
            getattr(new, field)[-size:] = getattr(model, field)[start : start + size]

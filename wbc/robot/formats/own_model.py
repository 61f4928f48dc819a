"""Read a user's own Pinocchio model and geometry, leaving both unchanged."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError
from wbc.robot.description import Description, Mimic, check_size
from wbc.robot.shapes import LinkShape
from wbc.robot.surgery import rebuilt


def describe(model: Any, collision_model: Any, visual_model: Any) -> Description:
    """The description holds `model` itself, unless it needs free followers or more frames."""
    if not isinstance(model, pin.Model):
        raise WbcError(
            f"Robot(...) takes a pinocchio.Model or an MjModel, not {type(model).__name__}. "
            "Use Robot.load(...) for a file or a bundled name."
        )
    found = Description(*_without_mimics(model))
    _check_joints(found.model)
    found.collision = _shapes(found, collision_model, "collision_model")
    found.visual = _shapes(found, visual_model, "visual_model")
    found.contacts.parents = _link_parents(found.model)
    return found


def _link_parents(model: Any) -> dict[str, str]:
    """By the chain of frames, or by the joints where a model built by hand has no such chain."""
    frames = list(model.frames)
    links = [frame for frame in frames if frame.type == pin.BODY]
    first_on = {link.parentJoint: link.name for link in reversed(links)}
    parents = {}
    for link in links:
        above = link
        for _ in frames:  # Bounded, since nothing keeps such a chain from being a ring.
            above = frames[above.parentFrame if above.parentFrame < len(frames) else 0]
            if above.type == pin.BODY or above.name == frames[0].name:
                break
        carriers = [joint for joint in model.supports[link.parentJoint] if joint in first_on]
        if above.type == pin.BODY and above.name != link.name and above.parentJoint in carriers:
            parents[link.name] = above.name
        elif len(carriers) > 1:
            parents[link.name] = first_on[carriers[-2]]
    return parents


def _check_joints(model: Any) -> None:
    for joint in range(1, model.njoints):
        axis = getattr(model.joints[joint].extract(), "axis", np.array([1.0]))
        placement = model.jointPlacements[joint].homogeneous
        if not (abs(np.linalg.norm(axis) - 1.0) < 1e-6 and np.isfinite(placement).all()):
            raise WbcError(
                f"Joint {model.names[joint]!r} needs an axis of length 1 and a finite placement."
            )


def _without_mimics(model: Any) -> tuple[Any, dict[str, Mimic]]:
    """A model built with `mimic=True` as one whose followers are ordinary joints.

    Tasks rely on each column of `data.J` being one DOF, which holds only in such a model.
    """
    followers = list(getattr(model, "mimicking_joints", ()))
    if not followers:
        return model, {}
    check_size(model)
    data = model.createData()
    mimics, joints = {}, {}
    for follower, leader in zip(followers, model.mimicked_joints, strict=True):
        joint = model.joints[follower].extract()
        mimics[model.names[follower]] = Mimic(model.names[leader], joint.scaling, joint.offset)
        # The bindings hide the follower's own type, so move the leader and watch.
        step = np.zeros(model.nv)
        step[model.idx_vs[leader]] = 1 / joint.scaling if joint.scaling else 0.0
        pin.forwardKinematics(model, data, pin.neutral(model), step)
        twist = data.v[follower] - data.liMi[follower].actInv(data.v[model.parents[follower]])
        slides, turns = np.linalg.norm(twist.linear) > 1e-6, np.linalg.norm(twist.angular) > 1e-6
        if slides == turns:
            raise WbcError(
                f"Mimic joint {model.names[follower]!r} neither only turns nor only slides. "
                "Use Robot.load on the robot's file, or build the model with mimic=False."
            )
        if slides:
            joints[follower] = pin.JointModelPrismaticUnaligned(twist.linear)
        else:
            joints[follower] = pin.JointModelRevoluteUnaligned(twist.angular)
    return rebuilt(model, replaced=joints), mimics


def _shapes(found: Description, geometry: Any, what: str) -> list[LinkShape]:
    if geometry is None:
        return []
    if not isinstance(geometry, pin.GeometryModel):
        raise WbcError(f"{what} must be a pinocchio.GeometryModel, not {type(geometry).__name__}.")
    shapes = []
    for item in geometry.geometryObjects:
        if item.parentJoint >= found.model.njoints or item.geometry is None:
            raise WbcError(
                f"{item.name!r} in {what} is no shape of this model. Build them together."
            )
        link = _link_of(found, item)
        placement = link.placement.actInv(item.placement).homogeneous
        kind = type(item.geometry).__name__.lower()
        color = tuple(item.meshColor) if item.overrideMaterial else None
        file = Path(item.meshPath) if os.path.isfile(item.meshPath) else None
        shape = LinkShape(link.name, kind, tuple(item.meshScale), placement, color, file=file)
        shapes.append(replace(shape, name=item.name, solid=item.geometry))
    return shapes


def _link_of(found: Description, item: Any) -> Any:
    """The frame of the link that carries a shape. A model built by hand may have none yet."""
    joint = item.parentJoint
    links = {
        index: frame
        for index, frame in enumerate(found.model.frames)
        if frame.type == pin.BODY and frame.parentJoint == joint
    }
    if links:
        return links.get(item.parentFrame, links[min(links)])
    link = pin.Frame(f"{found.model.names[joint]}_link", joint, 0, pin.SE3.Identity(), pin.BODY)
    found.model = pin.Model(found.model)
    found.model.addFrame(link)
    return link

"""Which bodies of an `MjModel` are the robot, what they are called, and their Pinocchio model."""

from collections.abc import Iterable, Mapping
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from wbc.errors import WbcError
from wbc.robot.files import LARGEST

FREE, BALL, SLIDE = (
    int(kind)
    for kind in (
        mujoco.mjtJoint.mjJNT_FREE,
        mujoco.mjtJoint.mjJNT_BALL,
        mujoco.mjtJoint.mjJNT_SLIDE,
    )
)
NO_TURN = (1.0, 0.0, 0.0, 0.0)


class Tree:
    """`model` is the Pinocchio model. `links` and `joints` are {MuJoCo's id: name in it}.

    `places` says where the file has sites and cameras among bodies. That decides the order of the
    frames, and so the number in the name of an unnamed body.
    """

    def __init__(self, source: Any, places: Mapping[tuple[str, str], int] | None = None) -> None:
        _check_numbers(source)
        self._source, self._places = source, places or {}
        self.model = pin.Model()
        name = source.names[: source.names.index(b"\0")].decode(errors="replace")
        self.model.name = "robot" if name in ("", "MuJoCo Model") else name
        self.model.gravity = pin.Motion(source.opt.gravity.copy(), np.zeros(3))
        self.links: dict[int, str] = {}
        self.joints: dict[int, str] = {}
        self.scenery = [root for root in self._children(0) if self._is_scenery(root)]
        pending = self._parts(0, 0)
        while pending:
            tag, index, link = pending.pop()
            if tag != "body":
                self._add_marker(tag, index, link)
            elif index not in self.scenery:
                pending += self._parts(index, self._add_body(index, link))

    def _children(self, body: int) -> list[int]:
        return (1 + np.flatnonzero(self._source.body_parentid[1:] == body)).tolist()

    def _is_scenery(self, root: int) -> bool:
        """A marker or a loose object, which the controller must not believe that it can move."""
        source = self._source
        is_soft = np.isin(source.jnt_bodyid, [*source.flex_vertbodyid, *source.flex_nodebodyid])
        is_soft &= source.body_geomnum[source.jnt_bodyid] == 0
        is_own = source.body_rootid[source.jnt_bodyid] == root
        is_articulated = (source.jnt_type != FREE) & ~is_soft
        if not is_own.any():
            return bool(source.body_mocapid[root] >= 0)
        return bool(is_articulated.any() and not is_articulated[is_own].any())

    def _parts(self, body: int, link: int) -> list[tuple[str, int, int]]:
        """(tag, id, `link`) of the bodies, sites and cameras in `body`, the file's last first."""
        source = self._source
        parts = [(place + 0.5, "body", child) for place, child in enumerate(self._children(body))]
        for tag, owners in (("site", source.site_bodyid), ("camera", source.cam_bodyid)):
            for index in np.flatnonzero(owners == body).tolist():
                if name := getattr(source, tag)(index).name:
                    parts.append((self._places.get((tag, name), 0), tag, index))
        parts.sort(key=lambda part: part[0])
        return [(tag, index, link) for _, tag, index in reversed(parts)]

    def _add_marker(self, tag: str, index: int, link: int) -> None:
        marker, frame = getattr(self._source, tag)(index), self.model.frames[link]
        pose = frame.placement * placement(marker.pos, marker.quat)
        kind = pin.OP_FRAME if tag == "site" else pin.SENSOR
        self.model.addFrame(pin.Frame(marker.name, frame.parentJoint, link, pose, kind))

    def _add_body(self, index: int, link: int) -> int:
        """Add a body and its joints below the frame `link`. Returns its own frame."""
        source, model, body = self._source, self.model, self._source.body(index)
        name = body.name or self._unused(f"body_{model.nframes}", mujoco.mjtObj.mjOBJ_BODY)
        joint = model.frames[link].parentJoint
        pose = model.frames[link].placement * placement(body.pos, body.quat)
        first = source.body_jntadr[index]
        for own in range(first, first + source.body_jntnum[index]):
            joint, pose = self._add_joint(own, joint, pose)
            link = model.addJointFrame(joint, link)
        inertia = pin.Inertia(float(source.body_mass[index]), np.zeros(3), np.diag(body.inertia))
        model.appendBodyToJoint(joint, inertia, pose * placement(body.ipos, body.iquat))
        self.links[index] = name
        return model.addFrame(pin.Frame(name, joint, link, pose, pin.BODY))

    def _add_joint(self, index: int, parent: int, pose: Any) -> tuple[int, Any]:
        """Add a joint to a body at `pose`. Returns it, and the body's pose in it."""
        source, model = self._source, self.model
        name = source.joint(index).name
        name = name or self._unused(f"joint_{model.njoints}", mujoco.mjtObj.mjOBJ_JOINT)
        kind, axis = source.jnt_type[index], source.jnt_axis[index].copy()
        anchor = pin.SE3(np.eye(3), source.jnt_pos[index].copy())
        pose, back = pose * anchor, -source.qpos0[source.jnt_qposadr[index]] * axis
        if kind == FREE:  # Its coordinates are the body's pose in the world.
            joint, pose, anchor = pin.JointModelFreeFlyer(), pin.SE3.Identity(), pin.SE3.Identity()
        elif kind == BALL:
            joint = pin.JointModelSpherical()
        elif kind == SLIDE:
            joint, pose = pin.JointModelPrismaticUnaligned(axis), pose * pin.SE3(np.eye(3), back)
        else:
            joint = pin.JointModelRevoluteUnaligned(axis)
            pose = pose * pin.SE3(pin.exp3(back), np.zeros(3))
        added = model.addJoint(parent, joint, pose, name)
        self.joints[index] = name
        count, first = model.nvs[added], source.jnt_dofadr[index]
        for ours, theirs in (
            (model.armature, source.dof_armature),
            (model.damping, source.dof_damping),
            (model.friction, source.dof_frictionloss),
        ):
            ours[-count:] = theirs[first : first + count]
        if count == 1 and source.jnt_limited[index]:
            model.lowerPositionLimit[-1], model.upperPositionLimit[-1] = source.jnt_range[index]
        if count == 1 and source.jnt_actfrclimited[index]:
            model.effortLimit[-1] = np.abs(source.jnt_actfrcrange[index]).min()
        return added, anchor.inverse()

    def _unused(self, name: str, kind: Any) -> str:
        while mujoco.mj_name2id(self._source, kind, name) >= 0:
            name += "_"
        return name


def placement(position: Iterable[float], quaternion: Iterable[float]) -> Any:
    """A `pinocchio.SE3` from a position and MuJoCo's quaternion: w, x, y, z."""
    return pin.SE3(pin.Quaternion(*map(float, quaternion)).normalized(), np.array(position, float))


def coordinates(source: Any, joint: int) -> list[int]:
    """Where a joint's coordinates are in `qpos`, in Pinocchio's order: x, y, z, w."""
    order = {FREE: (0, 1, 2, 4, 5, 6, 3), BALL: (1, 2, 3, 0)}.get(source.jnt_type[joint], (0,))
    return [int(source.jnt_qposadr[joint]) + step for step in order]


def label(source: Any, tag: str, index: int) -> str:
    """The name of a geom, a tendon or the like, or else its tag and its id."""
    return getattr(source, tag)(index).name or f"{tag}_{index}"


def _check_numbers(source: Any) -> None:
    """MuJoCo only warns of NaN, and passes infinity."""
    for tag, fields in {
        "body": ("body_pos", "body_quat", "body_mass", "body_ipos", "body_inertia"),
        "joint": ("jnt_pos", "jnt_axis"),
        "site": ("site_pos", "site_quat"),
        "geom": ("geom_pos", "geom_quat", "geom_size"),
    }.items():
        for field in fields:
            for index, *_ in np.argwhere(~(np.abs(getattr(source, field)) < LARGEST)).tolist():
                raise WbcError(
                    f"The {field.partition('_')[2]} of {tag} {label(source, tag, index)!r} "
                    "must be numbers of ordinary size."
                )

"""A robot: its kinematic model, its limits and its shapes."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pinocchio as pin

from wbc.arrays import Vector, as_array
from wbc.errors import WbcError, look_up
from wbc.robot import configurations
from wbc.robot.description import Description, Loop, check_size
from wbc.robot.dofs import Dofs, final_leaders, joint_unit
from wbc.robot.files import as_path, find_file, find_robot
from wbc.robot.formats.srdf import find_srdf
from wbc.robot.formats.xacro import as_arguments
from wbc.robot.frames import Frame, Frames
from wbc.robot.joint_units import parts_in_units
from wbc.robot.loading import (
    Reading,
    as_text,
    describe_model,
    is_mujoco_model,
    read_description,
    read_srdf,
)
from wbc.robot.notes import RobotWarning
from wbc.robot.poses import named_poses
from wbc.robot.scene import SceneObstacle, scene_obstacles
from wbc.robot.shapes import build_geometry
from wbc.robot.surgery import BASES, link_names, one_dof_joints, own_base, with_base, with_locked

__all__ = ["Robot", "RobotWarning"]

Source = str | os.PathLike[str]
Locked = Iterable[str] | Mapping[str, float] | None


class Robot:
    """A model with its limits. It never changes, so that many controllers can share it.

    `Robot.load` reads a file. `Robot(model)` takes a `mujoco.MjModel`, or a `pinocchio.Model` with
    its `pinocchio.GeometryModel`s if collision tasks or viewing need them. Options of both:

    - base: "fixed" (add none), "planar", "floating" or "differential". The velocity of an added
      base is in the base's own frame.
    - base_speed: (m/s, rad/s) for each axis of the base. Default: (1, 1).
    - base_joints: the ordinary joints that a base is made of, for `base_speed` and "base".
    - locked: joints to freeze, as a list or as {joint: position}.
    - limits: {joint: {lower, upper, speed, acceleration}}; the joint "*" means every joint.
    - joint_limits: MoveIt's joint_limits.yaml. It replaces the robot's own, and `limits` both.
    - srdf: a file, or its text, with named poses and link pairs that self-collision ignores.
    - allowed_contacts: more such pairs of links.

    `poses` is {name: q}, `loops` lists the closed loops, and `notes` says what was assumed or
    could not be kept.

    Arrays have one entry per velocity DOF, in the order of `dof_names`, in rad or m (`dof_units`):
    `lower`, `upper`, `speed`, `acceleration`, `continuous`, `q_index` (the DOF's place in q, or
    -1), and `leader` and `ratio`, with `v[i] = ratio[i] * v[leader[i]]`. Do not write to them.
    """

    def __init__(
        self,
        model: Any,
        base: str = "fixed",
        *,
        collision_model: Any = None,
        visual_model: Any = None,
        srdf: Source | None = None,
        locked: Locked = None,
        limits: Mapping[str, Mapping[str, Any]] | None = None,
        base_speed: tuple[float, float] | None = None,
        base_joints: Iterable[str] | None = None,
        joint_limits: Source | None = None,
        allowed_contacts: Iterable[tuple[str, str]] | None = None,
    ) -> None:
        is_own = isinstance(model, pin.Model)
        description = model
        if not isinstance(model, Description):
            description = describe_model(model, collision_model, visual_model)
        self.srdf = _add_files(description, srdf, joint_limits)
        model = description.model
        base = look_up(base, BASES, "base")
        limits = _mapping(limits, "limits")
        joints = one_dof_joints(model)
        mimics = final_leaders(description.mimics, joints)
        self.locked = configurations.locked_positions(model, locked, mimics)
        self.locked_units = {name: joint_unit(model, joints[name]) for name in self.locked}
        self.model = model = with_base(with_locked(model, self.locked), base)
        if model.nv == 0:
            raise WbcError(f"Robot {model.name!r} has no joint that moves. Give it a mobile base.")
        check_size(model)
        self.name: str = model.name
        self.nq: int = model.nq
        self.nv: int = model.nv
        self.base = own_base(model) if base == "fixed" else base
        self.source: Path | None = None
        self.files = tuple(dict.fromkeys(description.files))

        dofs = Dofs(model, self.locked)
        dofs.set_base(base_joints, _base_speed(base_speed))
        for layer in (description.limits, limits):
            dofs.override({name: own for name, own in layer.items() if name not in self.locked})
        dofs.check_ranges(description.gaps)
        dofs.couple({name: mimic for name, mimic in mimics.items() if name not in self.locked})
        dofs.fill_gaps()
        if base == "differential":
            dofs.ratio[1] = dofs.speed[1] = 0.0
        if not is_own:
            dofs.write_into(model)
        self._dofs = dofs
        self.dof_names, self.dof_units = tuple(dofs.names), tuple(dofs.units)
        self.joint_names = tuple(n for n, i in zip(dofs.names, dofs.q_index, strict=True) if i >= 0)
        self.lower, self.upper = dofs.lower, dofs.upper
        self.speed, self.acceleration = dofs.speed, dofs.acceleration
        self.q_index, self.continuous = dofs.q_index, dofs.continuous
        self.leader, self.ratio = dofs.leader, dofs.ratio
        guesses = list(dict.fromkeys([*description.guesses, *dofs.guesses]))
        self.base_dofs = tuple(dofs.base)
        notes: list[str] = []
        self.poses = named_poses(dofs, description.poses, notes)
        self.notes = (*guesses, *notes, *description.notes)
        self.loops: tuple[Loop, ...] = tuple(description.loops)
        self.contacts = description.contacts
        self.contacts.waived = _link_pairs(model, allowed_contacts)
        self.contacts.allowed |= self.contacts.waived

        self.frames = Frames(model)
        self.frame_names = tuple(self.frames.ids)
        self._found: dict[str, Frame] = {}
        # An added base carries all that was fixed, so none of that is in the scene any more.
        self._ground = int(own_base(model) != own_base(description.model))
        self._scene = [shape for shape in description.scene if not (self._ground and shape.link)]
        self.has_scene = bool(self._scene)
        self.shapes = {"collision": description.collision, "visual": description.visual}
        self._geometry: dict[str, tuple[Any, list[str]]] = {}
        if guesses:
            message = f"{self.name}: {' '.join(guesses[:8])} See `limits` and `locked`."
            warnings.warn(message, RobotWarning, stacklevel=2)

    @classmethod
    def load(
        cls,
        source: Any,
        base: str = "fixed",
        *,
        package_dirs: Iterable[Source] = (),
        args: Mapping[str, Any] | None = None,
        soft_limits: bool = False,
        srdf: Source | None = None,
        locked: Locked = None,
        limits: Mapping[str, Mapping[str, Any]] | None = None,
        base_speed: tuple[float, float] | None = None,
        base_joints: Iterable[str] | None = None,
        joint_limits: Source | None = None,
        allowed_contacts: Iterable[tuple[str, str]] | None = None,
    ) -> "Robot":
        """Load a bundled robot by name, or URDF, xacro or MJCF by path, `package://` or as text.

        `package_dirs` are folders that are, or that hold, the packages which the file names.
        `args` are xacro's arguments. `soft_limits` narrows the ranges to a URDF's
        `<safety_controller>`. Without `srdf`, one of the same name beside the file or in
        `../srdf` is used.
        """
        several = isinstance(package_dirs, Iterable) and not isinstance(package_dirs, str)
        given = package_dirs if several else [] if package_dirs is None else [package_dirs]
        folders = [as_path(folder, "Each of package_dirs") for folder in given]
        reading = Reading(folders, as_arguments(args), bool(soft_limits))
        path = None
        if is_mujoco_model(source):
            description = describe_model(source)
        elif text := as_text(source):
            description = read_description(text, reading)
        else:
            path = find_robot(source, folders)
            description = read_description(path, reading)
            srdf = find_srdf(path) if srdf is None else srdf
        srdf = _add_files(description, srdf, joint_limits, reading)
        robot = cls(
            description,
            base,
            locked=locked,
            limits=limits,
            base_speed=base_speed,
            base_joints=base_joints,
            allowed_contacts=allowed_contacts,
        )
        robot.source, robot.srdf = path, srdf
        return robot

    def dof(self, name: str) -> int:
        """The index of a joint, or of an axis of the base, in a velocity."""
        return self._dofs.index(name)

    def frame(self, name: str) -> Frame:
        """A link, joint or other frame by name. "site:NAME" is an MJCF site, whatever else is."""
        try:
            return self._found[name]
        except (KeyError, TypeError):
            pass
        self._found[name] = found = self.frames.find(name)
        return found

    def loop_ends(self, loop: Loop) -> list[tuple[int, Any]]:
        """For each end of one of `loops`: its joint's index, and its `pinocchio.SE3` in that."""
        ends = []
        for link, placement in zip(loop.links, loop.placements, strict=True):
            frame = self.model.frames[self.frames.ids[link] if link else 0]
            joint = frame.parentJoint if link else self._ground
            ends.append((joint, frame.placement * pin.SE3(placement)))
        return ends

    def scene(self, names: Iterable[str] | None = None) -> list[SceneObstacle]:
        """The geoms around the robot in its MJCF file, or those of `names`, in the world frame.

        Each is the arguments of one `Obstacles.add`. A plane becomes a slab 20 m wide.
        """
        return scene_obstacles(self._scene, names)

    def configuration(
        self,
        positions: Mapping[str, Any] | None = None,
        *,
        measured: bool = False,
        pose: str | None = None,
    ) -> Vector:
        """Build q from {joint: rad or m}, in any order.

        The key "base" takes [x, y, yaw] on the floor, and on a floating base [x, y, z] followed
        by nothing, by roll, pitch, yaw, or by a quaternion x, y, z, w. Other joints are as in
        `pose`, a name in `poses`. Without one they are at zero, or just inside their limits if
        zero is not. With `measured`, a joint that is left out is an error, and locked joints may
        be present.
        """
        if isinstance(positions, str):
            raise WbcError(f"positions must be a mapping. Name a pose with pose={positions!r:.80}.")
        start = None if pose is None else self.poses[look_up(pose, self.poses, "pose")]
        return configurations.build(self._dofs, _mapping(positions, "positions"), measured, start)

    def positions(self, q: Any, *, base: bool = False) -> dict[str, Any]:
        """{joint: rad or m} for each of `joint_names`. A continuous joint is in (-pi, pi].

        With `base`, a planar, differential or floating base is there too, as "base": [x, y, yaw]
        or [x, y, z, qx, qy, qz, qw], so that `configuration` gives `q` back.
        """
        values = as_array(q, (self.nq,), "q").tolist()
        pose = configurations.base_pose(self._dofs, values) if base else {}
        return pose | {
            name: math.atan2(values[i + 1], values[i]) if continuous else values[i]
            for name, i, continuous in zip(
                self.dof_names, self.q_index.tolist(), self.continuous.tolist(), strict=True
            )
            if i >= 0
        }

    def velocities(self, v: Any) -> dict[str, float]:
        """{name: rad/s or m/s} for each of `dof_names`."""
        return dict(zip(self.dof_names, as_array(v, (self.nv,), "v").tolist(), strict=True))

    def integrate(self, q: Any, v: Any, dt: float) -> Vector:
        """The configuration after `dt` seconds at velocity `v`, as a new array."""
        return configurations.integrate(self._dofs, q, v, dt)

    def collision_model(self) -> Any:
        """The collision shapes as a `pinocchio.GeometryModel`. Copy it before changing it."""
        geometry, faults = self._built("collision")
        if faults:
            more = f"; and {len(faults) - 5} more" if len(faults) > 5 else ""
            raise WbcError(
                f"Robot {self.name!r} has collision shapes that cannot be used: "
                f"{'; '.join(faults[:5])}{more}. Correct the robot's file, or add the folder "
                "that holds the meshes' package to package_dirs."
            )
        return geometry

    def visual_model(self) -> Any:
        """The shapes to draw, with colours in `meshColor`. Unusable ones are left out.

        A link whose visual shapes are all missing is drawn by its collision shapes.
        """
        return self._built("visual")[0]

    def _built(self, purpose: str) -> tuple[Any, list[str]]:
        if purpose not in self._geometry:
            shapes = self.shapes[purpose]
            if purpose == "visual":
                drawn = {shape.link for shape in shapes if not shape.fault}
                shapes = shapes + [s for s in self.shapes["collision"] if s.link not in drawn]
            self._geometry[purpose] = build_geometry(self.model, shapes)
        return self._geometry[purpose]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_geometry": {}}

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}: {self.nv} DOFs, {self.base} base>"


def _add_files(
    found: Description, srdf: Any, joint_limits: Any, reading: Reading | None = None
) -> Path | None:
    """Add an SRDF and MoveIt's limits to `found`. Returns the SRDF's file, if it has one."""
    reading = reading or Reading()
    if joint_limits is not None:
        from wbc.robot.formats.moveit import add_moveit_limits  # Only this needs PyYAML.

        add_moveit_limits(find_file(joint_limits, reading.package_dirs, "joint_limits"), found)
    if srdf is None:
        return None
    source = as_text(srdf) or find_file(srdf, reading.package_dirs, "The SRDF")
    read_srdf(source, reading, found)
    return source if isinstance(source, Path) else None


def _link_pairs(model: Any, pairs: Any) -> set[frozenset[str]]:
    links = link_names(model)
    found = set()
    for pair in pairs if isinstance(pairs, Iterable) else () if pairs is None else [pairs]:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise WbcError(f"allowed_contacts must list pairs of links, not {pair!r:.80}.")
        found.add(frozenset(look_up(link, links, "link") for link in pair))
    return found


def _mapping(value: Any, what: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise WbcError(f"{what} must be a mapping with joint names as keys, not {value!r:.80}.")
    return value or {}


def _base_speed(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    speeds = parts_in_units(value, ("m/s", "rad/s"), ("base_speed",))
    linear, angular = as_array(speeds, (2,), "base_speed (m/s, rad/s)").tolist()
    if min(linear, angular) <= 0:
        raise WbcError(f"base_speed must be two positive speeds, not {value!r}.")
    return linear, angular

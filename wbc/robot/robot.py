"""A robot: its kinematic model, its limits and its shapes."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector, as_array
from wbc.errors import WbcError, look_up
from wbc.parameters import plain
from wbc.robot import configurations
from wbc.robot.description import Description, check_size
from wbc.robot.dofs import Dofs, final_leaders
from wbc.robot.files import as_path, find_file, find_robot
from wbc.robot.formats.own_model import describe
from wbc.robot.loading import find_srdf, read_description
from wbc.robot.shapes import build_geometry
from wbc.robot.surgery import BASES, one_dof_joints, own_base, with_base, with_locked

Source = str | os.PathLike[str]
Locked = Iterable[str] | Mapping[str, float] | None


class RobotWarning(UserWarning):
    """Something that decides how a robot moves is missing or unusable, and had to be assumed."""


class Frame(NamedTuple):
    """A frame as kernels need it.

    `id` indexes `model.frames` and `joint` indexes `State.placements`. `offset` is the frame in
    that joint's frame: x, y and z axis, then origin. `support` (nv) is 1 where a DOF moves it.
    """

    name: str
    id: int
    joint: int
    offset: Vector
    support: Vector


class Robot:
    """A model with its limits. It never changes, so that many controllers can share it.

    `Robot.load` reads a file; `Robot(model)` wraps a `pinocchio.Model`, and takes that model's
    `pinocchio.GeometryModel`s if collision tasks or viewing need them. Options of both:

    - base: "fixed" (add none), "planar", "floating" or "differential". The velocity of an added
      base is in the base's own frame.
    - base_speed: (m/s, rad/s) for each axis of the base. Default: (1, 1).
    - locked: joints to freeze, as a list or as {joint: position}.
    - limits: {joint: {lower, upper, speed, acceleration}}; the joint "*" means every joint.
    - srdf: a file of link pairs that self-collision ignores.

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
    ) -> None:
        from_file = isinstance(model, Description)
        description = model if from_file else describe(model, collision_model, visual_model)
        model = description.model
        base = look_up(base, BASES, "base")
        limits = _mapping(limits, "limits")
        mimics = final_leaders(description.mimics, one_dof_joints(model))
        self.locked = configurations.locked_positions(model, locked, mimics)
        self.model = model = with_base(with_locked(model, self.locked), base)
        if model.nv == 0:
            raise WbcError(f"Robot {model.name!r} has no joint that moves. Give it a mobile base.")
        check_size(model)
        self.name: str = model.name
        self.nq: int = model.nq
        self.nv: int = model.nv
        self.base = own_base(model) if base == "fixed" else base
        self.srdf = None if srdf is None else find_file(srdf, (), "The SRDF")
        self.source: Path | None = None

        dofs = Dofs(model)
        dofs.set_base_speed(_base_speed(base_speed))
        dofs.override({name: value for name, value in limits.items() if name not in self.locked})
        dofs.check_ranges()
        dofs.couple({name: mimic for name, mimic in mimics.items() if name not in self.locked})
        dofs.fill_gaps()
        if base == "differential":
            dofs.ratio[1] = dofs.speed[1] = 0.0
        if from_file:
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
        self.notes = (*guesses, *description.notes)

        # Where a link and a joint share a name, the link is meant.
        self._frame_ids: dict[str, int] = {}
        for index, frame in enumerate(model.frames):
            if frame.type == pin.BODY or frame.name not in self._frame_ids:
                self._frame_ids[frame.name] = index
        self.frame_names = tuple(self._frame_ids)
        self._frames: dict[str, Frame] = {}
        self._dof_indices = {name: dof for dof, name in enumerate(dofs.names)}
        self.shapes = {"collision": description.collision, "visual": description.visual}
        self._geometry: dict[str, tuple[Any, list[str]]] = {}
        if guesses:
            message = f"{self.name}: {' '.join(guesses[:8])} See `limits` and `locked`."
            warnings.warn(message, RobotWarning, stacklevel=2)

    @classmethod
    def load(
        cls,
        source: Source,
        base: str = "fixed",
        *,
        package_dirs: Iterable[Source] = (),
        srdf: Source | None = None,
        locked: Locked = None,
        limits: Mapping[str, Mapping[str, Any]] | None = None,
        base_speed: tuple[float, float] | None = None,
    ) -> "Robot":
        """Load a bundled robot by name, or a URDF, xacro or MJCF file by path or `package://`.

        `package_dirs` are folders that are, or that hold, the packages which the file names.
        Without `srdf`, one of the same name beside the file or in `../srdf` is used.
        """
        several = isinstance(package_dirs, Iterable) and not isinstance(package_dirs, str)
        given = package_dirs if several else [] if package_dirs is None else [package_dirs]
        folders = [as_path(folder, "Each of package_dirs") for folder in given]
        path = find_robot(source, folders)
        robot = cls(
            read_description(path, folders),
            base,
            srdf=find_srdf(path) if srdf is None else find_file(srdf, folders, "The SRDF"),
            locked=locked,
            limits=limits,
            base_speed=base_speed,
        )
        robot.source = path
        return robot

    def dof(self, name: str) -> int:
        """The index of a joint, or of an axis of the base, in a velocity."""
        try:
            return self._dof_indices[name]
        except (KeyError, TypeError):
            if isinstance(name, str) and name in self.locked:
                raise WbcError(f"Joint {name!r} is locked. Take it out of `locked`.") from None
            return self._dof_indices[look_up(name, self.dof_names, "joint")]

    def frame(self, name: str) -> Frame:
        """A link, joint or other frame by name."""
        try:
            return self._frames[name]
        except (KeyError, TypeError):
            exact = look_up(name, self.frame_names, "frame")
        index = self._frame_ids[exact]
        frame = self.model.frames[index]
        offset = np.concatenate([*frame.placement.rotation.T, frame.placement.translation])
        support = np.zeros(self.nv)
        for joint in list(self.model.supports[frame.parentJoint])[1:]:
            first = self.model.idx_vs[joint]
            support[first : first + self.model.nvs[joint]] = 1.0
        self._frames[name] = found = Frame(exact, index, frame.parentJoint, offset, support)
        return found

    def configuration(
        self, positions: Mapping[str, Any] | None = None, *, measured: bool = False
    ) -> Vector:
        """Build q from {joint: rad or m}, in any order.

        The key "base" takes [x, y, yaw] on the floor, and on a floating base [x, y, z] followed
        by nothing, by roll, pitch, yaw, or by a quaternion x, y, z, w. Other joints are at zero,
        or just inside their limits if zero is not. With `measured`, a joint that is left out is
        an error, and locked joints may be present.
        """
        return configurations.build(self, self._dofs, _mapping(positions, "positions"), measured)

    def positions(self, q: Any, *, base: bool = False) -> dict[str, Any]:
        """{joint: rad or m} for each of `joint_names`. A continuous joint is in (-pi, pi].

        With `base`, a planar, differential or floating base is there too, as "base": [x, y, yaw]
        or [x, y, z, qx, qy, qz, qw], so that `configuration` gives `q` back.
        """
        values = as_array(q, (self.nq,), "q").tolist()
        pose = configurations.base_pose(self, values) if base else {}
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
        return configurations.integrate(self, q, v, dt)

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


def _mapping(value: Any, what: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise WbcError(f"{what} must be a mapping with joint names as keys, not {value!r:.80}.")
    return value or {}


def _base_speed(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    linear, angular = as_array(plain(value), (2,), "base_speed (m/s, rad/s)").tolist()
    if min(linear, angular) <= 0:
        raise WbcError(f"base_speed must be two positive speeds, not {value!r}.")
    return linear, angular

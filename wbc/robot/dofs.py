"""One entry per velocity DOF: its name, its limits and the DOF that it follows."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np
import pinocchio as pin
from pydantic import PositiveFloat

from wbc.errors import WbcError, look_up
from wbc.parameters import Parameters, validate
from wbc.robot.description import Mimic, check_size
from wbc.robot.joint_units import in_units
from wbc.robot.notes import note_each
from wbc.robot.surgery import own_base

DEFAULT_BASE_SPEED = (1.0, 1.0)
ASSUMED_SPEED = {"m": 0.25, "rad": 1.0}
EVERY_JOINT = "*"

_NO_LIMIT = 1e15
_AXES = {
    "JointModelFreeFlyer": ("x", "y", "z", "roll", "pitch", "yaw"),
    "JointModelPlanar": ("x", "y", "yaw"),
    "JointModelSpherical": ("roll", "pitch", "yaw"),
    "JointModelTranslation": ("x", "y", "z"),
}


class JointLimits(Parameters):
    """Replaces the robot file's limits: rad or m, per second, and per second squared."""

    lower: float | None = None
    upper: float | None = None
    speed: PositiveFloat | None = None
    acceleration: PositiveFloat | None = None


class Dofs:
    """The arrays that `Robot` publishes. `guesses` lists the limits that had to be assumed."""

    def __init__(self, model: Any, locked: Container[str] = ()) -> None:
        self.model, self.locked = model, locked
        self.nq, self.nv = model.nq, model.nv
        nv = model.nv
        self.names: list[str] = []
        self.units: list[str] = []
        self.q_index = np.full(nv, -1, dtype=np.int64)
        self.continuous = np.zeros(nv, dtype=bool)
        self.lower, self.upper = np.full(nv, -np.inf), np.full(nv, np.inf)
        self.speed = np.array(model.velocityLimit, dtype=np.float64).reshape(nv)
        self.acceleration = np.full(nv, np.inf)
        self.leader = np.arange(nv, dtype=np.int64)
        self.ratio, self.offset = np.ones(nv), np.zeros(nv)
        self.guesses: list[str] = []
        self.overridden: set[tuple[str, str]] = set()
        for joint in range(1, model.njoints):
            self._add(model, joint)
        for name, count in Counter(self.names).items():
            if count > 1:
                raise WbcError(f"{count} joints or base axes are named {name!r}. Rename one.")
        self.lower[self.lower < -_NO_LIMIT] = -np.inf
        self.upper[self.upper > _NO_LIMIT] = np.inf
        self.speed[~((self.speed > 0) & (self.speed < _NO_LIMIT))] = np.inf
        self.base = [] if own_base(model) == "fixed" else list(range(model.nvs[1]))
        if self.names[:3] == ["base_x", "base_y", "base_yaw"]:
            self.base = [0, 1, 2]
        self._indices = {name: dof for dof, name in enumerate(self.names)}

    def index(self, name: str) -> int:
        """See `Robot.dof`."""
        try:
            return self._indices[name]
        except (KeyError, TypeError):
            if isinstance(name, str) and name in self.locked:
                raise WbcError(f"Joint {name!r} is locked. Take it out of `locked`.") from None
            return self._indices[look_up(name, self.names, "joint")]

    def _add(self, model: Any, joint: int) -> None:
        name, kind = model.names[joint], model.joints[joint].shortname()
        first, start, count = model.idx_vs[joint], model.idx_qs[joint], model.nvs[joint]
        if count == 1:
            self.names.append(name)
            self.units.append(joint_unit(model, joint))
        else:
            prefix = "base" if joint == 1 and own_base(model) != "fixed" else name
            axes = _AXES.get(kind, [str(axis) for axis in range(count)])
            self.names += [f"{prefix}_{axis}" for axis in axes]
            self.units += ["m" if axis in ("x", "y", "z") else "rad" for axis in axes]
        if count == model.nqs[joint]:
            dofs, coordinates = slice(first, first + count), slice(start, start + count)
            self.q_index[dofs] = range(start, start + count)
            self.lower[dofs] = model.lowerPositionLimit[coordinates]
            self.upper[dofs] = model.upperPositionLimit[coordinates]
        elif count == 1:
            self.q_index[first], self.continuous[first] = start, True

    def set_base(self, joints: Iterable[str] | None, speeds: tuple[float, float] | None) -> None:
        """Take `joints` for the base. Each of its axes gets the linear or the angular speed."""
        if not isinstance(joints, Iterable | None):
            raise WbcError(f"base_joints must be a list of joints, not {joints!r:.80}.")
        named = [
            self.index(name) for name in ([joints] if isinstance(joints, str) else joints or ())
        ]
        if named and (own_base(self.model) != "fixed" or (self.q_index[named] < 0).any()):
            raise WbcError("base_joints is for a base of ordinary joints. Leave out it, or base.")
        self.base = list(dict.fromkeys(named)) or self.base
        if speeds is not None and not self.base:
            if not self._starts_with_a_planar_base():
                raise WbcError(
                    "base_speed needs a mobile base. Set base, name the base's joints in "
                    "base_joints, or leave base_speed out."
                )
            self.base = [0, 1, 2]
        for dof in self.base:
            if speeds is not None or math.isinf(self.speed[dof]):
                self.speed[dof] = (speeds or DEFAULT_BASE_SPEED)[self.units[dof] == "rad"]

    def _starts_with_a_planar_base(self) -> bool:
        """Whether the first three joints, in a row, slide along x and y and turn about z."""
        model = self.model
        if list(model.parents)[1:4] != [0, 1, 2] or list(model.nvs)[1:4] != [1, 1, 1]:
            return False
        check_size(model)
        twists = pin.computeJointJacobians(model, model.createData(), pin.neutral(model))
        return (
            np.allclose(np.abs(twists[[0, 1, 5], [0, 1, 2]]), 1.0) and self.units[:2] == ["m"] * 2
        )

    def override(self, limits: Mapping[str, Any]) -> None:
        """Apply {joint: {lower, upper, speed, acceleration}}. The key "*" goes first."""
        for key in sorted(limits, key=lambda key: key != EVERY_JOINT):
            values = limits[key]
            if not isinstance(values, Mapping):
                raise WbcError(f"limits of {key!r} must be a mapping such as {{'speed': 1.0}}.")
            if key == EVERY_JOINT:
                dofs = [dof for dof in range(len(self.names)) if dof not in self.base]
            else:
                dofs = [self.names.index(look_up(key, self.names, "joint"))]
            values = in_units(dict(values), (self.units[dof] for dof in dofs), ("limits", key))
            given = validate(JointLimits, values, f"limits of {key!r}").model_dump(
                exclude_none=True
            )
            for dof in dofs:
                if given.keys() & {"lower", "upper"} and (
                    self.continuous[dof] or self.q_index[dof] < 0
                ):
                    raise WbcError(
                        f"{self.names[dof]!r} has no ends, so it takes no lower or upper limit. "
                        "Make it a revolute or prismatic joint in the robot's file."
                    )
                for field, value in given.items():
                    getattr(self, field)[dof] = value
                    self.overridden.add((self.names[dof], field))

    def check_ranges(self, gaps: Mapping[str, str]) -> None:
        """Refuse a range that holds no position, and name those of which an end is a guess."""
        for name, lower, upper in zip(self.names, self.lower, self.upper, strict=True):
            guess = ""
            if name in gaps and (name, gaps[name]) not in self.overridden:
                guess = f" Joint {name!r} has no {gaps[name]} limit, which URDF takes for 0."
                self.guesses.append(guess.strip())
            if not lower <= upper or lower == np.inf or upper == -np.inf:
                raise WbcError(
                    f"Joint {name!r} has lower limit {lower:g} and upper limit {upper:g}, so no "
                    f"position is allowed. Correct them, or override them with `limits`.{guess}"
                )

    def couple(self, mimics: Mapping[str, Mimic]) -> None:
        """Tie followers to their final leaders, and give the leaders their limits too."""
        for name, (leader_name, ratio, offset) in mimics.items():
            dof, leader = self.names.index(name), self.names.index(leader_name)
            self.leader[dof], self.ratio[dof], self.offset[dof] = leader, ratio, offset
            if abs(ratio) < 1e-12:
                continue
            for rates in (self.speed, self.acceleration):
                rates[leader] = min(rates[leader], rates[dof] / abs(ratio))
            if self.continuous[leader]:
                if np.isfinite([self.lower[dof], self.upper[dof]]).any() or ratio % 1:
                    self.guesses.append(
                        f"{name!r} follows the continuous joint {leader_name!r}, so its range is "
                        "not kept and its position is taken from the leader's current turn."
                    )
                self.lower[dof], self.upper[dof] = -np.inf, np.inf
                continue
            ends = sorted(((self.lower[dof] - offset) / ratio, (self.upper[dof] - offset) / ratio))
            lower, upper = max(self.lower[leader], ends[0]), min(self.upper[leader], ends[1])
            if lower < upper or (lower == upper and self.lower[leader] == self.upper[leader]):
                self.lower[leader], self.upper[leader] = lower, upper
            else:
                self.guesses.append(
                    f"The range of {name!r} would leave its leader {leader_name!r} no room to "
                    "move, so it is ignored."
                )
                self.lower[dof], self.upper[dof] = -np.inf, np.inf

    def fill_gaps(self) -> None:
        """Give every DOF a finite speed, and say which joints have no range or no room."""
        free = self.leader == np.arange(len(self.names))
        unknown = free & np.isinf(self.speed)
        self.speed[unknown] = np.array([ASSUMED_SPEED[unit] for unit in self.units])[unknown]
        for dof in np.flatnonzero(np.isinf(self.speed)):
            self.speed[dof] = self.speed[self.leader[dof]] * (abs(self.ratio[dof]) or 1.0)
        endless = np.isinf(self.lower) & np.isinf(self.upper) & (self.q_index >= 0)
        assumed = f"{ASSUMED_SPEED['rad']:g} rad/s or {ASSUMED_SPEED['m']:g} m/s"
        for chosen, text in (
            (unknown, f"No speed limit, so {assumed} is assumed"),
            (free & endless & ~self.continuous, "No position limits, so none are kept"),
            (free & (self.lower == self.upper), "Lower limit equals upper, so it cannot move"),
        ):
            note_each(self.guesses, text, (self.names[dof] for dof in np.flatnonzero(chosen)))

    def write_into(self, model: Any) -> None:
        """Make `model` agree, for other libraries that take their limits from it."""
        bounded = (self.q_index >= 0) & ~self.continuous
        model.lowerPositionLimit[self.q_index[bounded]] = self.lower[bounded]
        model.upperPositionLimit[self.q_index[bounded]] = self.upper[bounded]
        model.velocityLimit[:] = self.speed


def joint_unit(model: Any, joint: int) -> str:
    """The unit of a one-DOF joint's position."""
    return "m" if model.joints[joint].shortname().startswith("JointModelP") else "rad"


def final_leaders(mimics: Mapping[str, Mimic], joints: Container[str]) -> dict[str, Mimic]:
    """Follow chains of mimic joints to their ends. `joints` are the joints that can lead."""
    resolved = {}
    for name, mimic in mimics.items():
        seen = {name}
        while mimic.leader in mimics:
            if mimic.leader in seen:
                raise WbcError(f"Joint {name!r} mimics itself in a loop. Remove one <mimic>.")
            seen.add(mimic.leader)
            above = mimics[mimic.leader]
            offset = mimic.ratio * above.offset + mimic.offset
            mimic = Mimic(above.leader, mimic.ratio * above.ratio, offset)
        if mimic.leader not in joints:
            raise WbcError(
                f"Joint {name!r} mimics {mimic.leader!r}, which is not a one-DOF joint of this "
                "robot. Correct or remove its <mimic>."
            )
        resolved[name] = mimic
    return resolved

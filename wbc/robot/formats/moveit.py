"""Read MoveIt's joint_limits.yaml."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from wbc.errors import WbcError
from wbc.robot.description import Description
from wbc.robot.files import MOST_BYTES, decode, read_bounded
from wbc.robot.notes import note_each
from wbc.robot.surgery import one_dof_joints

# {the file's key: (the flag that turns it off, wbc's name for it)}
_KEPT = {
    "min_position": ("has_position_limits", "lower"),
    "max_position": ("has_position_limits", "upper"),
    "max_velocity": ("has_velocity_limits", "speed"),
    "max_acceleration": ("has_acceleration_limits", "acceleration"),
    "max_deceleration": ("has_deceleration_limits", "acceleration"),
}
_WRAPPERS = ("/**", "ros__parameters", "robot_description_planning")
_SCALINGS = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")


class _Loader(yaml.SafeLoader):
    """With the tags for angles that ROS adds to YAML, and with no key given twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value != "<<":
                if key.value in seen:
                    raise ValueError(
                        f"{key.value!r} is given twice, line {key.start_mark.line + 1}"
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_constructor("!degrees", lambda _, node: math.radians(float(node.value)))
_Loader.add_constructor("!radians", lambda _, node: float(node.value))


def add_moveit_limits(path: Path, found: Description) -> None:
    """Put the file's limits on top of those in `found`."""
    try:
        section = _section(yaml.load(decode(read_bounded(path, MOST_BYTES, "it")), _Loader))
        _add(section, found)
    except (WbcError, yaml.YAMLError, ValueError, TypeError, RecursionError) as error:
        kind = "It is not valid YAML in UTF-8: " if isinstance(error, yaml.YAMLError) else ""
        raise WbcError(f"{path}: {kind}{' '.join(str(error).split())[:600]}") from None
    found.files.append(path)


def _section(document: Any) -> Mapping[str, Any]:
    """The mapping that holds `joint_limits`, which a ROS 2 parameter file wraps in others."""
    for _ in range(len(_WRAPPERS) + 1):
        if not isinstance(document, Mapping) or not document:
            break
        if isinstance(document.get("joint_limits"), Mapping):
            return document
        document = document[next(key for key in (*_WRAPPERS, *document) if key in document)]
    raise WbcError("It has no `joint_limits:` with an entry for each joint, as MoveIt's file has.")


def _add(section: Mapping[str, Any], found: Description) -> None:
    joints = one_dof_joints(found.model)
    entries = {str(name): entry or {} for name, entry in section["joint_limits"].items()}
    if not entries.keys() & joints.keys():
        raise WbcError(f"It names no joint of this robot, such as {next(iter(joints), '')!r}.")
    endless, unread = [], []
    for name in entries.keys() & joints.keys():
        if not isinstance(entries[name], Mapping):
            raise WbcError(f"Joint {name!r} must have keys such as max_velocity.")
        limits = _limits(name, entries[name])
        if found.model.nqs[joints[name]] > 1 and limits.keys() & {"lower", "upper"}:
            limits = {key: limits[key] for key in limits.keys() - {"lower", "upper"}}
            endless.append(name)
        found.limits[name] = found.limits.get(name, {}) | limits
        unread += _unread(entries[name])
    unknown = (name for name in entries if name not in joints)
    note_each(found.guesses, "`joint_limits` names joints that the robot lacks", unknown)
    note_each(found.guesses, "These are continuous, so their ranges are ignored", sorted(endless))
    unread += [key for key in _SCALINGS if section.get(key, 1) != 1]
    note_each(found.notes, "Of `joint_limits`, these are not used", sorted(unread))


def _limits(joint: str, entry: Mapping[str, Any]) -> dict[str, float]:
    limits: dict[str, float] = {}
    for key, (flag, name) in _KEPT.items():
        if not isinstance(entry.get(flag, True), bool):
            raise WbcError(f"Joint {joint!r}: {flag} must be true or false.")
        if not entry.get(flag, key in entry):
            continue
        value = _number(entry.get(key))
        value = abs(value) if key == "max_deceleration" else value  # Pilz wants it negative.
        if not math.isfinite(value) or (flag != "has_position_limits" and value <= 0):
            wanted = "a number" if flag == "has_position_limits" else "a positive number"
            raise WbcError(f"Joint {joint!r}: {key} must be {wanted}, or {flag} false.")
        limits[name] = min(value, limits.get(name, math.inf))
    return limits


def _unread(entry: Mapping[str, Any]) -> list[str]:
    """The keys that are in force and that wbc has no use for, misspelt ones among them."""
    return [
        key
        for key in map(str, entry)
        if key not in _KEPT
        and not key.startswith("has_")
        and entry.get(f"has_{key.removeprefix('max_')}_limits", True)
    ]


def _number(value: Any) -> float:
    """PyYAML leaves 1e-3 as text."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan

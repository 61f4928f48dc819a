"""Read a URDF. Pinocchio builds the tree; shapes and mimic joints are read here.

Pinocchio's own reader drops a link's shapes silently when it does not know one of them, stops at
the first missing mesh, and accepts only some mimic joints.
"""

import sys
from collections.abc import Container, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix
from wbc.errors import WbcError, look_up
from wbc.robot.description import MOST_JOINTS, Description, Mimic
from wbc.robot.files import numbers, resolve
from wbc.robot.native import call_parser
from wbc.robot.notes import note_each
from wbc.robot.shapes import LinkShape

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")
_JOINT_PARTS = ("origin", "parent", "child", "axis", "limit", "mimic", "dynamics")
_CHILDREN = {
    "joint": _JOINT_PARTS,
    "link": ("collision", "inertial"),
    "collision": ("origin",),
    "inertial": ("origin", "mass"),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy"),
    "axis": ("xyz",),
    "limit": ("lower", "upper", "velocity"),
    "mimic": ("multiplier", "offset"),
    "mass": ("value",),
}
_UNLIMITED = 1e300
_ACCELERATIONS = ("acceleration", "deceleration", "drake:acceleration")
_LIMITS = ("lower", "upper", "velocity", "effort", *_ACCELERATIONS)
_DIMENSIONS = {
    "box": (("size", 3),),
    "sphere": (("radius", 1),),
    "cylinder": (("radius", 1), ("length", 1)),
    "capsule": (("radius", 1), ("length", 1)),
}


def read_urdf(
    root: Element, folder: Path, package_dirs: Sequence[Path], soft_limits: bool
) -> Description:
    """`folder` is where relative mesh paths start. `soft_limits` narrow the joints' ranges."""
    links, joints = root.findall("link"), root.findall("joint")
    if max(len(links) - 1, len(joints)) > MOST_JOINTS:
        raise WbcError(f"The robot has more than the limit of {MOST_JOINTS} joints.")
    found = Description(model=None)
    tree = Element("robot", name=root.get("name") or "robot")
    colors = {m.get("name"): _color(m) for m in root.iterfind(".//material[color]")}
    for element in (*links, *joints):
        name = element.get("name")
        if not name:
            raise WbcError(f"A <{element.tag}> has no name.")
        try:
            _check_spelling(element)
            if element.tag == "joint":
                tree.append(_joint(element, found))
                continue
            tree.append(_link(element, found.notes))
        except WbcError as error:
            raise WbcError(f"{element.tag} {name!r}: {error}") from None
        for tag, shapes in (("collision", found.collision), ("visual", found.visual)):
            for part in element.findall(tag):
                shape = _shape(element, part, colors)
                if shape.kind == "mesh" and not shape.fault:
                    file = resolve(shape.address, folder, package_dirs)
                    fault = "" if file else f"mesh {shape.address} is missing"
                    shape = replace(shape, file=file, fault=fault)
                shapes.append(shape)
    found.contacts.parents = _parents(links, joints)
    _soften(joints, tree, soft_limits, found.notes)
    unread = (key for limit in root.iterfind("joint/limit") for key in limit.attrib)
    note_each(
        found.notes, "Of <limit>, these are not used", (k for k in unread if k not in _LIMITS)
    )
    found.model = call_parser(pin.buildModelFromXML, tostring(tree, encoding="unicode"))
    return found


def _check_spelling(element: Element) -> None:
    """URDF ignores what it does not know, so a typing slip would silently become a default."""
    for key in element.attrib:
        if meant := _misspelt(key, _ATTRIBUTES.get(element.tag, ()), element.attrib):
            raise WbcError(f"<{element.tag} {key}> must be written {meant!r}.")
    known = _CHILDREN.get(element.tag, ())
    for part in element:
        if part.tag in known:
            _check_spelling(part)
        elif meant := _misspelt(part.tag, known, {other.tag for other in element}):
            raise WbcError(f"<{part.tag}> must be written <{meant}>.")


def _misspelt(word: str, known: Sequence[str], present: Container[str]) -> str | None:
    absent = [name for name in known if name not in present]
    alike = [name for name in absent if sorted(name) == sorted(word.lower())]
    alike += get_close_matches(word.lower(), absent, cutoff=0.85)
    return alike[0] if alike and word not in known else None


def _text(values: Sequence[float]) -> str:
    return " ".join(repr(float(value)) for value in values)


def _origin(parent: Element) -> dict[str, Any]:
    origin = parent.find("origin")
    found = {key: numbers(origin, key, 3, (0.0, 0.0, 0.0)) for key in ("xyz", "rpy")}
    if origin is not None and "quat_xyzw" in origin.attrib:
        quaternion = np.array(numbers(origin, "quat_xyzw", 4))
        if "rpy" in origin.attrib or not quaternion.any():
            raise WbcError("<origin> takes either rpy or a quat_xyzw that is not zero.")
        found["rpy"] = pin.rpy.matrixToRpy(pin.Quaternion(quaternion).normalized().matrix())
    return found


def _copy_origin(source: Element, target: Element) -> None:
    SubElement(target, "origin", {key: _text(value) for key, value in _origin(source).items()})


def _placement(parent: Element) -> Matrix:
    origin = _origin(parent)
    return pin.SE3(pin.rpy.rpyToMatrix(*origin["rpy"]), np.array(origin["xyz"])).homogeneous


def _link(link: Element, notes: list[str]) -> Element:
    clean = Element("link", name=link.attrib["name"])
    inertial = link.find("inertial")
    if inertial is None:
        return clean
    (mass,) = numbers(inertial.find("mass"), "value", 1, (0.0,))
    if mass < 0:
        raise WbcError(f"Its mass is negative: {mass:g} kg.")
    copy = SubElement(clean, "inertial")
    _copy_origin(inertial, copy)
    SubElement(copy, "mass", value=repr(mass))
    moments = dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), "0")
    try:
        moments = {key: _text(numbers(inertial.find("inertia"), key, 1, (0,))) for key in moments}
    except WbcError as error:  # Velocity control needs the mass at most.
        notes.append(f"Link {link.get('name')!r}: {error} Its inertia is taken as zero.")
    SubElement(copy, "inertia", moments)
    return clean


def _joint(joint: Element, found: Description) -> Element:
    name = joint.attrib["name"]
    kind = look_up(joint.get("type"), _JOINT_TYPES, "joint type")
    for part in joint:
        if part.tag in _JOINT_PARTS and part is not joint.find(part.tag):
            found.notes.append(f"Joint {name!r} has a second <{part.tag}>, which is ignored.")
    clean = Element("joint", name=name, type=kind)
    _copy_origin(joint, clean)
    for end in ("parent", "child"):
        SubElement(clean, end, link=_end(joint, end))
    if kind in ("fixed", "floating"):
        return clean
    axis = np.array(
        numbers(joint.find("axis"), "xyz", 3, (0, 0, 1) if kind == "planar" else (1, 0, 0))
    )
    if not 1e-9 < np.abs(axis).max() < 1e9:
        raise WbcError("Its axis is zero, so it cannot move. Give an axis, or make it fixed.")
    axis = axis / np.linalg.norm(axis)
    if kind == "planar":
        if axis[2] < 1 - 1e-9:
            raise WbcError("A planar joint's axis must be 0 0 1. Turn its origin instead.")
        return clean
    SubElement(clean, "axis", xyz=_text(axis))
    SubElement(clean, "limit", _limit(joint, kind, found))
    if (dynamics := joint.find("dynamics")) is not None:
        losses = {key: _text(numbers(dynamics, key, 1, (0,))) for key in ("damping", "friction")}
        SubElement(clean, "dynamics", losses)
    if (mimic := joint.find("mimic")) is not None:
        ratio, offset = numbers(mimic, "multiplier", 1, (1.0,)), numbers(mimic, "offset", 1, (0.0,))
        found.mimics[name] = Mimic(mimic.get("joint", ""), *ratio, *offset)
    return clean


def _limit(joint: Element, kind: str, found: Description) -> dict[str, str]:
    name, element = joint.attrib["name"], joint.find("limit")
    given = Element("limit")
    for key, text in () if element is None else element.items():
        given.set(key, text.strip().lower().replace("infinity", "inf").replace("inf", "1e300"))
    limit = {key: numbers(given, key, 1, (0.0,), sys.float_info.max) for key in _LIMITS}
    rates = [abs(limit.pop(key)[0]) for key in _ACCELERATIONS]
    if stated := [rate for rate in rates if 0 < rate < _UNLIMITED]:
        found.limits[name] = {"acceleration": min(stated)}
    absent = [key for key in ("lower", "upper") if key not in given.attrib]
    if kind == "continuous" and limit["lower"] != limit["upper"]:
        found.notes.append(f"Joint {name!r} is continuous, so its range is ignored.")
    if len(absent) == 2:
        limit |= {"lower": (-_UNLIMITED,), "upper": (_UNLIMITED,)}
    elif absent and kind != "continuous":
        found.gaps[name] = absent[0]
    for key in ("velocity", "effort"):
        limit[key] = (max(limit[key][0], 0.0),)
    return {key: _text(value) for key, value in limit.items()}


def _soften(joints: list[Element], tree: Element, is_wanted: bool, notes: list[str]) -> None:
    """Narrow the limits in `tree` to those of each <safety_controller>, or note them."""
    narrower = []
    for joint, clean in zip(joints, tree.iterfind("joint"), strict=True):
        safety, limit = joint.find("safety_controller"), clean.find("limit")
        if safety is None or limit is None or clean.get("type") == "continuous":
            continue
        name, hard = joint.attrib["name"], [float(limit.attrib[k]) for k in ("lower", "upper")]
        try:
            (lower,) = numbers(safety, "soft_lower_limit", 1, hard[:1], np.inf)
            (upper,) = numbers(safety, "soft_upper_limit", 1, hard[1:], np.inf)
        except WbcError as error:
            if is_wanted:
                raise WbcError(f"joint {name!r}: {error}") from None
            continue
        # Exporters write two zeros for "none".
        if (lower, upper) != (0, 0) and (lower > hard[0] or upper < hard[1]):
            narrower.append(name)
            if is_wanted:
                limit.attrib |= {
                    "lower": repr(max(lower, hard[0])),
                    "upper": repr(min(upper, hard[1])),
                }
    if not is_wanted:
        note_each(
            notes, "These have narrower soft limits, which `soft_limits` would keep", narrower
        )


def _end(joint: Element, end: str) -> str:
    element = joint.find(end)
    if element is None or not element.get("link"):
        raise WbcError(f'It needs a <{end} link="..."/>.')
    return element.attrib["link"]


def _parents(links: list[Element], joints: list[Element]) -> dict[str, str]:
    """{link: its parent}. The C++ reader misreads two parents, and never finishes on a loop."""
    names = dict.fromkeys(link.attrib["name"] for link in links)
    if not names:
        raise WbcError("The robot has no links.")
    parents: dict[str, str] = {}
    for joint in joints:
        parent, child = _end(joint, "parent"), _end(joint, "child")
        for end in (parent, child):
            if end not in names:
                raise WbcError(f"joint {joint.get('name')!r}: There is no link {end!r}.")
        if child in parents:
            raise WbcError(f"Link {child!r} is the child of two joints. A URDF must be a tree.")
        parents[child] = parent
    rooted = set(names) - set(parents)
    for link in names:
        trail: set[str] = set()
        while link not in rooted:
            if link in trail:
                raise WbcError(f"Link {link!r} is its own ancestor. A URDF must be a tree.")
            trail.add(link)
            link = parents[link]
        rooted |= trail
    return parents


def _color(material: Element) -> tuple[float, ...] | None:
    try:
        return tuple(np.clip(numbers(material.find("color"), "rgba", 4), 0.0, 1.0).tolist())
    except WbcError:
        return None


def _shape(link: Element, part: Element, colors: dict[Any, Any]) -> LinkShape:
    """A bad shape only records its fault: a controller without collision tasks needs none."""
    name = link.attrib["name"]
    solid, material = part.find("geometry/*"), part.find("material")
    kind = "empty" if solid is None else solid.tag
    color = None if material is None else _color(material) or colors.get(material.get("name"))
    try:
        if solid is not None and kind == "mesh":
            scale = numbers(solid, "scale", 3, (1.0, 1.0, 1.0))
            return LinkShape(name, kind, scale, _placement(part), color, solid.get("filename", ""))
        if kind not in _DIMENSIONS:
            raise WbcError(f"geometry <{kind}> is none of mesh, {', '.join(_DIMENSIONS)}")
        size = tuple(x for key, count in _DIMENSIONS[kind] for x in numbers(solid, key, count))
        if min(size) < 0:
            raise WbcError(f"its {kind} has a negative size")
        capsules = {capsule.get("name") for capsule in link.iterfind("collision_checking/capsule")}
        if kind == "cylinder" and part.get("name", "") in capsules:
            kind = "capsule"
        return LinkShape(name, kind, size, _placement(part), color)
    except WbcError as error:
        return LinkShape(name, kind, (), np.eye(4), fault=str(error))

"""Read MJCF, with the meaning that MuJoCo gives it.

Pinocchio's own reader keeps only the first top-level body, and merges the joints of one body.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError, look_up
from wbc.robot.description import MOST_JOINTS, Description, Mimic
from wbc.robot.files import numbers, resolve
from wbc.robot.formats.mjcf_settings import Settings, expand_includes, unit
from wbc.robot.shapes import LinkShape, unit_inertia

_GENERATORS = ("attach", "replicate", "composite", "flexcomp")
_PARTS = ("body", "frame", "joint", "freejoint", "inertial", "geom", "site", "camera", "light")
_SIZES = {
    "sphere": (1,),
    "capsule": (1, 2),
    "cylinder": (1, 2),
    "box": (2, 2, 2),
    "ellipsoid": (1, 1, 1),
}
_WATER = 1000.0


def read_mjcf(root: Element, folder: Path) -> Description:
    """`folder` is where the paths of includes and meshes start."""
    expand_includes(root, folder)
    for tag in _GENERATORS:
        if root.find(f"worldbody//{tag}") is not None:
            raise WbcError(f"<{tag}> is not supported. Let MuJoCo expand it: MjSpec.to_xml().")
    if max(len(root.findall(f"worldbody//{tag}")) for tag in ("body", "joint")) > MOST_JOINTS:
        raise WbcError(f"The robot has more than the limit of {MOST_JOINTS} joints.")
    return _Reader(root, folder).found


class _Reader:
    def __init__(self, root: Element, folder: Path) -> None:
        self.settings = settings = Settings(root)
        self.model = pin.Model()
        self.model.name = root.get("model") or "robot"
        self.found = Description(self.model)
        self.references: dict[str, float] = {}
        compiler = settings.compiler
        self.mesh_folder = folder / compiler.get("meshdir", compiler.get("assetdir", ""))
        meshes = map(settings.complete, root.iterfind("asset/mesh"))
        self.meshes = {mesh.get("name") or Path(mesh.get("file", "")).stem: mesh for mesh in meshes}
        materials = map(settings.complete, root.iterfind("asset/material"))
        self.materials = {material.get("name"): material for material in materials}
        self.has_joints = any(j.get("type") != "free" for j in root.iterfind("worldbody//joint"))
        for world in root.findall("worldbody"):
            for part, placement, child_class in self._parts(world, pin.SE3.Identity(), "main"):
                if part.tag == "geom" or (part.tag == "body" and self._is_scenery(part)):
                    self.found.notes.append(
                        f"The {part.tag} {part.get('name', '')!r} is scenery, and is left out. "
                        "Add it as an obstacle if the robot must avoid it."
                    )
                else:
                    self._attach(part, 0, placement, child_class)
        for constraint in root.iterfind("equality/*"):
            self._couple(constraint)
        if root.find("contact/exclude") is not None:
            self.found.notes.append("<contact> exclusions are not read. List them in an SRDF.")

    def _is_scenery(self, body: Element) -> bool:
        """A marker or a loose object, which the controller must not believe that it can move."""
        kinds = {j.get("type") for j in body.iter("joint")} | {
            "free" for _ in body.iter("freejoint")
        }
        return body.get("mocap") == "true" or (self.has_joints and kinds == {"free"})

    def _parts(self, parent: Element, placement: Any, child_class: str) -> list[Any]:
        """(element, pose of its <frame>, default class) for each child, through any <frame>."""
        parts = []
        for part in parent:
            if part.tag == "frame":
                inner = placement * self.settings.placement(part)
                parts += self._parts(part, inner, part.get("childclass", child_class))
            elif part.tag != "plugin":
                if part.tag not in _PARTS:
                    raise WbcError(f"Unknown element <{part.tag}> in <{parent.tag}>.")
                parts.append((part, placement, child_class))
        return parts

    def _attach(self, part: Element, link: int, placement: Any, child_class: str) -> None:
        """Add a body, a site or a camera to the frame `link`."""
        frame = self.model.frames[link]
        joint, placement = frame.parentJoint, frame.placement * placement
        if part.tag == "body":
            self._body(part, link, joint, placement, part.get("childclass", child_class))
        elif part.tag in ("site", "camera") and part.get("name"):
            pose = placement * self.settings.placement(self.settings.complete(part, child_class))
            self.model.addFrame(pin.Frame(part.get("name"), joint, link, pose, pin.OP_FRAME))

    def _body(self, body: Element, link: int, joint: int, pose: Any, child_class: str) -> None:
        name = body.get("name") or f"body_{self.model.nframes}"
        try:
            if self.model.existBodyName(name):
                raise WbcError("Two bodies have this name. Rename one.")
            pose = pose * self.settings.placement(body)
            parts = self._parts(body, pin.SE3.Identity(), child_class)
            for part, inner, inner_class in parts:
                if part.tag in ("joint", "freejoint"):
                    complete = self.settings.complete(part, inner_class)
                    joint, pose = self._joint(complete, joint, pose, inner)
                    link = self.model.addJointFrame(joint, link)
            link = self.model.addFrame(pin.Frame(name, joint, link, pose, pin.BODY))
            source = self.settings.compiler.get("inertiafromgeom", "auto")
            stated = any(part.tag == "inertial" for part, _, _ in parts)
            from_geoms = source == "true" or (source == "auto" and not stated)
            for part, inner, inner_class in parts:
                if part.tag == "geom":
                    geom = self.settings.complete(part, inner_class)
                    shape = self._geom(geom, name, inner)
                    if from_geoms:
                        self._add_geom_mass(geom, shape, joint, pose)
                elif part.tag == "inertial" and not from_geoms:
                    inertial = pose * inner * self.settings.placement(part)
                    self.model.appendBodyToJoint(joint, _inertia(part), inertial)
        except (WbcError, RuntimeError) as error:  # The latter is Pinocchio refusing an inertia.
            raise WbcError(f"body {name!r}: {error}") from None
        for part, inner, inner_class in parts:
            self._attach(part, link, inner, inner_class)

    def _joint(self, element: Element, parent: int, pose: Any, inner: Any) -> tuple[int, Any]:
        """Add a joint to a body at `pose`. Returns it, and the body's pose in it."""
        model, name = self.model, element.get("name") or f"joint_{self.model.njoints}"
        if model.existJointName(name):
            raise WbcError(f"Two joints are named {name!r}. Rename one.")
        kind = "free" if element.tag == "freejoint" else element.get("type", "hinge")
        kind = look_up(kind, ("hinge", "slide", "ball", "free"), "joint type")
        if kind == "free":  # Its coordinates are the body's pose in the world.
            if parent:
                raise WbcError("A free joint must be the only joint of a top-level body.")
            identity = pin.SE3.Identity()
            return model.addJoint(0, pin.JointModelFreeFlyer(), identity, name), identity
        anchor = pin.SE3(np.eye(3), inner.act(np.array(numbers(element, "pos", 3, (0.0,) * 3))))
        ends = numbers(element, "range", 2, (0.0, 0.0))
        limited = {"true": True, "false": False}.get(element.get("limited", ""), any(ends))
        if kind == "ball":
            if limited:
                self.found.guesses.append(f"The range of ball joint {name!r} is not kept.")
            added = model.addJoint(parent, pin.JointModelSpherical(), pose * anchor, name)
            return added, anchor.inverse()
        axis = inner.rotation @ unit(numbers(element, "axis", 3, (0.0, 0.0, 1.0)))
        scale = self.settings.radians if kind == "hinge" else 1.0
        self.references[name] = reference = scale * numbers(element, "ref", 1, (0.0,))[0]
        if kind == "hinge":
            joint = pin.JointModelRevoluteUnaligned(axis)
            zero = pin.SE3(pin.exp3(-reference * axis), np.zeros(3))
        else:
            joint = pin.JointModelPrismaticUnaligned(axis)
            zero = pin.SE3(np.eye(3), -reference * axis)
        added = model.addJoint(parent, joint, pose * anchor * zero, name)
        if limited:
            model.lowerPositionLimit[-1], model.upperPositionLimit[-1] = np.multiply(ends, scale)
        return added, anchor.inverse()

    def _geom(self, geom: Element, link: str, inner: Any) -> LinkShape:
        kind = geom.get("type", "sphere")
        painted = geom if "rgba" in geom.attrib else self.materials.get(geom.get("material"))
        color = numbers(painted, "rgba", 4, (0.5, 0.5, 0.5, 1.0))
        placement = (inner * self.settings.placement(geom)).homogeneous
        shape = LinkShape(link, kind, (), placement, color)
        mesh = self.meshes.get(geom.get("mesh", ""))
        if kind == "mesh" and mesh is not None and not mesh.attrib.keys() & {"refpos", "refquat"}:
            address = mesh.get("file", "")
            file = resolve(address, self.mesh_folder, ())
            fault = "" if file else f"mesh {address or 'file'} is missing"
            scale = numbers(mesh, "scale", 3, (1.0, 1.0, 1.0))
            shape = replace(shape, size=scale, address=address, file=file, fault=fault)
        elif kind in _SIZES and "mesh" not in geom.attrib:
            shape = replace(shape, size=_size(geom, kind))
        else:
            shape = replace(shape, fault=f"its {kind} geom is neither a primitive nor a plain mesh")
        if any(numbers(geom, key, 1, (1,))[0] for key in ("contype", "conaffinity")):
            self.found.collision.append(shape)
        if numbers(geom, "group", 1, (0,))[0] < 3:  # The groups that MuJoCo shows by default.
            self.found.visual.append(shape)
        return shape

    def _add_geom_mass(self, geom: Element, shape: LinkShape, joint: int, pose: Any) -> None:
        (density,), (mass,) = (
            numbers(geom, "density", 1, (_WATER,)),
            numbers(geom, "mass", 1, (-1,)),
        )
        if mass == 0 or (mass < 0 and density == 0):
            return
        try:
            solid = unit_inertia(shape)
        except WbcError as error:
            self.found.guesses.append(f"The mass of {shape.link!r} is incomplete: {error}.")
            return
        density = density if mass < 0 else mass / solid.mass
        inertia = pin.Inertia(density * solid.mass, solid.lever, density * solid.inertia)
        self.model.appendBodyToJoint(joint, inertia, pose * pin.SE3(shape.placement))

    def _couple(self, constraint: Element) -> None:
        if constraint.get("active") == "false":
            return
        follower, leader = constraint.get("joint1", ""), constraint.get("joint2", "")
        count = max(len(constraint.get("polycoef", "").split()), 2)
        offset, ratio, *higher = numbers(constraint, "polycoef", count, (0.0, 1.0))
        linear = {follower, leader} <= self.references.keys() and not any(higher)
        if linear and follower not in self.found.mimics:
            offset += self.references[follower] - ratio * self.references[leader]
            self.found.mimics[follower] = Mimic(leader, ratio, offset)
        else:
            self.found.guesses.append(
                f"An equality <{constraint.tag}> is not kept: its joints move freely unless locked."
            )


def _size(geom: Element, kind: str) -> tuple[float, ...]:
    """Radii and full lengths, from MJCF's radii and half lengths."""
    half = list(numbers(geom, "size", len(geom.get("size", "").split()) or 1))
    if "fromto" in geom.attrib:
        ends = numbers(geom, "fromto", 6)
        half = [half[0]] * (len(_SIZES[kind]) - 1) + [math.dist(ends[:3], ends[3:]) / 2]
    size = tuple(factor * value for factor, value in zip(_SIZES[kind], half, strict=False))
    if len(size) < len(_SIZES[kind]) or min(size) <= 0:
        raise WbcError(f"The size of a {kind} must be {len(_SIZES[kind])} positive numbers.")
    return size


def _inertia(inertial: Element) -> Any:
    (mass,) = numbers(inertial, "mass", 1)
    if mass < 0:
        raise WbcError(f"Its mass is negative: {mass:g} kg.")
    diagonal = numbers(inertial, "diaginertia", 3, (0.0, 0.0, 0.0))
    xx, yy, zz, xy, xz, yz = numbers(inertial, "fullinertia", 6, (*diagonal, 0.0, 0.0, 0.0))
    return pin.Inertia(mass, np.zeros(3), np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]))

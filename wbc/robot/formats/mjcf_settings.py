"""The parts of MJCF that decide what an element means: includes, defaults and orientations."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError, look_up
from wbc.robot.files import MOST_ELEMENTS, MOST_NESTING, numbers, read_xml, resolve

_ORIENTATIONS = ("quat", "axisangle", "euler", "xyaxes", "zaxis")
_MOST_INCLUDES = 100


def expand_includes(root: Element, folder: Path) -> None:
    """Replace each <include> by the contents of its file, in place."""
    seen: set[Path] = set()
    pending, count = [(root, 0)], 0
    while pending:
        parent, depth = pending.pop()
        while (include := parent.find("include")) is not None:
            address = include.get("file", "")
            file = resolve(address, folder, [path.parent for path in seen])
            if file is None:
                raise WbcError(f"The included file {address!r} does not exist.")
            if file.resolve() in seen or len(seen) == _MOST_INCLUDES:
                raise WbcError(f"{address!r} is included twice, or after {_MOST_INCLUDES} others.")
            seen.add(file.resolve())
            place = list(parent).index(include)
            try:
                parent[place : place + 1] = list(read_xml(file))
            except WbcError as error:
                raise WbcError(f"{file}: {error}") from None
        count += len(parent)
        if depth > MOST_NESTING or count > MOST_ELEMENTS:
            raise WbcError(f"Over the limit of {MOST_ELEMENTS} elements, {MOST_NESTING} deep.")
        pending += [(child, depth + 1) for child in parent]


class Settings:
    """A file's <compiler> options and default classes."""

    def __init__(self, root: Element) -> None:
        self.compiler = {k: v for element in root.findall("compiler") for k, v in element.items()}
        if self.compiler.get("coordinate") == "global":
            raise WbcError("Global coordinates are not supported. Save the file again in MuJoCo.")
        unit = look_up(self.compiler.get("angle", "degree"), ("degree", "radian"), "angle unit")
        self.radians = math.pi / 180 if unit == "degree" else 1.0
        self._sequence = self.compiler.get("eulerseq", "xyz")
        if not re.fullmatch("[xyzXYZ]{3}", self._sequence):
            raise WbcError(f"eulerseq must be three of x, y and z, not {self._sequence!r}.")
        self._classes: dict[str, dict[str, dict[str, str]]] = {"main": {}}
        for default in root.findall("default"):
            self._add_class(default, "main", self._classes["main"])

    def complete(self, element: Element, child_class: str = "main") -> Element:
        """`element` with the attributes that it takes from its default class."""
        name = look_up(element.get("class", child_class), self._classes, "default class")
        return Element(element.tag, _merged(self._classes[name].get(element.tag, {}), element))

    def placement(self, element: Element) -> Any:
        """An element's pose in its parent, as a `pinocchio.SE3`."""
        if "fromto" in element.attrib:
            start, end = np.reshape(numbers(element, "fromto", 6), (2, 3))
            return pin.SE3(_z_towards(unit(start - end)), (start + end) / 2)
        return pin.SE3(self._rotation(element), np.array(numbers(element, "pos", 3, (0.0,) * 3)))

    def _add_class(self, default: Element, name: str, above: dict[str, dict[str, str]]) -> None:
        own = {part.tag: _merged(above.get(part.tag, {}), part) for part in default}
        self._classes[name] = above | own
        for below in default.findall("default"):
            self._add_class(below, below.get("class", ""), self._classes[name])

    def _rotation(self, element: Element) -> Any:
        if "axisangle" in element.attrib:
            *axis, angle = numbers(element, "axisangle", 4)
            return pin.exp3(unit(axis) * angle * self.radians)
        if "euler" in element.attrib:
            rotation = np.eye(3)
            for letter, angle in zip(self._sequence, numbers(element, "euler", 3), strict=True):
                turn = pin.exp3(np.eye(3)["xyz".index(letter.lower())] * angle * self.radians)
                rotation = rotation @ turn if letter.islower() else turn @ rotation
            return rotation
        if "xyaxes" in element.attrib:
            x, y = np.reshape(numbers(element, "xyaxes", 6), (2, 3))
            x, z = unit(x), unit(np.cross(x, y))
            return np.column_stack([x, np.cross(z, x), z])
        if "zaxis" in element.attrib:
            return _z_towards(unit(numbers(element, "zaxis", 3)))
        w, x, y, z = unit(numbers(element, "quat", 4, (1.0, 0.0, 0.0, 0.0)))
        return pin.Quaternion(w, x, y, z).matrix()


def unit(vector: Any) -> Any:
    """`vector` scaled to length 1."""
    length = math.hypot(*vector)
    if length < 1e-12:
        raise WbcError("An axis, a direction or a quaternion is zero.")
    return np.array(vector) / length


def _merged(defaults: dict[str, str], element: Element) -> dict[str, str]:
    merged = defaults | element.attrib
    if element.attrib.keys() & set(_ORIENTATIONS[1:]):
        for key in set(_ORIENTATIONS) - element.attrib.keys():
            merged.pop(key, None)
    if "size" in element.attrib:  # A short size keeps the rest of the default's.
        size = element.attrib["size"].split()
        merged["size"] = " ".join(size + defaults.get("size", "").split()[len(size) :])
    return merged


def _z_towards(direction: Any) -> Any:
    axis = np.array([-direction[1], direction[0], 0.0])
    sine = np.linalg.norm(axis)
    axis = axis / sine if sine > 1e-12 else np.array([1.0, 0.0, 0.0])
    return pin.exp3(axis * math.atan2(sine, direction[2]))

"""A robot's collision shapes, made convex, and pairs of them."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast, get_args
from weakref import WeakKeyDictionary

import coal
import numpy as np
import pinocchio as pin

from wbc.collision.capsules import AXIAL, Bound, enclose
from wbc.collision.cloud import Cloud
from wbc.collision.shapes import convex, form_of, sizes_of
from wbc.errors import WbcError, look_up
from wbc.robot.meshes import swallowing
from wbc.robot.notes import RobotWarning

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

Shapes: TypeAlias = Literal["hull", "capsule"]

SURFACES = 4
"""Rows for each body and cloud: enough for the floor of a bin and three of its walls."""

ROUND, BOX, OTHER = range(3)  # The kinds of body that a kernel tells apart.
_ROUND = coal.Sphere, coal.Capsule, Cloud
_UNMOVED = pin.SE3.Identity()

_bodies_of: WeakKeyDictionary[Any, list["Body"]] = WeakKeyDictionary()


@dataclass(eq=False)
class Body:
    """One convex shape at `placement` in the frame of `joint`, or else obstacle number `row`."""

    name: str
    geometry: Any
    link: str = ""
    joint: int = 0
    placement: Any = field(default_factory=lambda: _UNMOVED)
    row: int = -1

    is_lent = True  # Whether a user may have the shape, and so resize it.
    _outline = cast(tuple[float, ...], ())
    _paired = cast(tuple[list[str], list[str]], ([], []))

    def __post_init__(self) -> None:
        self.form, self.sizes = form_of(self.geometry.__class__), sizes_of(self.geometry)

    @cached_property
    def bound(self) -> Bound:
        return enclose(self.geometry)

    @property
    def outline(self) -> tuple[float, ...]:
        """An enclosing capsule's start, end and radius, a box's half sides, and the kind."""
        if not self._outline:
            self._outline = self._find_outline()
        return self._outline

    @property
    def padding(self) -> float:
        """The radius by which coal grows the shape's core."""
        return self.outline[6] if self.outline[-1] == ROUND else self.sizes[0]

    @property
    def has_sides(self) -> bool:
        return self.form is not coal.Sphere

    def pair_names(self, prefixes: list[str]) -> list[str]:
        """Its name after each prefix. They are kept for when other obstacles come and go."""
        if prefixes is not self._paired[0]:
            self._paired = prefixes, [prefix + self.name for prefix in prefixes]
        return self._paired[1]

    def renumbered(self, row: int) -> "Body":
        """The same obstacle in another row. It keeps its `bound`, which is slow to find."""
        twin = copy(self)
        twin.row, twin.geometry = row, self.geometry
        return twin

    def _find_outline(self) -> tuple[float, ...]:
        """Only the bound of a mesh or of a link is worth the search for a tight one."""
        swept, *sizes = self.sizes or (0.0, 0.0)  # A cloud is marked by a point.
        if (is_round := self.form in _ROUND) or self.form in AXIAL:
            (radius, half), kind = (*sizes, 0.0)[:2], ROUND if is_round else OTHER
            return 0.0, 0.0, -half, 0.0, 0.0, half, radius + swept, 0.0, 0.0, 0.0, kind
        is_box = self.form is coal.Box and not swept
        if is_box and self.row >= 0:
            tip, (thin, wide, long) = [0.0, 0.0, 0.0], sorted(sizes)
            tip[sizes.index(long)] = long
            return -tip[0], -tip[1], -tip[2], *tip, math.hypot(thin, wide), *sizes, BOX
        start, end, radius = self.bound
        return *start, *end, radius, *((*sizes, BOX) if is_box else (0.0, 0.0, 0.0, OTHER))

    @cached_property
    def capsule(self) -> "Body":
        """The body's enclosing capsule, as a body."""
        if self.form in (coal.Sphere, coal.Capsule):
            return self
        start, end, radius = self.bound
        length = float(np.linalg.norm(end - start))
        up = np.array([0.0, 0.0, 1.0])
        turn = pin.Quaternion.FromTwoVectors(up, end - start if length > 1e-9 else up)
        placement = self.placement * pin.SE3(turn.matrix(), (start + end) / 2)
        return Body(self.name, coal.Capsule(radius, length), self.link, self.joint, placement)


class PlainBody(Body):
    """An obstacle that is a `plain_primitive`. Coal's shape is slow to make, and seldom needed."""

    is_lent, placement = False, _UNMOVED

    def __init__(self, name: str, row: int, plain: tuple[Any, list[float], list[float]]) -> None:
        self.name, self.row, (self.form, self._arguments, self.sizes) = name, row, plain

    geometry: Any = cached_property(lambda self: self.form(*self._arguments))


class Pair(NamedTuple):
    """Two bodies to keep apart. `snug` ones are built to move close by each other."""

    first: Body
    second: Body
    snug: bool = False

    @property
    def scale(self) -> float:
        """The share of a task's clearance that the pair keeps."""
        return 0.25 if self.snug else 1.0


class TightPair(Pair):
    """A snug pair that is built with less room than that, as two fingers are."""

    @property
    def scale(self) -> float:
        return 0.05


def robot_bodies(robot: "Robot") -> list[Body]:
    """Every collision shape, named "link", or "link[0]", "link[1]"... if its link has several."""
    if (bodies := _bodies_of.get(robot)) is None:
        shapes = list(robot.collision_model().geometryObjects)
        links = [_link_of(shape, robot.model) for shape in shapes]
        counts, bodies = Counter(links), []
        for index, (shape, link) in enumerate(zip(shapes, links, strict=True)):
            name = link if counts[link] == 1 else f"{link}[{links[:index].count(link)}]"
            try:
                geometry = convex(shape.geometry)
            except WbcError as error:
                raise WbcError(f"A collision shape of link {link!r}: {error}") from None
            bodies.append(Body(name, geometry, link, shape.parentJoint, shape.placement.copy()))
        _bodies_of[robot] = bodies
        if finding := swallowing(zip(links, (shape.geometry for shape in shapes), strict=True)):
            warnings.warn(f"{robot.name}: {finding}", RobotWarning, stacklevel=2)
    return bodies


def link_names(robot: "Robot", links: Sequence[str] | None) -> set[str]:
    """`links` as the robot spells them, or all that have a collision shape."""
    valid = [body.link for body in robot_bodies(robot)]
    if not valid:
        raise WbcError(
            f"Robot {robot.name!r} has no collision shapes. Add <collision> elements to its links."
        )
    if links is None:
        return set(valid)
    return {look_up(link, valid, "link with a collision shape") for link in links}


def moving_bodies(robot: "Robot", shapes: Shapes, links: Sequence[str] | None = None) -> list[Body]:
    """The bodies of `links`, or else all that are not fixed to the world."""
    every, fitted = robot_bodies(robot), wants_capsules(shapes)
    chosen = None if links is None and every else link_names(robot, links)
    bodies = [
        body.capsule if fitted else body
        for body in every
        if (body.joint if chosen is None else body.link in chosen)
    ]
    if not bodies:
        raise WbcError(
            f"No moving link of robot {robot.name!r} is checked for collision. "
            "Add <collision> elements to its links, or name some in `links`."
        )
    return bodies


def wants_capsules(shapes: Shapes) -> bool:
    return shapes != "hull" and look_up(shapes, get_args(Shapes), "choice of shapes") == "capsule"


def _link_of(shape: Any, model: Any) -> str:
    if shape.parentFrame < model.nframes:
        return str(model.frames[shape.parentFrame].name)
    return str(shape.name)

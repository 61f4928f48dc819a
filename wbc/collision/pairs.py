"""Which bodies are kept apart: a robot's from each other, and from which obstacles."""

import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import combinations
from string import digits
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pinocchio as pin

from wbc.collision.bodies import (
    Body,
    Pair,
    Shapes,
    TightPair,
    link_names,
    robot_bodies,
    wants_capsules,
)
from wbc.collision.obstacles import Obstacles
from wbc.collision.scenes import CoalScene
from wbc.collision.shapes import sizes_of
from wbc.collision.survey import CLEAR, TOUCHING, Finding, survey
from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_ALIKE = 0.75  # How much of two names must match for one to be taken for a slip.
LinkPairs = Sequence[tuple[str, str]]

_SNUG = 0.08  # m. A pair that is mostly nearer than this is built to move close by.
_UNCHANGING = 1e-6  # m. Coal's own noise.

_automatic_of: WeakKeyDictionary[Any, list[Pair]] = WeakKeyDictionary()


def self_pairs(
    robot: "Robot",
    shapes: Shapes = "hull",
    links: Sequence[str] | None = None,
    pairs: LinkPairs | None = None,
    exclude: LinkPairs = (),
) -> list[Pair]:
    """The automatic pairs, or else `pairs`, that have a body on one of `links`, less `exclude`."""
    chosen, excluded = link_names(robot, links), _link_pairs(robot, exclude)
    candidates = _automatic(robot) if pairs is None else _named(robot, pairs)
    kept = [
        pair
        for pair in candidates
        if (ends := frozenset((pair.first.link, pair.second.link))) & chosen
        and ends not in excluded
    ]
    return _as_capsules(robot, kept) if wants_capsules(shapes) else kept


def _link_pairs(robot: "Robot", pairs: LinkPairs) -> set[frozenset[str]]:
    return {frozenset(link_names(robot, pair)) for pair in pairs}


def _named(robot: "Robot", pairs: LinkPairs) -> list[Pair]:
    wanted = _link_pairs(robot, pairs)
    found = [
        Pair(a, b)
        for a, b in combinations(robot_bodies(robot), 2)
        if a.joint != b.joint and frozenset((a.link, b.link)) in wanted
    ]
    if rigid := wanted - {frozenset((a.link, b.link)) for a, b, _ in found}:
        names = " and ".join(min(sorted(pair) for pair in rigid))
        raise WbcError(f"No joint lies between the pair {names}. Remove it from `pairs`.")
    return found


def _automatic(robot: "Robot") -> list[Pair]:
    if robot not in _automatic_of:
        above = _shaped_ancestors(robot)
        _automatic_of[robot] = [
            _graded(found) for found in survey(robot) if _needs_a_guard(found, above)
        ]
    return _automatic_of[robot]


def _shaped_ancestors(robot: "Robot") -> dict[str, str | None]:
    """{link with a shape: the nearest one above it}."""
    parents, above = (
        robot.contacts.parents,
        dict.fromkeys(body.link for body in robot_bodies(robot)),
    )
    for link in above:
        parent, passed = parents.get(link), {link}
        while parent is not None and parent not in above and parent not in passed:
            passed.add(parent)
            parent = parents.get(parent)
        above[link] = parent
    return above


def _needs_a_guard(found: Finding, above: dict[str, str | None]) -> bool:
    if found.is_required:
        return True
    if not found.parts:
        # Two fingers side by side meet now and then. Shapes that mostly overlap are too crude to
        # guard, which would freeze their joint.
        return not found.is_built_in and 0 < float(np.mean(found.gaps < -found.slack)) < 0.5
    first, second = found.pair.first.link, found.pair.second.link
    is_next = above[first] == second or above[second] == first
    return not (is_next and np.abs(found.gaps - found.rest).max() < _UNCHANGING)


def _graded(found: Finding) -> Pair:
    is_snug = bool(np.median(found.gaps) < _SNUG)
    kind = TightPair if is_snug and (0 < found.rest < TOUCHING or not found.parts) else Pair
    return kind(found.pair.first, found.pair.second, is_snug)


def _as_capsules(robot: "Robot", pairs: list[Pair]) -> list[Pair]:
    """Capsules, except where they are so fat that they would hinder the default pose."""
    fat = [pair._replace(first=pair.first.capsule, second=pair.second.capsule) for pair in pairs]
    scene = CoalScene(fat)
    pin.updateGeometryPlacements(
        robot.model, robot.model.createData(), scene.model, scene.data, robot.configuration()
    )
    return [pair if scene.distance(k) < CLEAR else fat[k] for k, pair in enumerate(pairs)]


def obstacle_bodies(
    obstacles: Obstacles, names: Sequence[str] | None = None, holder: "Robot | None" = None
) -> list[Body]:
    """The obstacles, or those of `names` that exist now, less what `holder` holds."""
    held = obstacles.holds_of(holder)
    return [body.renumbered(row) for row, body in watched(obstacles, names, held).items()]


def watched(obstacles: Obstacles, names: Sequence[str] | None, holds: list[Any]) -> dict[int, Body]:
    """The same by row, less `holds`. A body's own `row` is the one that it had at first."""
    if names:
        _warn_of_slips(obstacles, names)
    bodies, found, held = obstacles.bodies, {}, holds and [hold.body.name for hold in holds]
    for row, body in enumerate(bodies):
        if (names is None or body.name in names) and body.name not in held:
            if body.is_lent and body.sizes != sizes_of(body.geometry):
                body = bodies[row] = Body(body.name, body.geometry, row=row)
            found[row] = body
    return found


def _warn_of_slips(obstacles: Obstacles, names: Sequence[str]) -> None:
    unwatched = [name for name in obstacles.names if name not in names]
    for name in names:
        alike = [] if name in obstacles else get_close_matches(name, unwatched, 1, _ALIKE)
        if alike and alike[0].rstrip(digits) != name.rstrip(digits):
            warnings.warn(
                f"No obstacle is named {name!r}, and {alike[0]!r} is not avoided.", stacklevel=3
            )

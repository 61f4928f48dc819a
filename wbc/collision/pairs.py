"""Which bodies of a robot are kept apart from each other."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.collision.bodies import CoalScene, Pair, Shapes, link_names, robot_bodies, wants_capsules
from wbc.errors import WbcError
from wbc.robot.files import read_xml

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

LinkPairs = Sequence[tuple[str, str]]

_SAMPLES = 60
_FEWEST_CLEAR_SAMPLES = 3
_TOUCHING = 0.02  # m: the default clearance, which such a pair could never keep.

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
        (a, b)
        for a, b in candidates
        if (a.link in chosen or b.link in chosen) and frozenset((a.link, b.link)) not in excluded
    ]
    return _as_capsules(robot, kept) if wants_capsules(shapes) else kept


def _link_pairs(robot: "Robot", pairs: LinkPairs) -> set[frozenset[str]]:
    return {frozenset(link_names(robot, pair)) for pair in pairs}


def _named(robot: "Robot", pairs: LinkPairs) -> list[Pair]:
    wanted = _link_pairs(robot, pairs)
    found = [
        (a, b)
        for a, b in combinations(robot_bodies(robot), 2)
        if a.joint != b.joint and frozenset((a.link, b.link)) in wanted
    ]
    if rigid := wanted - {frozenset((a.link, b.link)) for a, b in found}:
        names = " and ".join(min(sorted(pair) for pair in rigid))
        raise WbcError(f"No joint lies between the pair {names}. Remove it from `pairs`.")
    return found


def _automatic(robot: "Robot") -> list[Pair]:
    """Pairs that are not rigidly attached, adjacent, disabled by the SRDF or always touching."""
    if robot not in _automatic_of:
        bodies, parents = robot_bodies(robot), list(robot.model.parents)
        carrying = {body.joint for body in bodies}
        neighbour = {}
        for joint in carrying:
            parent = parents[joint]
            while parent and parent not in carrying:
                parent = parents[parent]
            neighbour[joint] = parent
        disabled = _disabled(robot.srdf) if robot.srdf else set()
        pairs = [
            (a, b)
            for a, b in combinations(bodies, 2)
            if a.joint not in (b.joint, neighbour[b.joint])
            and b.joint != neighbour[a.joint]
            and frozenset((a.link, b.link)) not in disabled
        ]
        _automatic_of[robot] = _sometimes_clear(robot, pairs)
    return _automatic_of[robot]


def _disabled(srdf: Path) -> set[frozenset[str]]:
    try:
        entries = read_xml(srdf).iter("disable_collisions")
    except WbcError as error:
        raise WbcError(f"{srdf}: {error}") from None
    return {frozenset((entry.get("link1", ""), entry.get("link2", ""))) for entry in entries}


def _sometimes_clear(robot: "Robot", pairs: list[Pair]) -> list[Pair]:
    scene, data = CoalScene(pairs), robot.model.createData()
    random, clear = np.random.RandomState(0), np.zeros(len(pairs), int)
    for _ in range(_SAMPLES):
        q = _random_configuration(robot, random)
        pin.updateGeometryPlacements(robot.model, data, scene.model, scene.data, q)
        for k in np.flatnonzero(clear < _FEWEST_CLEAR_SAMPLES).tolist():
            clear[k] += scene.query(k).min_distance > _TOUCHING
    return [
        pair for pair, times in zip(pairs, clear, strict=True) if times >= _FEWEST_CLEAR_SAMPLES
    ]


def _random_configuration(robot: "Robot", random: np.random.RandomState) -> Vector:
    lower = np.where(np.isfinite(robot.lower), robot.lower, np.minimum(robot.upper, 0.0) - np.pi)
    upper = np.where(np.isfinite(robot.upper), robot.upper, np.maximum(robot.lower, 0.0) + np.pi)
    q = robot.configuration()
    step = random.uniform(lower, upper) - np.where(robot.q_index >= 0, q[robot.q_index], 0.0)
    return pin.integrate(robot.model, q, robot.ratio * step[robot.leader])


def _as_capsules(robot: "Robot", pairs: list[Pair]) -> list[Pair]:
    """Capsules for each pair, unless they are so fat that they touch in the default pose."""
    fat = [(a.capsule, b.capsule) for a, b in pairs]
    scene = CoalScene(fat)
    pin.updateGeometryPlacements(
        robot.model, robot.model.createData(), scene.model, scene.data, robot.configuration()
    )
    return [
        fat[k] if scene.query(k).min_distance > _TOUCHING else pair for k, pair in enumerate(pairs)
    ]

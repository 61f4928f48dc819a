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
_FEW_SAMPLES = 3
# Gaps in metres. The first two are the default clearances of a snug pair and of any other.
_TOUCHING, _CLEAR, _SNUG, _WIDE = 0.005, 0.02, 0.08, 0.2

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
        Pair(a, b, snug)
        for a, b, snug in candidates
        if (a.link in chosen or b.link in chosen) and frozenset((a.link, b.link)) not in excluded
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
            Pair(a, b)
            for a, b in combinations(bodies, 2)
            if a.joint not in (b.joint, neighbour[b.joint])
            and b.joint != neighbour[a.joint]
            and frozenset((a.link, b.link)) not in disabled
        ]
        _automatic_of[robot] = _sampled(robot, pairs)
    return _automatic_of[robot]


def _disabled(srdf: Path) -> set[frozenset[str]]:
    try:
        entries = read_xml(srdf).iter("disable_collisions")
    except WbcError as error:
        raise WbcError(f"{srdf}: {error}") from None
    return {frozenset((entry.get("link1", ""), entry.get("link2", ""))) for entry in entries}


def _sampled(robot: "Robot", pairs: list[Pair]) -> list[Pair]:
    """Try random configurations, to drop the pairs that always touch and mark the snug ones."""
    scene, data = CoalScene(pairs), robot.model.createData()
    gaps = np.full((_SAMPLES, len(pairs)), np.inf)
    for sample in range(_SAMPLES):
        q = _random_configuration(robot, seed=sample)
        pin.updateGeometryPlacements(robot.model, data, scene.model, scene.data, q)
        undecided = (gaps[:sample] > _WIDE).sum(axis=0) < _FEW_SAMPLES
        for k in np.flatnonzero(undecided).tolist():
            gaps[sample, k] = scene.distance(k)
    return [
        pair._replace(snug=bool(np.median(tried) < _SNUG))
        for pair, tried in zip(pairs, gaps.T, strict=True)
        if (tried > _TOUCHING).sum() >= _FEW_SAMPLES
    ]


def _random_configuration(robot: "Robot", seed: int) -> Vector:
    lower = np.where(np.isfinite(robot.lower), robot.lower, np.minimum(robot.upper, 0.0) - np.pi)
    upper = np.where(np.isfinite(robot.upper), robot.upper, np.maximum(robot.lower, 0.0) + np.pi)
    q = robot.configuration()
    # Drawn from the last DOF back, so that adding a base changes no pair.
    shares = np.random.RandomState(seed).rand(robot.nv)[::-1]
    step = lower + shares * (upper - lower) - np.where(robot.q_index >= 0, q[robot.q_index], 0.0)
    return pin.integrate(robot.model, q, robot.ratio * step[robot.leader])


def _as_capsules(robot: "Robot", pairs: list[Pair]) -> list[Pair]:
    """Capsules, except where they are so fat that they would hinder the default pose."""
    fat = [Pair(a.capsule, b.capsule, snug) for a, b, snug in pairs]
    scene = CoalScene(fat)
    pin.updateGeometryPlacements(
        robot.model, robot.model.createData(), scene.model, scene.data, robot.configuration()
    )
    return [pair if scene.distance(k) < _CLEAR else fat[k] for k, pair in enumerate(pairs)]

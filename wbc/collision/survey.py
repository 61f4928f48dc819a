"""How near each two bodies of a robot come, over its whole range of motion."""

from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Pair, robot_bodies
from wbc.collision.scenes import CoalScene
from wbc.errors import WbcError
from wbc.robot.sampling import random_configuration

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

# Gaps in metres. These two are the default clearances of a snug pair and of any other.
TOUCHING, CLEAR = 0.005, 0.02
_FLUSH = 1e-4  # Faces that are drawn on each other, less the rounding in a robot's file.
_WIDE = 0.2  # A pair that is this far apart a few times needs no closer look.
_SAMPLES, _FEW_SAMPLES = 60, 3
# Before a pair is said never to part. An opening over 1% of the range is missed once in 20.
_MOST_SAMPLES = 300

_surveys: WeakKeyDictionary[Any, list["Finding"]] = WeakKeyDictionary()


class Finding(NamedTuple):
    """What is known of two bodies that a joint moves against each other.

    `rest` is their gap in the default configuration, and `gaps` those in seeded random ones, in
    metres, or infinite where they were not needed. `parts`: they ever come properly apart.
    `is_required`: the robot's file asks for this pair.
    """

    pair: Pair
    rest: float
    gaps: Vector
    parts: bool
    is_required: bool

    @property
    def is_built_in(self) -> bool:
        """They overlap at rest and never part, as a shaft and its housing do."""
        return self.rest < _FLUSH and not self.parts and not self.is_required

    @property
    def slack(self) -> float:
        """The depth in m that is no contact yet. A hull fills the socket that a close fit needs."""
        is_hull = any(isinstance(body.geometry, coal.ConvexBase) for body in self.pair[:2])
        return TOUCHING if is_hull and not self.parts else 0.0


def survey(robot: "Robot") -> list[Finding]:
    """All pairs but those on a link and its parent, and those that the robot's files allow."""
    if robot not in _surveys:
        pairs, required = _candidates(robot)
        rest, gaps, parts = _measure(robot, pairs)
        _surveys[robot] = list(map(Finding, pairs, rest.tolist(), gaps.T, parts.tolist(), required))
    return _surveys[robot]


def _candidates(robot: "Robot") -> tuple[list[Pair], list[bool]]:
    contacts = robot.contacts
    if contacts.fault:
        raise WbcError(contacts.fault)
    joined = [*contacts.parents.items(), *(loop.links for loop in robot.loops)]
    exempt = contacts.allowed | set(map(frozenset, joined))
    pairs, required = [], []
    for (i, first), (j, second) in combinations(enumerate(robot_bodies(robot)), 2):
        links = frozenset((first.link, second.link))
        is_required = frozenset((i, j)) in contacts.required and links not in contacts.waived
        if first.joint != second.joint and (is_required or links not in exempt):
            pairs.append(Pair(first, second))
            required.append(is_required)
    return pairs, required


def _measure(robot: "Robot", pairs: list[Pair]) -> tuple[Vector, Matrix, Any]:
    scene, data = CoalScene(pairs), robot.model.createData()

    def gaps_at(q: Vector, wanted: Any) -> Vector:
        pin.updateGeometryPlacements(robot.model, data, scene.model, scene.data, q)
        found = np.full(len(pairs), np.inf)
        found[wanted] = [scene.distance(k) for k in np.flatnonzero(wanted).tolist()]
        return found

    rest = gaps_at(robot.configuration(), np.ones(len(pairs), bool))
    gaps = np.full((_SAMPLES, len(pairs)), np.inf)
    for seed in range(_SAMPLES):
        undecided = (gaps[:seed] > _WIDE).sum(axis=0) < _FEW_SAMPLES
        gaps[seed] = gaps_at(random_configuration(robot, seed), undecided)
    parts = (rest > TOUCHING) | ((gaps > TOUCHING).sum(axis=0) >= _FEW_SAMPLES)
    parts |= (gaps > CLEAR).any(axis=0)
    for q in robot.poses.values():
        parts |= gaps_at(q, ~parts) > CLEAR
    for seed in range(_SAMPLES, _MOST_SAMPLES):
        if parts.all():
            break
        parts |= gaps_at(random_configuration(robot, seed), ~parts) > CLEAR
    return rest, gaps, parts

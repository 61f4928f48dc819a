"""Ask coal for the distances between pairs of bodies."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix
from wbc.collision.bodies import Body, Pair
from wbc.robot.views import packed_view

FAILED = -1e100
"""Coal answers less than this, with NaN points, when it cannot find an overlap's depth."""

_NUDGES = 1e-5 * np.array([[1.8, -1.9, 1.4], [-2.3, -1.1, 1.7], [3.1, 4.3, -3.7]])
_TOLERANCE = 1e-9  # At coal's default, the normal of a curved shape is noisy.
_SPARE = 32  # Poses, for the obstacles that are yet to come.

_shared_by: WeakKeyDictionary[Any, tuple[Any, Matrix]] = WeakKeyDictionary()


class Scene:
    """Row `i` of `poses` places `bodies[i]` (laid out as `State.placements`), and row `k` of
    `pairs` holds two indices into `bodies`. `query(k)` returns coal's result for that pair.
    """

    poses: Matrix
    query: Callable[[int], Any]

    def __init__(self, pairs: Sequence[Pair]) -> None:
        index: dict[Body, int] = {}
        ends: list[int] = []
        for first, second, _ in pairs:
            ends += index.setdefault(first, len(index)), index.setdefault(second, len(index))
        self.bodies, self.pairs = list(index), np.array(ends, np.int64).reshape(-1, 2)

    def distance(self, k: int) -> float:
        """The signed distance of pair `k`. An overlap of unknown depth counts as just touching."""
        distance = self.query(k).min_distance
        if not distance > FAILED:
            distance = self.query_nudged(k).min_distance
        return distance if distance > FAILED else -1e-6

    def query_nudged(self, k: int) -> Any:
        """`query` from some microns aside, for the exact alignments that defeat coal."""
        origin = self.poses[self.pairs[k, 0], 9:]
        before = origin.copy()
        for nudge in _NUDGES:
            origin[:] = before + nudge
            result = self.query(k)
            if result.min_distance > FAILED:
                break
        origin[:] = before
        return result


class CoalScene(Scene):
    """Held by Pinocchio, which can place the bodies for a configuration."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        super().__init__(pairs)
        self.model = pin.GeometryModel()
        for number, body in enumerate(self.bodies):
            self.model.addGeometryObject(
                pin.GeometryObject(str(number), body.joint, body.placement, body.geometry)
            )
        for first, second in self.pairs.tolist():
            self.model.collisionPairs.append(pin.CollisionPair(first, second))
        self.data = self.model.createData()
        self.poses = packed_view(self.data.oMg) if self.bodies else np.zeros((0, 12))
        self.query = partial(pin.computeDistance, self.model, self.data)


class LazyScene(Scene):
    """Quick to make, for a running loop: a pair may be left until it is first asked about.

    The scenes of one `user` share their `poses`, so each places its bodies before it asks.
    """

    def __init__(self, pairs: Sequence[Pair], user: object) -> None:
        super().__init__(pairs)
        shared = _shared_by.get(user)
        if shared is None or len(shared[1]) < len(self.bodies):
            placements = pin.StdVec_SE3(2 * len(self.bodies) + _SPARE, pin.SE3.Identity())
            shared = _shared_by[user] = placements, packed_view(placements)
        self._placements, self.poses = shared[0], shared[1][: len(self.bodies)]
        self._prepared: dict[int, tuple[Any, Any]] = {}

    def query(self, k: int) -> Any:  # type: ignore[override]
        measure, result = self._prepared.get(k) or self.prepare(k)
        result.clear()
        measure()
        return result

    def prepare(self, k: int) -> tuple[Any, Any]:
        """What measures pair `k`, and the result that it writes."""
        first, second = self.pairs[k].tolist()
        request, result = coal.DistanceRequest(), coal.DistanceResult()
        request.gjk_tolerance = _TOLERANCE
        request.gjk_initial_guess = coal.GJKInitialGuess.CachedGuess
        solver = coal.ComputeDistance(self.bodies[first].geometry, self.bodies[second].geometry)
        ends = self._placements[first], self._placements[second]
        self._prepared[k] = prepared = partial(solver, *ends, request, result), result
        return prepared

"""Ask coal for the distances between pairs of bodies."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import IndexMatrix, Matrix
from wbc.collision.bodies import Body, Pair
from wbc.robot.views import packed_view

FAILED = -1e100
"""Coal answers less than this, with NaN points, when it cannot find an overlap's depth."""

_NUDGES = 1e-5 * np.array([[1.8, -1.9, 1.4], [-2.3, -1.1, 1.7], [3.1, 4.3, -3.7]])
_TOLERANCE = 1e-9  # At coal's default, the normal of a curved shape is noisy.
_SPARE = 32  # Poses, for the obstacles that are yet to come.

_shared_by: WeakKeyDictionary[Any, tuple[Any, Matrix]] = WeakKeyDictionary()


def index_bodies(
    pairs: Sequence[Pair], first: Sequence[Body] = ()
) -> tuple[list[Body], IndexMatrix]:
    """The `first` bodies and those of `pairs`, and each pair as two indices into them."""
    index = {body: number for number, body in enumerate(first)}
    ends = [index.setdefault(body, len(index)) for pair in pairs for body in pair[:2]]
    return list(index), np.array(ends, np.int64).reshape(-1, 2)


class Scene:
    """Row `i` of `poses` places `bodies[i]` (laid out as `State.placements`), and row `k` of
    `pairs` holds two indices into `bodies`. `query(k)` returns coal's result for that pair.
    """

    bodies: list[Body]
    pairs: IndexMatrix
    poses: Matrix
    query: Callable[[int], Any]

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
        self.bodies, self.pairs = index_bodies(pairs)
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
    """Quick to make, for a running loop: a pair is asked about only once it is prepared.

    The scenes of one `user` share their `poses`, so each places its bodies before it asks. One
    that follows a scene `before` takes over coal's solvers, which are slow to make.
    """

    pairs: Any = cached_property(lambda self: self._tables.pairs)

    def __init__(
        self, bodies: list[Body], tables: Any, poses: int, user: object, before: "LazyScene | None"
    ) -> None:
        self.bodies, self._tables = bodies, tables
        self._shared: Any = before._shared if before else _shared_by.get(user)
        self._earlier: dict[Any, Any] = before._solvers if before else {}
        if self._shared is None or len(self._shared[1]) < poses:
            placements = pin.StdVec_SE3(2 * poses + _SPARE, pin.SE3.Identity())
            self._shared = _shared_by[user] = placements, packed_view(placements)
            self._earlier = {}
        self._placements, self.poses = self._shared
        self._prepared: dict[int, tuple[Any, Any]] = {}
        self._solvers: dict[Any, tuple[Any, Any]] = {}  # By the two places and bodies.

    def query(self, k: int) -> Any:  # type: ignore[override]
        measure, result = self._prepared[k]
        result.clear()
        measure()
        return result

    def prepare(self, k: int) -> tuple[Body, Body]:
        """Get ready to measure pair `k`, and return its bodies."""
        first, second = self.pairs[k].tolist()
        ends = self.bodies[first], self.bodies[second]
        key = first, second, *ends
        self._prepared[k] = self._solvers[key] = self._earlier.get(key) or self._new(first, second)
        return ends

    def _new(self, first: int, second: int) -> tuple[Any, Any]:
        request, result = coal.DistanceRequest(), coal.DistanceResult()
        request.gjk_tolerance = _TOLERANCE
        request.gjk_initial_guess = coal.GJKInitialGuess.CachedGuess
        solver = coal.ComputeDistance(self.bodies[first].geometry, self.bodies[second].geometry)
        ends = self._placements[first], self._placements[second]
        return partial(solver, *ends, request, result), result

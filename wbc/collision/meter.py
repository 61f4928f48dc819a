"""Measure a fixed list of pairs: a kernel bounds them all, and coal refines the near ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import coal
import numpy as np

from wbc.arrays import Vector
from wbc.collision import kernels
from wbc.collision.bodies import FAILED, SURFACES, Body, CoalScene, Pair
from wbc.collision.leeway import Leeway
from wbc.errors import WbcError

_COAL_TOLERANCE = 1e-9  # At coal's default, the normal of a curved shape is noisy.
# Coal's normal may point inwards where two shapes, less their round padding, exactly touch.
_GRAZING = 1e-6


class _Traits(NamedTuple):
    row: Vector
    support: Vector  # 1 for each DOF that moves the body.
    padding: float  # The radius by which coal grows a point, segment or other core into it.
    has_sides: bool


_traits_of: WeakKeyDictionary[Body, _Traits] = WeakKeyDictionary()  # A robot's bodies stay.


class Meter:
    """The buffers for `pairs`, then `cloud_pairs`, among the obstacles of a `wbc.State`.

    `distances`, `points` and `normals` are the latest results.
    """

    def __init__(
        self, model: Any, state: Any, pairs: Sequence[Pair], cloud_pairs: Sequence[Pair]
    ) -> None:
        self.revision = state.obstacles.revision
        self.convex_count = count = len(pairs)
        pairs = [*pairs, *cloud_pairs]
        self.names = [f"{first.name}/{second.name}" for first, second, _ in pairs]
        self.obstacle_rows = np.array([pair.second.row for pair in pairs], np.int64)
        self.snug = [pair.snug for pair in pairs]
        self._model, self._shape = model, (len(pairs), model.nv)
        self._scene = scene = CoalScene(pairs)
        for request in scene.data.distanceRequests:
            request.gjk_tolerance = _COAL_TOLERANCE
        self._queue = np.zeros(count, np.int64)
        traits = {body: _traits(body, model) for body in scene.bodies}
        self._may_lie_flat = [traits[a].has_sides and traits[b].has_sides for a, b, _ in pairs]
        self._padding = [traits[a].padding + traits[b].padding for a, b, _ in pairs]
        self._probe = np.zeros((2, 12))
        self._found = found = np.zeros((len(pairs), kernels.SCALE + 1))
        self._scales = [pair.scale for pair in pairs]
        found[:, kernels.SCALE] = self._scales
        self.distances, self.points, self.normals = found[:, 0], found[:, 1:4], found[:, 4:7]
        bodies = np.array([own.row for own in traits.values()]).reshape(-1, kernels.COLUMNS)
        supports = np.array([own.support for own in traits.values()]).reshape(-1, model.nv)
        self._tables = scene.pairs, bodies, supports, found, np.zeros((6, model.nv))
        self._leeway, self._clouds = _leeway(state, pairs, count), None
        if cloud_pairs:
            from wbc.collision.cloud_meter import CloudMeter  # Loaded when a cloud is added.

            self._clouds = CloudMeter(cloud_pairs, scene, count)

    def measure(self, state: Any, rows: Any, clearance: float, near: float, horizon: float) -> None:
        """Write `rows`, a task's `wbc.Rows`, for the pose and the obstacles of a `wbc.State`."""
        sizes = {len(rows.value), len(rows.drift), len(rows.clearance), len(self.names)}
        if (
            rows.jacobian.shape != self._shape
            or len(sizes) > 1
            or state.robot.model is not self._model
        ):
            raise WbcError(
                f"There are {len(self.names)} pairs and {len(rows.value)} rows, or the robot is "
                "another. Make the Proximity in the task's setup, and declare a row for each name."
            )
        obstacles, scene, queue = state.obstacles, self._scene, self._queue
        tables = (*self._tables, clearance, rows.value, rows.jacobian, rows.drift, rows.clearance)
        count = kernels.measure_bounds(
            state.placements, state.motions, state.velocity, obstacles.poses, obstacles.velocities,
            scene.poses, queue, *tables, near, horizon,
        )  # fmt: skip
        if count:
            for k in queue[:count].tolist():
                self._refine(k, clearance, near)
            kernels.write_rows(queue[:count], *tables)
        if self._clouds:
            is_ahead = state.ahead > 0.0
            self._clouds.measure(obstacles.geometries, obstacles.poses, near, tables, is_ahead)
        if self._leeway and not self._leeway.ease(state, self.distances, rows, horizon):
            self._leeway = None

    def _refine(self, k: int, clearance: float, near: float) -> None:
        scene = self._scene
        result = scene.query(k)
        distance = result.min_distance
        if not distance > FAILED or abs(distance + self._padding[k]) < _GRAZING:
            result = scene.query_nudged(k)
            if not result.min_distance > FAILED:
                return  # The kernel's lower bound stands.
            distance = distance if distance > FAILED else result.min_distance
        self.distances[k] = distance
        self.points[k] = result.getNearestPoint1()
        self.normals[k] = result.normal
        # Rocking takes four more queries, so it fades out from 1/2 to 3/4 of `near`.
        weight = min(3.0 - 4.0 * (distance / self._scales[k] - clearance) / near, 1.0)
        if weight > 0.0 and self._may_lie_flat[k]:
            arguments = (k, weight, scene.pairs, self._found, scene.poses, self._probe)
            for step in range(4):
                kernels.rock(step, *arguments)
                self._probe[1, step] = scene.distance(k)
            kernels.rock(4, *arguments)


def _leeway(state: Any, pairs: Sequence[Pair], convex_count: int) -> Leeway | None:
    """For the pairs with an object that this state's controller has picked up or put down."""
    obstacles = state.obstacles
    if not obstacles.handled:
        return None
    own = {
        name: hold
        for name, hold in obstacles.handled.items()
        if hold.placements is state.placements
    }
    bodies = {hold.body for hold in own.values()}
    grips = {obstacles.names.index(name): hold.grip for name, hold in own.items()}
    rows = np.flatnonzero([a in bodies or b in bodies or b.row in grips for a, b, _ in pairs])
    groups = rows - np.maximum(rows - convex_count, 0) % SURFACES
    gripped = [pairs[k].first.link in grips.get(pairs[k].second.row, ()) for k in rows.tolist()]
    return Leeway(state.robot.model, rows, groups, gripped) if rows.size else None


def _traits(body: Body, model: Any) -> _Traits:
    if body not in _traits_of:
        row, support = _describe(body), np.zeros(model.nv)
        for joint in list(model.supports[body.joint])[1:] if body.joint else ():
            support[model.idx_vs[joint] : model.idx_vs[joint] + model.nvs[joint]] = 1.0
        is_round = row[kernels.KIND] == kernels.ROUND
        padding = body.bound.radius if is_round else body.geometry.getSweptSphereRadius()
        has_sides = not isinstance(body.geometry, coal.Sphere)
        _traits_of[body] = _Traits(row, support, padding, has_sides)
    return _traits_of[body]


def _describe(body: Body) -> Vector:
    """A body's row of the kernels' table."""
    row, geometry = np.zeros(kernels.COLUMNS), body.geometry
    row[kernels.OFFSET : kernels.START] = body.placement.homogeneous[:3].ravel("F")
    row[kernels.START : kernels.HALF] = np.hstack(body.bound)
    row[kernels.JOINT], row[kernels.ROW] = body.joint, body.row
    if isinstance(geometry, coal.Sphere | coal.Capsule):
        row[kernels.KIND] = kernels.ROUND
    elif isinstance(geometry, coal.Box) and not geometry.getSweptSphereRadius():
        row[kernels.KIND] = kernels.BOX
        row[kernels.HALF : kernels.KIND] = geometry.halfSide
    else:
        row[kernels.KIND] = kernels.OTHER
    return row

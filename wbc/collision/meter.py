"""Measure a fixed list of pairs: a kernel bounds them all, and coal refines the near ones."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import coal
import numpy as np

from wbc.arrays import Indices, Matrix
from wbc.collision import kernels
from wbc.collision.bodies import SURFACES, Body, Pair
from wbc.collision.leeway import Leeway
from wbc.collision.scenes import FAILED, LazyScene
from wbc.errors import WbcError

# Coal's normal may point inwards where two shapes, less their round padding, exactly touch.
_GRAZING = 1e-6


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
        self._pairs, self._model, self._shape = pairs, model, (len(pairs), state.robot.nv)
        self._scene = scene = LazyScene(pairs, state)
        self._queue, self._probe = np.zeros(count, np.int64), np.zeros((2, 12))
        self._traits: dict[int, tuple[float, bool, float]] = {}
        self._found = found = np.zeros((len(pairs), kernels.SCALE + 1))
        found[:, kernels.SCALE] = [pair.scale if pair.snug else 1.0 for pair in pairs]
        self.distances, self.points, self.normals = found[:, 0], found[:, 1:4], found[:, 4:7]
        bodies, supports = _describe(scene.bodies, model, state.robot.nv)
        self._tables = scene.pairs, bodies, supports, found, np.zeros((6, state.robot.nv))
        for k in range(0 if state.time else count):  # Only a running loop has no time for this.
            self._traits[k] = _traits(pairs[k])
            scene.prepare(k)
        self._leeway, self._clouds = _leeway(state, pairs, count), None
        if cloud_pairs:
            from wbc.collision.cloud_meter import CloudMeter  # Loaded when a cloud is added.

            self._clouds = CloudMeter(cloud_pairs, scene, count)

    @property
    def snug(self) -> list[bool]:
        return [pair.snug for pair in self._pairs]

    @cached_property
    def obstacle_rows(self) -> Indices:
        return np.array([pair.second.row for pair in self._pairs], np.int64)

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
        if k not in self._traits:
            self._traits[k] = _traits(self._pairs[k])
        scene, (padding, may_lie_flat, scale) = self._scene, self._traits[k]
        result = scene.query(k)
        distance = result.min_distance
        if not distance > FAILED or abs(distance + padding) < _GRAZING:
            result = scene.query_nudged(k)
            if not result.min_distance > FAILED:
                return  # The kernel's lower bound stands.
            distance = distance if distance > FAILED else result.min_distance
        self.distances[k] = distance
        self.points[k] = result.getNearestPoint1()
        self.normals[k] = result.normal
        # Rocking takes four more queries, so it fades out from 1/2 to 3/4 of `near`.
        weight = min(3.0 - 4.0 * (distance / scale - clearance) / near, 1.0)
        if weight > 0.0 and may_lie_flat:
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


def _traits(pair: Pair) -> tuple[float, bool, float]:
    """The radii by which coal grows the two cores, whether both have sides, and the scale."""
    padding = sum(
        body.bound.radius if _kind(body) == kernels.ROUND else body.geometry.getSweptSphereRadius()
        for body in pair[:2]
    )
    return padding, not any(isinstance(body.geometry, coal.Sphere) for body in pair[:2]), pair.scale


def _describe(bodies: list[Body], model: Any, dofs: int) -> tuple[Matrix, Matrix]:
    """The kernels' table of bodies, and for each a 1 at every DOF that moves it."""
    for body in bodies:
        if dofs not in body.lines:
            body.lines[dofs] = _line(body, model, dofs)
    lines = np.array([body.lines[dofs] for body in bodies]).reshape(-1, kernels.COLUMNS + dofs)
    lines[:, kernels.ROW] = [body.row for body in bodies]
    return lines[:, : kernels.COLUMNS].copy(), lines[:, kernels.COLUMNS :].copy()


def _line(body: Body, model: Any, dofs: int) -> Any:
    kind, (start, end, radius) = _kind(body), body.bound
    offset = [0.0] * 12 if body.row >= 0 else body.placement.homogeneous[:3].ravel("F").tolist()
    half = body.geometry.halfSide.tolist() if kind == kernels.BOX else (0.0, 0.0, 0.0)
    line = np.zeros(kernels.COLUMNS + dofs)
    line[: kernels.ROW] = *offset, *start.tolist(), *end.tolist(), radius, *half, kind, body.joint
    for joint in list(model.supports[body.joint])[1:] if body.joint else ():
        line[kernels.COLUMNS + model.idx_vs[joint] :][: model.nvs[joint]] = 1.0
    return line


def _kind(body: Body) -> int:
    if isinstance(body.geometry, (coal.Sphere, coal.Capsule)):
        return kernels.ROUND
    is_box = isinstance(body.geometry, coal.Box) and not body.geometry.getSweptSphereRadius()
    return kernels.BOX if is_box else kernels.OTHER

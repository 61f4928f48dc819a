"""Measure a fixed list of pairs: a kernel bounds them all, and coal refines the near ones."""

from functools import cached_property
from typing import Any
from weakref import ref

import numpy as np

from wbc.arrays import Indices, is_real
from wbc.collision import kernels
from wbc.collision.bodies import SURFACES, Body
from wbc.collision.cloud import Cloud
from wbc.collision.leeway import Leeway
from wbc.collision.scenes import FAILED, LazyScene
from wbc.collision.side import Side
from wbc.errors import WbcError

# Coal's normal may point inwards where two shapes, less their round padding, exactly touch.
_GRAZING = 1e-6


class Meter:
    """For a side's own pairs, then those with the convex `others`, then those with the clouds.

    `others` are obstacles of the `wbc.State`, by their row. The latest results are in `distances`,
    `points` and `normals`. `revision` and `grasps` are the obstacles' counts that it was made for.
    What it has in common with the state's meter `before` stays prepared.
    """

    def __init__(
        self, side: Side, state: Any, others: dict[int, Body], before: "Meter | None"
    ) -> None:
        self.state, self.revision, self.side = ref(state), state.obstacles.revision, side
        self.grasps, self.names, self._bound_to = state.obstacles.grasps, side.names.copy(), None
        bodies, clouds = side.bodies.copy(), {}
        outlines: list[float] = []
        for row, other in others.items():
            if other.form is Cloud:
                clouds[row] = other
            else:
                self.names += other.pair_names(side.prefixes)
                outlines += *other.outline, 0.0, row
                bodies.append(other)
        self.convex_count, marks = len(self.names), range(SURFACES)
        for row, other in clouds.items():
            self.names += [f"{first}{other.name}[{k}]" for first in side.prefixes for k in marks]
            outlines += *other.outline, 0.0, row

        lengths = len(self.names), len(side.bodies) + len(others), state.robot.nv
        self._tables = tables = kernels.Tables(lengths, self.convex_count, (*outlines,))
        kernels.pair_up(tables, side, SURFACES)
        earlier = before._scene if before else None
        self._scene: LazyScene = LazyScene(bodies, tables, lengths[1], state, earlier)
        self._traits: dict[int, tuple[float, bool, float]] = {}
        for k in range(0 if state.time else self.convex_count):  # A running loop has no time.
            self._prepare(k)
        self._leeway = self._find_leeway(state)
        self._clouds: Any = None
        if clouds:
            from wbc.collision.cloud_meter import CloudMeter  # Loaded when a cloud is added.

            alike = before._clouds if before and before.side is side else None
            self._clouds = CloudMeter(side.exposed, [*clouds], tables, alike)

    distances = cached_property(lambda self: self._tables.found[:, 0])
    points = cached_property(lambda self: self._tables.found[:, 1:4])
    normals = cached_property(lambda self: self._tables.found[:, 4:7])

    @property
    def snug(self) -> list[bool]:
        own = [pair.snug for pair in self.side.pairs]
        return own + [False] * (len(self.names) - len(own))

    @cached_property
    def obstacle_rows(self) -> Indices:
        return self._tables.bodies[self._tables.pairs[:, 1], kernels.ROW].astype(np.int64)

    def measure(self, state: Any, rows: Any, clearance: float, near: float, horizon: float) -> None:
        """Write `rows`, a task's `wbc.Rows`, for the pose and the obstacles of its `wbc.State`."""
        tables, obstacles = self._tables, state.obstacles
        poses = obstacles.poses  # Asking places what is held.
        if rows is not self._bound_to:
            self._bind(state, rows)
        if count := kernels.measure_bounds(tables, clearance, near, horizon):
            for k in tables.queue[:count].tolist():
                self._refine(k, clearance, near)
            kernels.write_queued(tables, count)
        if self._clouds:
            self._clouds.measure(obstacles.bodies, poses, near, state.ahead > 0.0)
        if self._leeway and not self._leeway.ease(state, self.distances, rows, horizon):
            self._leeway = None

    def _bind(self, state: Any, rows: Any) -> None:
        """The kernels check nothing, so they get views of their own, which nobody can reshape."""
        tables, count, obstacles = self._tables, len(self.names), state.obstacles
        is_sound = is_real(rows.jacobian, (count, state.robot.nv)) and rows.jacobian.flags.carray
        for written in (rows.value, rows.drift, rows.clearance):
            is_sound &= is_real(written, (count,)) and written.flags.carray
        if not is_sound or state.robot.model is not self.side.model:
            raise WbcError(
                f"There are {count} pairs and {len(rows.value)} rows, or the robot is another. "
                "Make the Proximity in the task's setup, and declare a row for each name."
            )
        tables.value, tables.jacobian = rows.value[:], rows.jacobian[:]
        tables.drift, tables.clearances = rows.drift[:], rows.clearance[:]
        tables.placements, tables.motions = state.placements[:], state.motions[:]
        tables.obstacles, tables.velocities = obstacles.poses[:], obstacles.velocities[:]
        tables.velocity, tables.poses, self._bound_to = state.velocity[:], self._scene.poses, rows

    def _prepare(self, k: int) -> tuple[float, bool, float]:
        """The radii by which coal grows the two cores, whether both have sides, and the scale."""
        first, second = self._scene.prepare(k)
        padding, has_sides = first.padding + second.padding, first.has_sides and second.has_sides
        self._traits[k] = padding, has_sides, self._tables.found.item(k, kernels.SCALE)
        return self._traits[k]

    def _refine(self, k: int, clearance: float, near: float) -> None:
        scene, (padding, may_lie_flat, scale) = self._scene, self._traits.get(k) or self._prepare(k)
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
            for step in range(4):
                kernels.rock(self._tables, step, k, weight)
                self._tables.probe[1, step] = scene.distance(k)
            kernels.rock(self._tables, 4, k, weight)

    def _find_leeway(self, state: Any) -> Leeway | None:
        """For the pairs with an object that this state's controller has picked up or put down."""
        obstacles, bodies = state.obstacles, self.side.bodies
        if not obstacles.handled:
            return None
        handled = obstacles.handled.items()
        own = {name: hold for name, hold in handled if hold.placements is state.placements}
        held = [bodies.index(hold.body) for hold in own.values() if hold.body in bodies]
        grips = {obstacles.names.index(name): hold.grip for name, hold in own.items()}
        ends, others = self._tables.pairs, self.obstacle_rows
        rows_of = self._tables.bodies[:, kernels.ROW].tolist()
        is_handled = np.array([k in held or row in grips for k, row in enumerate(rows_of)], bool)
        rows = np.flatnonzero(is_handled[ends].any(axis=1))
        groups = rows - np.maximum(rows - self.convex_count, 0) % SURFACES
        gripped = [bodies[ends[k, 0]].link in grips.get(others[k], ()) for k in rows]
        return Leeway(self.side.size, rows, groups, gripped) if rows.size else None

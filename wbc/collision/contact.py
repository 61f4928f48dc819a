"""The judge of contact. Its distances come from coal, though a cloud's tree picks the point."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector, as_array
from wbc.collision.bodies import Pair, Shapes, moving_bodies
from wbc.collision.cloud import Cloud
from wbc.collision.holding import carried_bodies, held_pairs
from wbc.collision.obstacles import SELF, Obstacles
from wbc.collision.pairs import obstacle_bodies, self_pairs
from wbc.collision.scenes import CoalScene
from wbc.collision.survey import survey
from wbc.kernel import kernel
from wbc.robot.views import packed_view

if TYPE_CHECKING:
    from wbc.robot.robot import Robot


class ContactJudge:
    """The smallest signed distance, in metres, from the robot to each obstacle and to itself.

    `names` lists the obstacles, then "self", which is infinite if no two links can meet. Links
    that are fixed to the world are not held against obstacles. Most pairs are skipped on most
    calls, because they have not moved enough since their last query to have become the closest.

    "self" also covers the pairs that `self_collision` leaves out or that are built to fit closely.
    Those count only while they overlap, or their small gaps would hide every other.

    A held object is a part of the robot, and its own entry is infinite, as an empty cloud's is.
    """

    def __init__(
        self,
        robot: "Robot",
        obstacles: Obstacles | None = None,
        self_collision: bool = True,
        shapes: Shapes = "hull",
    ) -> None:
        self._robot, self._shapes = robot, shapes
        self._model, self._data = robot.model, robot.model.createData()
        self._obstacles = Obstacles() if obstacles is None else obstacles
        self._with_self = bool(self_collision)
        self._placements = packed_view(self._data.oMi)
        self._link_groups = _own_groups(robot, shapes) if self_collision else {}
        self._build()

    @property
    def names(self) -> list[str]:
        return self._obstacles.names + [SELF] * self._with_self

    def distances(self, q: Any) -> Vector:
        """One distance for each of `names` at configuration `q`. Negative is a depth."""
        if self._revision != self._obstacles.revision:
            self._build()
        scene, known, queue = self._scene, self._known, self._queue
        try:
            usable = _is_finite(q, self._model.nq)
        except TypeError:  # Not contiguous float64.
            usable = False
        if not usable:
            q = as_array(q, (self._model.nq,), "q")
        pin.updateGeometryPlacements(self._model, self._data, scene.model, scene.data, q)
        _track(self._obstacles.poses, self._rows, scene.poses, self._tracks)
        distance = scene.distance
        for k in self._closest.tolist():
            known[k, 0] = distance(k)
        smallest, count = self._ceilings.copy(), len(self._closest)
        queue[:count] = self._closest
        while count := _rivals(
            scene.pairs, self._starts, scene.poses, self._tracks, known, self._closest, smallest,
            self._ceilings, queue, count,
        ):  # fmt: skip
            for k in queue[:count].tolist():
                known[k, 0] = distance(k)
        return self._by_name(smallest)

    def closest(self, index: int) -> tuple[str, str]:
        """The two bodies that gave entry `index` of the latest `distances`."""
        name = self.names[index]
        row = self.names.index(name)
        if row in self._nearest_to_cloud:
            return self._exposed.bodies[self._nearest_to_cloud[row]].name, name
        if name != SELF and row not in self._convex_rows:
            return name, name
        group = self._own_group if name == SELF else self._convex_rows.index(row)
        first, second, _ = self._pairs[self._closest[group]]
        return first.name, second.name

    def _by_name(self, smallest: Vector) -> Vector:
        """One entry for each of `names`, given one for each group."""
        found = self._with_one_self(smallest) if self._with_self else smallest
        obstacles, convex = self._obstacles, self._convex_rows
        if len(convex) == len(obstacles):
            return found
        named = np.full(len(obstacles) + self._with_self, math.inf)
        named[convex], named[len(obstacles) :] = found[: len(convex)], found[len(convex) :]
        if self._nearest_to_cloud:
            poses = self._exposed.poses(self._placements)
            for row, likely in self._nearest_to_cloud.items():
                self._nearest_to_cloud[row], named[row] = self._exposed.nearest(
                    obstacles.bodies[row].geometry, obstacles.poses[row], poses, likely
                )
        return named

    def _with_one_self(self, smallest: Vector) -> Vector:
        """Replace the robot's own groups, which come last, by the one that counts."""
        first = self._own_group = len(self._convex_rows)
        least = math.inf
        for group, ceiling in enumerate(self._own_groups, first):
            if smallest[group] < min(ceiling, least):
                self._own_group, least = group, smallest[group]
        found = np.empty(first + 1)
        found[:first], found[first] = smallest[:first], least
        return found

    def _build(self) -> None:
        robot, holds = self._robot, self._obstacles.holds_of(self._robot)
        others = obstacle_bodies(self._obstacles, holder=robot)
        exposed = moving_bodies(robot, self._shapes) + carried_bodies(holds) if others else []
        convex = [other for other in others if not isinstance(other.geometry, Cloud)]
        self._convex_rows = [other.row for other in convex]
        self._nearest_to_cloud = {other.row: 0 for other in others if other not in convex}
        if self._nearest_to_cloud:
            from wbc.collision.cloud_queries import PlacedBodies  # It compiles kernels.

            self._exposed = PlacedBodies(tuple(exposed))
        self._own_groups = dict(self._link_groups)
        if self._with_self and (held := held_pairs(holds)):
            self._own_groups[math.inf] = self._own_groups.get(math.inf, []) + held
        groups = [[Pair(body, other) for body in exposed] for other in convex]
        groups += self._own_groups.values()
        self._pairs = [pair for group in groups for pair in group]
        self._scene = scene = CoalScene(self._pairs)
        self._starts = np.cumsum([0, *map(len, groups)], dtype=np.int64)
        self._closest = self._starts[:-1].copy()
        self._ceilings = np.array([math.inf] * len(convex) + list(self._own_groups))
        self._own_group = len(convex)
        self._queue = np.zeros(len(self._pairs), np.int64)
        self._rows = np.array([body.row for body in scene.bodies], np.int64)
        self._known = np.zeros((len(self._pairs), _KNOWN))
        self._known[:, 0] = -math.inf
        self._tracks = np.zeros((len(scene.bodies), _TRACK))
        for track, body in zip(self._tracks, scene.bodies, strict=True):
            body.geometry.computeLocalAABB()
            track[_CENTER : _CENTER + 3] = body.geometry.aabb_center
            track[_RADIUS] = body.geometry.aabb_radius
        self._revision = self._obstacles.revision


def _own_groups(robot: "Robot", shapes: Shapes) -> dict[float, list[Pair]]:
    """{the distance in m below which they count: pairs}, of all pairs that must not overlap."""
    guarded = {(a.name, b.name): Pair(a, b) for a, b, _ in self_pairs(robot, shapes)}
    groups: dict[float, list[Pair]] = {}
    for found in survey(robot):
        names = found.pair.first.name, found.pair.second.name
        if found.parts and names in guarded:
            groups.setdefault(math.inf, []).append(guarded[names])
        elif not found.is_built_in:
            groups.setdefault(-found.slack, []).append(found.pair)
    return groups


# A body's track: its last pose, its bounding sphere, and the farthest that any point has travelled.
_CENTER, _RADIUS, _TRAVEL, _TRACK = 12, 15, 16, 17
# What is known of a pair: its last distance, then the summed travel and relative pose at that time.
_THEN, _RELATIVE, _KNOWN = 1, 2, 14


@kernel
def _is_finite(q: Vector, size: int) -> bool:
    return q.size == size and math.isfinite(q.sum())


@kernel
def _shift(before: Vector, after: Vector, track: Vector) -> float:
    """The most that a point of a body moves between two poses."""
    turn = slide = 0.0
    for i in range(3):
        step = after[9 + i] - before[9 + i]
        for axis in range(3):
            change = after[3 * axis + i] - before[3 * axis + i]
            turn += change**2
            step += change * track[_CENTER + axis]
        slide += step**2
    # Two rotations differ in one plane only, so half the Frobenius norm's square is the gain.
    return math.sqrt(slide) + math.sqrt(0.5 * turn) * track[_RADIUS]


@kernel
def _track(obstacles: Matrix, rows: Indices, poses: Matrix, tracks: Matrix) -> None:
    for body in range(rows.size):
        if rows[body] >= 0:
            for i in range(12):
                poses[body, i] = obstacles[rows[body], i]
        tracks[body, _TRAVEL] += _shift(tracks[body], poses[body], tracks[body])
        for i in range(12):
            tracks[body, i] = poses[body, i]


@kernel
def _relate(poses: Matrix, base: int, body: int, relative: Vector) -> None:
    """The pose of `body` in the frame of `base`."""
    for column in range(4):
        for axis in range(3):
            total = 0.0
            for i in range(3):
                origin = poses[base, 9 + i] if column == 3 else 0.0
                total += poses[base, 3 * axis + i] * (poses[body, 3 * column + i] - origin)
            relative[3 * column + axis] = total


@kernel
def _rivals(
    pairs: IndexMatrix,
    starts: Indices,
    poses: Matrix,
    tracks: Matrix,
    known: Matrix,
    closest: Indices,
    smallest: Vector,
    ceilings: Vector,
    queue: Indices,
    count: int,
) -> int:
    """Take in the `count` queued pairs just measured. Queue those that could still be closer."""
    for k in queue[:count]:
        a, b = pairs[k, 0], pairs[k, 1]
        known[k, _THEN] = tracks[a, _TRAVEL] + tracks[b, _TRAVEL]
        _relate(poses, b, a, known[k, _RELATIVE:])
        group = np.searchsorted(starts, k, side="right") - 1
        if known[k, 0] < known[closest[group], 0]:
            closest[group] = k
    count, relative = 0, np.empty(12)
    for group in range(closest.size):
        smallest[group] = known[closest[group], 0]
        to_beat = min(smallest[group], ceilings[group]) - 1e-9
        for k in range(starts[group], starts[group + 1]):
            a, b = pairs[k, 0], pairs[k, 1]
            travel = tracks[a, _TRAVEL] + tracks[b, _TRAVEL]
            if known[k, 0] - (travel - known[k, _THEN]) >= to_beat:
                continue
            # Bodies that travel together have come less close than their travel suggests.
            _relate(poses, b, a, relative)
            shift = _shift(known[k, _RELATIVE:], relative, tracks[a])
            if known[k, 0] - shift >= to_beat:
                known[k, _THEN] = travel - shift
            else:
                queue[count] = k
                count += 1
    return count

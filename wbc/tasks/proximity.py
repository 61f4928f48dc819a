"""Distances between pairs of bodies, as the rows of a task."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args
from weakref import WeakKeyDictionary

import numpy as np
import pinocchio as pin

from wbc.arrays import Indices, Matrix, as_array
from wbc.collision.bodies import Body, Pair, Shapes
from wbc.collision.cloud import Cloud
from wbc.collision.holding import Hold, carried_bodies, held_pairs
from wbc.collision.meter import Meter
from wbc.collision.pairs import LinkPairs, self_pairs, watched
from wbc.collision.shapes import to_geometry
from wbc.collision.side import Side, exposed_side
from wbc.errors import WbcError, look_up
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Row, Rows, RowsAlike

if TYPE_CHECKING:
    from wbc.tasks.state import State

_Kind = Literal["margin", "guard"]
_MOST_MARKERS = 24
_PATTERNS = {kind: Row("", kind, "m", contact=True) for kind in get_args(_Kind)}


class Proximity:
    """Signed distances, with their gradients, between the pairs of bodies listed in `names`.

    Make one in a task's `setup` with `to_obstacles`, `to_itself` or `of_shape`, and call `measure`
    in its `update`. `shapes="capsule"` replaces the robot's shapes by enclosing capsules, which is
    faster and errs on the safe side.
    """

    _latest: Meter = None  # type: ignore[assignment]
    _others: Any = None  # Meters by state: one task may serve two controllers.

    @classmethod
    def to_obstacles(
        cls,
        state: "State",
        *,
        links: Sequence[str] | None = None,
        obstacles: Sequence[str] | None = None,
        shapes: Shapes = "hull",
    ) -> "Proximity":
        """Pairs "link/obstacle". Default: every link that moves, and every obstacle.

        A held object counts with the links that grip it. A cloud makes four pairs with each body.
        """
        side = exposed_side(state.robot, shapes, links)
        return cls(state, side, obstacles, carried=partial(carried_bodies, links=links))

    @classmethod
    def to_itself(
        cls,
        state: "State",
        *,
        links: Sequence[str] | None = None,
        pairs: LinkPairs | None = None,
        exclude: LinkPairs = (),
        shapes: Shapes = "hull",
    ) -> "Proximity":
        """Pairs "link/link": automatic ones or `pairs`, with one of `links`, less `exclude`."""
        side = Side(state.robot.model, self_pairs(state.robot, shapes, links, pairs, exclude), [])
        return cls(state, side, None, held=partial(held_pairs, links=links, pairs=pairs))

    @classmethod
    def of_shape(
        cls,
        state: "State",
        frame: str,
        shape: Any,
        *,
        position: Any = (0.0, 0.0, 0.0),
        obstacles: Sequence[str] | None = None,
    ) -> "Proximity":
        """Pairs "frame/obstacle", for a shape that `frame` carries at `position` (m, its axes)."""
        carrier = state.robot.frame(frame)
        offset = pin.SE3(np.eye(3), as_array(position, (3,), "position"))
        placement = state.robot.model.frames[carrier.id].placement * offset
        geometry = to_geometry(shape, f"The shape on {frame!r}")
        if isinstance(geometry, Cloud):
            raise WbcError(f"The shape on {frame!r} must be convex. Use a box, or a mesh's hull.")
        body = Body(carrier.name, geometry, carrier.name, carrier.joint, placement)
        return cls(state, Side(state.robot.model, [], [body]), obstacles)

    def __init__(
        self,
        state: "State",
        side: Side,
        obstacles: Sequence[str] | None,
        carried: Callable[[list[Hold]], list[Body]] | None = None,
        held: Callable[[list[Hold]], list[Pair]] | None = None,
    ) -> None:
        self._recipe = side, obstacles, carried, held
        self._latest = self._new_meter(state, None)

    @property
    def names(self) -> list[str]:
        return self._latest.names

    @property
    def snug(self) -> list[bool]:
        """Which pairs are built to move close by each other. They get a quarter of `clearance`."""
        return self._latest.snug

    @property
    def obstacle_rows(self) -> Indices:
        """Each pair's row in `state.obstacles.poses` and `.velocities`, or -1."""
        return self._latest.obstacle_rows

    @property
    def normals(self) -> Matrix:
        """The latest unit directions from each first body to the second (pairs x 3, world)."""
        return self._latest.normals.copy()

    def rows(self, kind: _Kind = "margin") -> Sequence[Row]:
        """For `setup` to return: a row in metres, with `contact`, for each of `names`.

        They are read more quickly than a list of one's own, when an obstacle comes or goes. Those
        of a `self_contained` task then follow with no new `setup`.
        """
        pattern = _PATTERNS.get(kind) or _PATTERNS[look_up(kind, _PATTERNS, "kind of distance")]
        return RowsAlike.of(pattern, self._latest.names, self._names_in)

    def centers(self, state: "State") -> Matrix:
        """Where each pair's obstacle is (pairs x 3; m, world): of a cloud, the pair's point."""
        meter = self._latest
        centers = state.obstacles.poses[meter.obstacle_rows, 9:]
        if len(centers) > (first := meter.convex_count):
            gaps = meter.distances[first:, None] * meter.normals[first:]
            centers[first:] = meter.points[first:] + gaps
        return centers

    def measure(
        self,
        state: "State",
        rows: Rows,
        clearance: float = 0.0,
        activation: float | list[float] = math.inf,
        guard_rate: float | list[float] = math.inf,
    ) -> None:
        """Write each pair's distance less `clearance` (m), its Jacobian and its drift to `rows`.

        A pair is exact if its value is under twice `activation` (m), or if the previous velocity
        closes it at over half the speed that `guard_rate` (1/s) allows. Any other pair may get a
        lower bound instead, with the Jacobian and drift of that bound.
        """
        near = 2.0 * (max(activation) if isinstance(activation, list) else activation)
        horizon = 2.0 / (min(guard_rate) if isinstance(guard_rate, list) else guard_rate)
        self._latest = meter = self._meter(state)
        meter.measure(state, rows, clearance, near, horizon)

    def markers(self, state: "State", rows: Rows, activation: float | list[float]) -> list[Marker]:
        """Lines between the closest points of the nearest pairs within twice `activation`."""
        meter, ease = self._meter(state), rows.value / np.asarray(activation)
        if len(ease) != len(meter.names):  # The obstacles have changed since the last tick.
            return []
        ends = meter.points + meter.distances[:, None] * meter.normals
        return [
            Marker(meter.names[k], np.array([meter.points[k], ends[k]]), "line", margin=ease[k])
            for k in np.argsort(ease)[:_MOST_MARKERS]
            if ease[k] < 2.0 and meter.normals[k].any()
        ]

    def __getstate__(self) -> Any:
        return self._recipe

    def __setstate__(self, recipe: Any) -> None:
        self._recipe = recipe

    def _names_in(self, state: "State") -> list[str]:
        self._latest = meter = self._meter(state)
        return meter.names

    def _meter(self, state: "State") -> Meter:
        meter: Meter | None = self._latest
        if meter and (owner := meter.state()) is not state:
            self._others = self._others or WeakKeyDictionary()
            if owner is not None:
                self._others[owner] = meter
            meter = self._others.get(state)
        obstacles = state.obstacles
        if meter and meter.revision == obstacles.revision:
            return meter
        if meter and meter.grasps == obstacles.grasps and not meter.side.facing:
            return meter
        return self._new_meter(state, meter)

    def _new_meter(self, state: "State", before: Meter | None) -> Meter:
        (side, names, carried, held), obstacles = self._recipe, state.obstacles
        if side.facing:
            obstacles.meters += 1
        else:
            obstacles.own_meters += 1
        holds = obstacles.holds_of(state.robot) if obstacles.holds else []
        if before and before.grasps == obstacles.grasps:
            side = before.side
        elif holds:
            pairs, exposed = held(holds) if held else [], carried(holds) if carried else []
            side = Side(side.model, side.pairs + pairs, side.exposed + exposed)
        return Meter(side, state, watched(obstacles, names, holds) if side.facing else {}, before)

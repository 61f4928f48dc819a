"""Steer a mobile base around obstacles with a potential field."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc import Marker, Robot, Row, Rows, State, Task, WbcError
from wbc.toolkit import Indices, Matrix, Proximity, Unit, Vector, kernel
from wbc_plugins._units import NonNegativeLength, PositiveLength, Share

_SLOW = 0.1  # m/s: an obstacle counts as moving above about this speed.
_LANE = 0.1  # m to one side of an obstacle's line, at which the side to step to is settled.
_BIAS = _LANE / 3  # A smooth choice of side has a tipping point. Keep it off dead ahead.

Outline = tuple[Sequence[float], Sequence[float]]
_outlines_of: WeakKeyDictionary[Robot, dict[str, Outline]] = WeakKeyDictionary()


class BaseAvoidance(Task):
    """Push a mobile base away from obstacles, and guard its footprint.

    Rows "x", "y" (m/s, world frame) and "yaw" (rad/s) ask for the velocity of `frame`. Each
    obstacle adds to them with a weight that falls smoothly from 1 at the footprint's edge to 0 at
    `sensing_range`. One guard row per obstacle, "frame/obstacle", holds its signed distance from
    the footprint less `clearance`, in metres.

    - frame: on the base, with z up.
    - size: the footprint along the frame's x and y, centred on it, in metres. Default: the
      rectangle around the collision shapes that are rigidly attached to the frame.
    - height: metres above and below the frame within which an obstacle counts in full.
    - obstacles: their names. Default: all.
    - speed: m/s straight away from an obstacle.
    - retreat: the share of an obstacle's approach speed that is added to that. A base that
      must also hold its tool has little room to back away, so the default is none. It is
      all of that speed while the obstacle comes dead ahead.
    - sidestep: the share of its approach speed at which the base leaves its line of travel.
    - turn: rad/s at which the base's long axis is turned away from the obstacle.
    """

    frame: str = "platform"
    size: tuple[PositiveLength, PositiveLength] | None = None
    height: PositiveLength = 2.0
    obstacles: list[str] | None = None
    clearance: NonNegativeLength = 0.05
    sensing_range: PositiveLength = 1.0
    speed: Annotated[NonNegativeFloat, Unit("m/s")] = 0.3
    retreat: Share = 0.0
    sidestep: Share = 1.0
    turn: Annotated[NonNegativeFloat, Unit("rad/s")] = 0.4
    # At a lower rate the guard flees from a walker who is only passing close by.
    guard_rate: PositiveFloat | list[PositiveFloat] = 10.0

    live = ("clearance", "sensing_range", "speed", "retreat", "sidestep", "turn")
    side_effect_free = True

    def setup(self, state: State) -> Sequence[Row]:
        self._frame = state.robot.frame(self.frame)
        if not self._frame.support.any():
            raise WbcError(f"Frame {self.frame!r} cannot move. Name a frame on a mobile base.")
        center, size = ((0.0, 0.0), self.size) if self.size else _outline(state.robot, self.frame)
        self._long_axis = float(np.sign(round(size[0] - size[1], 3)))
        column = {"type": "box", "size": [*size, 2.0 * self.height]}
        self._footprint = Proximity.of_shape(
            state, self.frame, column, position=[*center, 0.0], obstacles=self.obstacles
        )
        pushes = [Row("x", "push", "m/s"), Row("y", "push", "m/s"), Row("yaw", "push", "rad/s")]
        return pushes + [Row(name, "guard", "m", contact="rough") for name in self._footprint.names]

    def update(self, state: State, rows: Rows) -> None:
        footprint, frame, velocities = self._footprint, self._frame, state.obstacles.velocities
        footprint.measure(state, _guards(rows), self.clearance, self.sensing_range, self.guard_rate)
        _push(
            state.placements, state.motions, frame.joint, frame.offset, frame.support,
            footprint.centers(state), velocities, footprint.obstacle_rows, footprint.normals,
            self.clearance, self.sensing_range, self.speed, self.retreat, self.sidestep,
            self.turn * self._long_axis, rows.value, rows.jacobian,
        )  # fmt: skip

    def markers(self, state: State, rows: Rows) -> Iterable[Marker]:
        floor = state.position(self.frame)[2]
        for line in self._footprint.markers(state, _guards(rows), self.sensing_range / 2):
            line.points[:, 2] = floor + 0.02
            yield line


def _guards(rows: Rows) -> Rows:
    return Rows(rows.jacobian[3:], rows.value[3:], rows.drift[3:], rows.clearance[3:])


def _outline(robot: Robot, name: str) -> Outline:
    """It is kept, because each change of the obstacles asks again."""
    known = _outlines_of.setdefault(robot, {})
    if name not in known:
        known[name] = _find_outline(robot, name)
    return known[name]


def _find_outline(robot: Robot, name: str) -> Outline:
    """The centre and size of the rectangle around the shapes that move with a frame."""
    frame, corners = robot.frame(name), []
    for shape in robot.collision_model().geometryObjects:
        if shape.parentJoint == frame.joint:
            shape.geometry.computeLocalAABB()
            box = shape.geometry.aabb_local
            placement = robot.model.frames[frame.id].placement.actInv(shape.placement)
            for corner in product(*zip(box.min_, box.max_, strict=True)):
                corners.append(placement.act(np.array(corner))[:2])
    if not corners:
        raise WbcError(f"Frame {name!r} carries no collision shape. Give the footprint's `size`.")
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return ((low + high) / 2).tolist(), (high - low).tolist()


@kernel
def _push(
    placements: Matrix,
    motions: Matrix,
    joint: int,
    offset: Vector,
    support: Vector,
    centers: Matrix,
    velocities: Matrix,
    obstacles: Indices,
    normals: Matrix,
    clearance: float,
    sensing_range: float,
    speed: float,
    retreat: float,
    sidestep: float,
    turn: float,
    value: Vector,
    jacobian: Matrix,
) -> None:
    x, y, z = placements[joint, 9], placements[joint, 10], placements[joint, 11]
    ahead_x = ahead_y = 0.0
    for i in range(3):
        x += placements[joint, 3 * i] * offset[9 + i]
        y += placements[joint, 3 * i + 1] * offset[9 + i]
        z += placements[joint, 3 * i + 2] * offset[9 + i]
        ahead_x += placements[joint, 3 * i] * offset[i]
        ahead_y += placements[joint, 3 * i + 1] * offset[i]
    for i in range(support.size):
        jacobian[0, i] = support[i] * (motions[i, 0] + motions[i, 4] * z - motions[i, 5] * y)
        jacobian[1, i] = support[i] * (motions[i, 1] + motions[i, 5] * x - motions[i, 3] * z)
        jacobian[2, i] = support[i] * motions[i, 5]
    value[0] = value[1] = value[2] = 0.0
    for k in range(obstacles.size):
        closeness = min(max(1.0 - (value[3 + k] + clearance) / sensing_range, 0.0), 1.0)
        weight = closeness**2 * (3.0 - 2.0 * closeness)
        row, away_x, away_y = obstacles[k], -normals[k, 0], -normals[k, 1]
        if away_x == away_y == normals[k, 2] == 0.0:  # A row of a cloud that has no surface.
            continue
        to_x, to_y = centers[k, 0] - x, centers[k, 1] - y
        walk_x, walk_y = velocities[row, 0], velocities[row, 1]
        approach = max(walk_x * away_x + walk_y * away_y, 0.0)
        approach *= approach / math.hypot(approach, _SLOW)
        pace = math.hypot(math.hypot(walk_x, walk_y), _SLOW)
        left_x, left_y = -walk_y / pace, walk_x / pace
        side = math.tanh((_BIAS - to_x * left_x - to_y * left_y) / _LANE)
        # Until a side is chosen, backing away is all that keeps the distance.
        back = speed + max(retreat, 1.0 - side**2) * approach
        aside = sidestep * approach * side
        value[0] += weight * (back * away_x + aside * left_x)
        value[1] += weight * (back * away_y + aside * left_y)
        # sin(2 x bearing) is stable where the obstacle faces the base's long side.
        forward, leftward = to_x * ahead_x + to_y * ahead_y, to_y * ahead_x - to_x * ahead_y
        value[2] -= weight * turn * 2.0 * forward * leftward / (to_x**2 + to_y**2 + 1e-9)

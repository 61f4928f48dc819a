"""Keep a controller's obstacles in step with the markers and the clouds that arrive."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.adapters.ros.frames import Frames, as_placement, finite, xyz
from wbc.adapters.ros.settings import Settings
from wbc.arrays import Matrix, Vector
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.tasks.state import State

CLOUD = "~/points"

# The numbers of `visualization_msgs/Marker`.
_CUBE, _SPHERE, _CYLINDER, _CUBE_LIST, _SPHERE_LIST, _POINTS = 1, 2, 3, 6, 7, 8
_DRAWINGS = (0, 4, 5, 9, 12)  # Arrows, lines and text, which nothing can bump into.
_ADD, _DELETE, _DELETE_ALL = 0, 2, 3
_MEMORY = 1.0  # s of past poses. A camera's image is younger than that.


@dataclass
class _Sighting:
    """A shape at `placement` in `frame_id` at `time` (s). It is gone after the time `until`."""

    shape: dict[str, Any]
    frame_id: str
    placement: Any
    time: float
    points: Matrix | None = None
    until: float = math.inf
    follows_frame: bool = False


class Surroundings:
    """Messages wait for `update`, since placing them takes the robot's pose."""

    def __init__(self, controller: Controller, frames: Frames, settings: Settings) -> None:
        self._obstacles, self._frames, self._settings = controller.obstacles, frames, settings
        self._state = State(controller.robot)
        self._has_shapes = bool(controller.robot.shapes["collision"])
        self._waiting: dict[str, _Sighting | None] = {}
        self._placed: dict[str, _Sighting] = {}
        self._past: deque[tuple[float, Vector]] = deque(maxlen=math.ceil(_MEMORY * settings.rate))

    def take_marker(self, marker: Any, time: float, now: float) -> None:
        """A `visualization_msgs/Marker` that was stamped at `time`, and came at `now` (s)."""
        name = f"{marker.ns}#{marker.id}"
        if marker.action == _DELETE_ALL:
            for known in (*self._placed, *self._waiting):
                if known != CLOUD and marker.ns in ("", known.rpartition("#")[0]):
                    self._waiting[known] = None
        elif marker.action == _DELETE:
            self._waiting[name] = None
        elif marker.type not in _DRAWINGS:
            try:
                self._waiting[name] = self._sighting(marker, time, now)
            except WbcError as error:
                raise WbcError(f"Marker {name!r:.80}: {error}") from None

    def take_cloud(self, frame_id: str, points: Matrix, time: float) -> None:
        """Points (k x 3; m, in `frame_id`) from an image that was taken at `time` (s)."""
        self._frames.check(frame_id)
        shape = {"type": "points", "points": [], "radius": self._settings.cloud_radius}
        self._waiting[CLOUD] = _Sighting(shape, frame_id, pin.SE3.Identity(), time, points)

    def update(self, q: Vector, now: float) -> None:
        """Apply what has arrived, with the robot measured at `q` at the time `now` (s)."""
        self._past.append((now, q))
        for name, seen in self._placed.items():
            if now > seen.until:
                self._waiting.setdefault(name, None)
            elif seen.follows_frame:
                self._move(name, seen, q)
        while self._waiting:
            name = next(iter(self._waiting))
            self._apply(name, self._waiting.pop(name))

    def shift_time(self, jump: float) -> None:
        """The clock has jumped by `jump` seconds, which must not end an obstacle's life."""
        self._past.clear()
        for seen in filter(None, (*self._placed.values(), *self._waiting.values())):
            seen.time, seen.until = seen.time + jump, seen.until + jump

    def _sighting(self, marker: Any, time: float, now: float) -> _Sighting:
        if marker.action != _ADD:
            raise WbcError(f"Its action is {marker.action}. Use ADD, DELETE or DELETEALL.")
        self._frames.check(marker.header.frame_id)
        shape = _shape(marker.type, finite(xyz(marker.scale), "The scale").tolist())
        seen = _Sighting(shape, marker.header.frame_id, as_placement(marker.pose), time)
        if shape["type"] == "points":
            seen.points = finite([*map(xyz, marker.points)], "The list of points")
        seen.until = now + (marker.lifetime.sec + 1e-9 * marker.lifetime.nanosec or math.inf)
        seen.follows_frame = marker.frame_locked
        return seen

    def _apply(self, name: str, seen: _Sighting | None) -> None:
        obstacles, before = self._obstacles, self._placed.pop(name, None)
        if before is not None and (seen is None or seen.shape != before.shape):
            obstacles.remove(name)
        if seen is None:
            return
        if name not in obstacles:
            obstacles.add(name, seen.shape, np.zeros(3))
        self._placed[name] = seen
        # A camera on the robot, and the robot in its image, have moved on since it was taken.
        q = next((q for time, q in reversed(self._past) if time <= seen.time), self._past[0][1])
        self._move(name, seen, q)
        if name == CLOUD and self._has_shapes:
            self._state.update(q)
            padding = self._settings.cloud_padding
            obstacles.set_points(name, seen.points, without=self._state, padding=padding)
        elif seen.points is not None:
            obstacles.set_points(name, seen.points)

    def _move(self, name: str, seen: _Sighting, q: Vector) -> None:
        placement = self._frames.placement(seen.frame_id, q) * seen.placement
        self._obstacles.move(name, placement.translation, placement.rotation)


def _shape(kind: int, scale: list[float]) -> dict[str, Any]:
    """A shape that holds all of the marker."""
    if kind not in (_CUBE, _SPHERE, _CYLINDER, _CUBE_LIST, _SPHERE_LIST, _POINTS):
        raise WbcError(
            f"Its type, {kind}, cannot be avoided. Send a cube, a sphere, a cylinder or points."
        )
    sizes = scale[:2] if kind == _POINTS else scale
    if min(sizes) <= 0.0:
        raise WbcError(f"Its scale is {scale}. Give sizes above zero, in m.")
    if kind == _CUBE:
        return {"type": "box", "size": scale}
    if kind == _SPHERE:
        return {"type": "sphere", "radius": max(scale) / 2}
    if kind == _CYLINDER:
        return {"type": "cylinder", "radius": max(scale[:2]) / 2, "length": scale[2]}
    width = math.hypot(*scale) if kind == _CUBE_LIST else max(sizes)
    return {"type": "points", "points": [], "radius": width / 2}

"""Where the camera looks: at the robot and what is near it, following a base that drives off."""

import math
from typing import Any

import numpy as np

from wbc.runs.scene.format import Frame, Scene, points_of
from wbc.viz.three import Json, matrix_of, set_property, set_transform

MOUNT = "/Cameras/default"
LENS = f"{MOUNT}/rotated/<object>"
FIELD_OF_VIEW = 32.0
LEGEND_DEPTH = 0.5

_BACKWARD = np.array([0.50, -0.76, 0.42]) / math.hypot(0.50, 0.76, 0.42)
_ASPECT = 1.3
_ROOM = 1.2
_ROOM_TO_MOVE = 1.4
_NEARBY = 0.3  # As a share of the robot's size.
_LAG_TIME = 1.5
_LONGEST_LAG = 0.5
_MOST_SAMPLES = 20


class Camera:
    """Fitted to `frames`. `centre` is the point that it orbits, and `distance` is in metres."""

    def __init__(self, scene: Scene, frames: list[Frame]) -> None:
        # The first joint that carries a body: the world's on a fixed base, so nothing moves.
        self._base = min((body["joint"] for body in scene["bodies"]), default=0)
        self._start = self._base_position(frames[0])
        self._shift = np.zeros(3)
        self._time = frames[0]["time"]
        stride = 1 + len(frames) // _MOST_SAMPLES
        shifts = [self._follow(frame) for frame in frames]
        points = _action(scene, frames[::stride], shifts[::stride])
        self._shift, self._time = np.zeros(3), frames[0]["time"]
        self.centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.distance = _fitting_distance(points - self.centre)
        if len(frames) == 1:  # The motion is still to come.
            self.distance *= _ROOM_TO_MOVE
        self.floor = min(float(points[:, 2].min()), 0.0)

    def commands(self) -> list[Json]:
        """Put Meshcat's camera here."""
        x, y, z = (self.distance * _BACKWARD).tolist()
        return [
            *(set_transform(*placed) for placed in rig(self.centre.tolist()).items()),
            set_property(LENS, "fov", FIELD_OF_VIEW),
            set_property(LENS, "near", min(self.distance / 50, LEGEND_DEPTH / 2)),
            set_property(LENS, "far", self.distance * 50),
            set_property(LENS, "position", [x, z, -y]),  # The lens's parent has y up.
        ]

    def focus(self, frame: Frame) -> list[float]:
        """The point to orbit in this frame. Call it for the frames in order."""
        return (self.centre + self._follow(frame)).round(3).tolist()

    def _follow(self, frame: Frame) -> Any:
        """Trail the base, so that a sidestep shows as one."""
        goal = self._base_position(frame) - self._start
        lag = (goal - self._shift) * math.exp(-abs(frame["time"] - self._time) / _LAG_TIME)
        self._shift = goal - lag / max(float(np.linalg.norm(lag)) / _LONGEST_LAG, 1.0)
        self._time = frame["time"]
        return self._shift

    def _base_position(self, frame: Frame) -> Any:
        x, y = frame["joints"][self._base][:2] if frame["joints"] else (0.0, 0.0)
        return np.array([x, y, 0.0])


def rig(focus: list[float]) -> dict[str, list[float]]:
    """The poses, by path, that make the camera orbit `focus`.

    Meshcat's camera always looks at the origin of three.js, so the whole scene moves instead. It
    keeps the quarter turn that puts z up.
    """
    x, y, z = focus
    return {"/": [-x, -z, y, -1, 0, 0, 1], MOUNT: [x, y, z, 0, 0, 0, 1]}


def _action(scene: Scene, frames: list[Frame], shifts: list[Any]) -> Any:
    """Points on the robot, and on the markers and obstacles near it, less each frame's shift."""
    outlines = [_outline(shape) for shape in scene["shapes"]]
    robot, others = [], [np.zeros((0, 3))]
    for frame, shift in zip(frames, shifts, strict=True):
        for body in scene["bodies"]:
            poses = body["pose"], frame["joints"][body["joint"]]
            robot.append(_moved(outlines[body["shape"]], *poses) - shift)
        for obstacle in frame["obstacles"]:
            others.append(_moved(outlines[obstacle["shape"]], obstacle["pose"]) - shift)
        others += [np.reshape(points_of(m, scene), (-1, 3)) - shift for m in frame["markers"]]
    points, around = np.vstack(robot or [np.zeros(3)]), np.vstack(others)
    low, high = points.min(axis=0), points.max(axis=0)
    outside = np.linalg.norm(around - np.clip(around, low, high), axis=1)
    return np.vstack([points, around[outside <= _NEARBY * np.linalg.norm(high - low)]])


def _fitting_distance(points: Any) -> float:
    right = np.cross([0.0, 0.0, 1.0], _BACKWARD)
    right /= np.linalg.norm(right)
    reach = np.maximum(abs(points @ right) / _ASPECT, abs(points @ np.cross(_BACKWARD, right)))
    needed = points @ _BACKWARD + _ROOM * reach / math.tan(math.radians(FIELD_OF_VIEW / 2))
    return max(float(needed.max()), 0.5)


def _outline(shape: Any) -> Any:
    """A few of a shape's outermost points."""
    if "size" in shape:
        return np.vstack([np.diag(shape["size"]), -np.diag(shape["size"])]) / 2
    vertices = np.reshape(shape["vertices"] or [0.0] * 3, (-1, 3))
    return vertices[[*vertices.argmin(axis=0), *vertices.argmax(axis=0)]]


def _moved(points: Any, *poses: list[float]) -> Any:
    for matrix in map(matrix_of, poses):
        points = points @ matrix[:3, :3].T + matrix[:3, 3]
    return points

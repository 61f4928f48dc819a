"""Capturing what a controller's world looks like, frame by frame."""

import json
import math
import re
import warnings
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pinocchio as pin

from wbc.collision.cloud import Cloud
from wbc.runs.handovers import ACTIVE
from wbc.runs.scene.format import (
    LARGEST_NUMBER,
    Dots,
    Frame,
    Mark,
    ObstaclePose,
    Shape,
    empty_scene,
)
from wbc.runs.scene.reel import Shot
from wbc.runs.scene.shapes import plain_dots, plain_shape, pose_of, robot_bodies
from wbc.tasks.markers import Marker
from wbc.tasks.state import State

if TYPE_CHECKING:
    from wbc.control.command import Command
    from wbc.control.controller import Controller

_INTERVAL = 0.05
_CLOUD_INTERVAL = 0.5  # s between drawings of a cloud that is replaced, each as large as 50 frames.
_MOST_POINTS = 1_000
_MOST_INLINE_POINTS = 4
_COLOR = re.compile(r"#[0-9a-fA-F]{6}")


class _Drawing(NamedTuple):
    """An obstacle's `geometry` at `time`, as the keys of an `ObstaclePose` that show it."""

    geometry: Any
    time: float
    look: dict[str, Any]


class FrameGrabber:
    """Turns the controller's latest tick into a `Frame`. Obstacles' shapes join `scene`."""

    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        robot = controller.robot
        self._state = State(robot)
        self._coupling = robot.ratio[:, None] * np.eye(robot.nv)[robot.leader]
        self._drawings: dict[str, _Drawing] = {}
        self._warned = False
        self.scene = empty_scene()
        self.scene["shapes"], self.scene["bodies"] = robot_bodies(robot)

    def grab(self, q: Any, command: "Command | None", reason: str | None = None) -> Frame:
        """The robot at `q`, with the markers of the tick that gave `command`, if there was one.

        `reason` is the command's, from a caller that has already paid for reading it.
        """
        self._state.update(q)
        frame = Frame(
            time=0.0,
            joints=[pose_of(placement) for placement in self._state.data.oMi],
            obstacles=self._obstacles(math.nan if command is None else command.time),
            markers=[],
            tools=self._tools(),
            holders=[],
            waiting=[],
        )
        if command is not None:
            holders, names = list(command.holders), command.subtask_names
            active = (names[index] for index in np.flatnonzero(command.status > ACTIVE))
            frame["time"] = round(float(command.time), 6)
            frame["markers"] = self._markers()
            frame["reason"] = reason or command.reason
            frame["holders"] = holders
            frame["waiting"] = [name for name in active if name not in holders]
        return frame

    def dexterity(self, tool: str) -> float:
        """The singularity measure of a frame's position, in the pose last grabbed."""
        jacobian = self._state.jacobian(tool)[:3] @ self._coupling
        return float(f"{math.sqrt(max(np.linalg.det(jacobian @ jacobian.T), 0.0)):.5g}")

    def _obstacles(self, time: float) -> list[ObstaclePose]:
        known, self._drawings = self._drawings, {}
        obstacles, poses = self._controller.obstacles, []
        for obstacle in obstacles:
            name, hold = obstacle.name, obstacles.holds.get(obstacle.name)
            self._drawings[name] = drawing = self._draw(obstacle.geometry, time, known.get(name))
            placement, held = pin.SE3(obstacle.rotation, obstacle.position), {}
            if hold and hold.robot is self._state.robot:
                placement = self._state.data.oMi[hold.body.joint] * hold.body.placement
                held = {"held": True}
            if drawing.geometry is obstacle.geometry:  # Older points keep their camera's pose.
                drawing.look["pose"] = pose_of(placement)
            poses.append(cast(ObstaclePose, {"name": name, **drawing.look, **held}))
        return poses

    def _draw(self, geometry: Any, time: float, last: _Drawing | None) -> _Drawing:
        if last and last.geometry is geometry:
            return last
        if not isinstance(geometry, Cloud):
            return _Drawing(geometry, time, {"shape": self._index(plain_shape(geometry))})
        was_seen = last and isinstance(last.geometry, Cloud) and len(last.geometry.indexed)
        if last and was_seen and 0.0 <= time - last.time < _CLOUD_INTERVAL:
            return last
        return _Drawing(geometry, time, self._cloud_look(plain_dots(geometry)))

    def _cloud_look(self, dots: Dots) -> dict[str, Any]:
        return {"shape": self._index(Dots(type="points", vertices=[], radius=0.0)), "dots": dots}

    def _index(self, shape: Shape) -> int:
        shapes = self.scene["shapes"]
        if shape not in shapes:
            shapes.append(shape)
        return shapes.index(shape)

    def _tools(self) -> dict[str, list[float]]:
        frames = (getattr(task, "frame", None) for task in self._controller.primary)
        return {
            frame: self._state.position(frame).round(5).tolist()
            for frame in frames
            if isinstance(frame, str) and frame in self._controller.robot.frames
        }

    def _markers(self) -> list[Mark]:
        """A plugin's bad marker costs a warning, never the run."""
        marks = []
        try:
            markers = self._controller.markers()
        except Exception as error:
            markers = []
            self._warn(f"Markers are not drawn: {error}")
        for task, marker in markers:
            try:
                marks.append(_mark(task, marker))
            except (AttributeError, TypeError, ValueError) as error:
                self._warn(f"A marker of task {task!r} is not drawn: {error}")
        return marks

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def _mark(task: str, marker: Marker) -> Mark:
    points = np.asarray(marker.points, dtype=float)
    if points.size and (points.shape[-1:] != (3,) or not abs(points).max() < LARGEST_NUMBER):
        raise ValueError("its points must be k x 3 finite numbers.")
    if marker.kind not in ("dots", "line") or not 0 <= marker.size < LARGEST_NUMBER:
        raise ValueError("its kind must be 'dots' or 'line', and its size a length in metres.")
    points = points.reshape(-1, 3)
    if len(points) > _MOST_POINTS:
        points = points[np.linspace(0, len(points) - 1, _MOST_POINTS).astype(int)]
    mark = Mark(
        task=task,
        name=str(marker.name),
        kind=marker.kind,
        points=points.round(4).tolist(),
        size=float(marker.size),
    )
    if marker.color is not None:
        if not _COLOR.fullmatch(marker.color):
            raise ValueError(f"its color must look like '#0072b2', not {marker.color!r}.")
        mark["color"] = marker.color
    if marker.margin is not None and not math.isnan(marker.margin):
        mark["margin"] = round(min(max(float(marker.margin), -1e3), 1e3), 3)
    return mark


class SceneRecorder(FrameGrabber):
    """Takes 20 shots for each second of a run. `scene` keeps only the robot."""

    def __init__(self, controller: "Controller") -> None:
        super().__init__(controller)
        self._pieces: dict[int, bytes] = {}
        self._due = -math.inf
        self._latest: tuple[Any, Command, str] | None = None

    def sample(self, q: Any, command: "Command", reason: str) -> list[Shot]:
        """Call after each tick, with the `q` that it was given. Gives a shot if one is due."""
        if command.time < self._due:
            self._latest = (np.array(q), command, reason)
            return []
        self._latest = None
        self._due = command.time + _INTERVAL - 1e-9
        return [self._shoot(q, command, reason)]

    def last(self) -> list[Shot]:
        """A shot of the latest tick, if `sample` gave none."""
        return [self._shoot(*self._latest)] if self._latest else []

    def _index(self, shape: Shape) -> int:
        content = _compact(shape)
        self._pieces[key := _key(content)] = content
        return key

    def _cloud_look(self, dots: Dots) -> dict[str, Any]:
        return {"shape": self._index(dots)}

    def _shoot(self, q: Any, command: "Command", reason: str) -> Shot:
        frame = self.grab(q, command, reason)
        frame["dexterity"] = {tool: self.dexterity(tool) for tool in frame["tools"]}
        used = {each["shape"]: self._pieces[each["shape"]] for each in frame["obstacles"]}
        for mark in frame["markers"]:
            points = mark["points"]
            if isinstance(points, list) and len(points) > _MOST_INLINE_POINTS:
                mark["points"] = key = _key(np.array(points).tobytes())
                used[key] = self._pieces.get(key) or _compact(points)
        self._pieces = dict(used)
        return Shot(_compact(frame), used)


def _compact(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()


def _key(content: bytes) -> int:
    return int.from_bytes(blake2b(content, digest_size=8).digest())

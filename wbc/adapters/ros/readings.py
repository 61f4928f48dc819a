"""Assemble the robot's state from messages that each hold a part of it."""

import math
from collections.abc import Sequence
from typing import Any

import pinocchio as pin

from wbc.adapters.ros.frames import NotFiniteError, as_placement
from wbc.adapters.ros.settings import driven_joints
from wbc.errors import WbcError
from wbc.robot.robot import Robot

_FARTHEST = 1e9  # rad or m. No sensor reads that, so it is as broken as NaN.
_BASE_JOINT = 1  # Its index in the model.


class Readings:
    """The latest value of each joint and of the base, with the time (s) at which it was taken."""

    def __init__(self, robot: Robot, world: str) -> None:
        self._robot, self._world = robot, world
        parts = driven_joints(robot)
        self._joints = frozenset(parts)
        self._parts = parts if robot.base == "fixed" else [*parts, "base"]
        self.values: dict[str, Any] = {}
        self._news: dict[str, Any] = {}
        self.forget()

    def forget(self) -> None:
        self._taken = dict.fromkeys(self._parts, -math.inf)

    def wants(self, names: Sequence[str]) -> bool:
        return not self._joints.isdisjoint(names)

    def take_joints(self, names: Sequence[str], positions: Sequence[float], time: float) -> None:
        """Positions in rad or m. Mimic joints, and those of other robots, are passed over."""
        if not len(positions):  # Efforts alone are allowed.
            return
        if len(names) != len(positions):
            raise WbcError(f"It has {len(names)} names and {len(positions)} positions. Match them.")
        own = {n: float(p) for n, p in zip(names, positions, strict=True) if n in self._joints}
        for name, position in own.items():
            if not abs(position) < _FARTHEST:
                self._taken[name] = -math.inf
                raise NotFiniteError(f"The position of {name} is {position}. Check its driver.")
        for name, position in own.items():
            self._take(name, position, time)

    def take_odometry(self, frame_id: str, child_frame_id: str, pose: Any, time: float) -> None:
        """`pose` is that of `child_frame_id` in `frame_id`, as a `geometry_msgs/Pose`."""
        robot = self._robot
        if frame_id != self._world:
            raise WbcError(
                f"frame_id {frame_id!r:.80} is not the world, {self._world!r}. "
                "Set the parameter world_frame to it."
            )
        if child_frame_id not in robot.frames or robot.frame(child_frame_id).joint != _BASE_JOINT:
            raise WbcError(
                f"child_frame_id {child_frame_id!r:.80} is no frame on the robot's base. "
                f"Use one such as {base_link(robot)!r}, or add it to the robot's file."
            )
        offset = robot.model.frames[robot.frame(child_frame_id).id].placement
        base = as_placement(pose) * offset.inverse()
        if robot.base == "floating":
            self._take("base", pin.SE3ToXYZQUAT(base).tolist(), time)
        else:
            yaw = math.atan2(base.rotation[1, 0], base.rotation[0, 0])
            self._take("base", [*base.translation[:2].tolist(), yaw], time)

    def lacking(self, since: float) -> str | None:
        """In words, the parts that have no reading from the time `since` on. None if all have."""
        if min(self._taken.values()) >= since:
            return None
        old = [part for part, time in self._taken.items() if time < since]
        joints = [part for part in old if part in self._joints]
        words = [f"joint states of {', '.join(joints)}"] if joints else []
        return " and ".join(words + ["odometry"] * (len(old) > len(joints)))

    def news(self) -> dict[str, Any]:
        """Those of `values` that have arrived since the last call."""
        news, self._news = self._news, {}
        return news

    def _take(self, part: str, value: Any, time: float) -> None:
        if time >= self._taken[part]:  # Two publishers of one joint may overtake each other.
            self.values[part] = self._news[part] = value
            self._taken[part] = time


def base_link(robot: Robot) -> str:
    """The link in whose axes a mobile base's velocity is."""
    frames = robot.model.frames
    return next(f.name for f in frames if f.type == pin.BODY and f.parentJoint == _BASE_JOINT)

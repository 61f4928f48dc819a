"""Resolve a message's `frame_id` from the robot's own kinematics, with no TF."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.tasks.state import State

_UNIT_TOLERANCE = 1e-2  # Of a quaternion's norm. It lets 0.707 pass for the root of a half.


class NotFiniteError(WbcError):
    """NaN or infinity in a message, which shows that its sender is broken."""


def finite(values: Any, what: str) -> Vector:
    numbers = np.array(values, dtype=np.float64)
    if not np.isfinite(numbers).all():
        raise NotFiniteError(f"{what} holds NaN or infinity. Correct its sender.")
    return numbers


def xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def as_placement(pose: Any) -> Any:
    """A `geometry_msgs/Pose` as a `pinocchio.SE3`."""
    position = finite(xyz(pose.position), "The position")
    quaternion = finite([*xyz(pose.orientation), pose.orientation.w], "The orientation")
    norm = math.hypot(*quaternion)
    if abs(norm - 1.0) > _UNIT_TOLERANCE:
        raise WbcError(f"The orientation has norm {norm:.3g}. Send a quaternion with norm 1.")
    return pin.XYZQUATToSE3(np.concatenate([position, quaternion / norm]))


class Frames:
    """`world` is what ROS calls the frame that the scenario is written in."""

    def __init__(self, robot: Robot, world: str) -> None:
        self._robot, self.world, self._state = robot, world, State(robot)
        if world in robot.frames and not (
            robot.frame(world).joint == 0 and self.of_robot(world, self._state.q).isIdentity(1e-9)
        ):
            raise WbcError(
                f"Parameter world_frame is {world!r}, a frame of the robot that does not stay at "
                "the world's origin. Name a fixed robot's root link, or the odometry's frame."
            )

    def check(self, frame_id: str) -> None:
        # On a mobile base, a link named "world" travels along, which no sender means by it.
        is_own = frame_id in self._robot.frames and not (
            frame_id == "world" and self._robot.frame(frame_id).joint
        )
        if frame_id != self.world and not is_own:
            raise WbcError(
                f"frame_id {frame_id!r:.80} is neither the world, {self.world!r}, nor a frame of "
                "the robot. Transform it into one of those, or set the parameter world_frame."
            )

    def placement(self, frame_id: str, q: Vector) -> Any:
        """The pose in the world of a message's frame, with the robot at `q`."""
        self.check(frame_id)
        return self.of_robot(None if frame_id == self.world else frame_id, q)

    def of_robot(self, frame: str | None, q: Vector) -> Any:
        """The same for a frame as a task names it. None is the world."""
        if frame is None:
            return pin.SE3.Identity()
        self._state.update(q)
        return pin.SE3(self._state.rotation(frame), self._state.position(frame))

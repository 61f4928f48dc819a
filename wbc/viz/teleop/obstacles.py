"""The obstacles, as things that can be dragged."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.collision.obstacles import Obstacles
from wbc.runs.scene.format import Frame
from wbc.viz.teleop.targets import MOVES, TURNS

# A mouse can jump across the room between two ticks, and no robot could give way to that.
_TOP_SPEED = 0.5  # Robot sizes per second: for an arm, a hand that reaches in without haste.
_TOP_SPIN = 1.0  # rad/s. The controller is not told of a spin, so it is kept slow.
_CLOSING_TIME = 0.16  # s in which the gap to the mouse shrinks by e. More would feel like lag.
_SPEEDING_TIME = _CLOSING_TIME / 4  # s. The longest with which it never overshoots.


class ObstacleHandle:
    """An obstacle. From its first drag on, it leaves its path and glides after the mouse."""

    def __init__(self, name: str, obstacles: Obstacles, turns: bool, robot_size: float) -> None:
        self.name, self._obstacles = name, obstacles
        self.axes = [*MOVES, *TURNS * turns]
        self._top_speed = _TOP_SPEED * robot_size
        self._start = self._present()
        self._goal: Any = None

    def basis(self) -> Any:
        """An obstacle is dragged along the world's axes."""
        return pin.SE3.Identity()

    def pose(self, frame: Frame) -> Any:
        """Where the obstacle is, or is heading."""
        return self._present() if self._goal is None else self._goal

    def drag(self, pose: Any) -> None:
        """Head for `pose`, in the world."""
        if self._goal is None:
            self._pose, self._velocity = self._present(), self._obstacles[self.name].velocity
        self._goal = pose

    def restore(self) -> None:
        """Put the obstacle back where it started."""
        self._goal = None
        self._obstacles.move(self.name, self._start.translation, self._start.rotation)

    def glide(self, dt: float) -> None:
        """Move for `dt` seconds, and tell the controller the velocity."""
        if self._goal is None:
            return
        position, rotation = self._pose.translation, self._pose.rotation
        closing = -math.expm1(-dt / _CLOSING_TIME) / dt
        wanted = _at_most(closing * (self._goal.translation - position), self._top_speed)
        self._velocity = wanted + (self._velocity - wanted) * math.exp(-dt / _SPEEDING_TIME)
        spin = _at_most(closing * pin.log3(self._goal.rotation @ rotation.T), _TOP_SPIN)
        self._pose = pin.SE3(pin.exp3(spin * dt) @ rotation, position + self._velocity * dt)
        self._obstacles.move(self.name, self._pose.translation, self._pose.rotation, self._velocity)

    def _present(self) -> Any:
        obstacle = self._obstacles[self.name]
        return pin.SE3(obstacle.rotation, obstacle.position)


def _at_most(vector: Vector, length: float) -> Vector:
    return vector / max(float(np.linalg.norm(vector)) / length, 1.0)

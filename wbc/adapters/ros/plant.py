"""A stand-in for a robot and its driver."""

import math
from collections.abc import Sequence

import numpy as np

from wbc.adapters.ros.frames import finite
from wbc.arrays import Vector
from wbc.control.joints import with_mimics_in_place
from wbc.errors import WbcError, look_up
from wbc.robot.configurations import joint_values
from wbc.robot.robot import Robot

_LAG = 0.02  # s: the time constant of a stiff industrial servo.
_BASE_TIMEOUT = 0.5  # s after which a base's driver stops by itself, as is usual.


class Plant:
    """Servos with a speed limit and a lag, and no physics. A joint's last command stays in force.

    `q` is the configuration, and `positions` (with whole turns) and `velocity` are by DOF.
    """

    def __init__(self, robot: Robot, q: Vector) -> None:
        self._robot, self.q = robot, with_mimics_in_place(robot, q.copy())
        self.positions = joint_values(robot, self.q)
        self.velocity, self._speeds = np.zeros((2, robot.nv))
        self._goals = np.full(robot.nv, np.nan)
        self._base_time = 0.0

    def move_to(self, joints: Sequence[str], positions: Sequence[float]) -> None:
        """In rad or m."""
        self._goals[self._dofs(joints, positions)] = finite(positions, "The command")

    def move_at(self, joints: Sequence[str], velocities: Sequence[float]) -> None:
        """In rad/s or m/s."""
        self._speeds[self._dofs(joints, velocities)] = finite(velocities, "The command")

    def drive(self, forward: float, left: float, turn: float) -> None:
        """A wheeled base's velocity in its own axes: m/s, m/s and rad/s."""
        self._speeds[:3] = finite([forward, left, turn], "The twist")
        self._base_time = _BASE_TIMEOUT

    def advance(self, dt: float) -> None:
        """Let `dt` seconds pass."""
        robot = self._robot
        if self._base_time > 0.0 >= self._base_time - dt:
            self._speeds[:3] = 0.0
        self._base_time -= dt
        pull = (self._goals - self.positions) * -math.expm1(-dt / _LAG) / dt
        velocity = np.clip(np.where(np.isnan(pull), self._speeds, pull), -robot.speed, robot.speed)
        down, up = (robot.lower - self.positions) / dt, (robot.upper - self.positions) / dt
        velocity = np.clip(velocity, np.minimum(down, 0.0), np.maximum(up, 0.0))
        self.velocity = robot.ratio * velocity[robot.leader]
        self.q = robot.integrate(self.q, self.velocity, dt)
        self.positions += self.velocity * dt

    def _dofs(self, joints: Sequence[str], values: Sequence[float]) -> list[int]:
        if len(joints) != len(values):
            raise WbcError(f"It has {len(values)} numbers. Send one for each of {list(joints)}.")
        return [self._robot.dof(look_up(name, self._robot.joint_names, "joint")) for name in joints]

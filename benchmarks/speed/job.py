"""A job, stated once for all contestants. Whatever moves is tabulated for one period."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pinocchio as pin

import wbc
from wbc.arrays import Matrix, Vector

DT = 0.002
PERIOD = 2000  # Ticks.
CLEARANCE = 0.03  # Metres, wbc's default.
SUBTASK_GAIN = 2.0  # Per second, wbc's default.

_RATE = 2 * np.pi / (PERIOD * DT)
_PHASE = _RATE * DT * np.arange(PERIOD)[:, None]


@dataclass(frozen=True)
class Goal:
    """A primary goal in the world frame. `positions` and `velocities` are None if it is still.

    `level` counts from 0, the highest. One that is not `met` conflicts with the levels above it.
    """

    kind: Literal["pose", "position", "com"]
    frame: str
    start: pin.SE3
    positions: Matrix | None = None
    velocities: Matrix | None = None
    level: int = 0
    met: bool = True

    def position(self, tick: int) -> Vector:
        return self.start.translation if self.positions is None else self.positions[tick % PERIOD]

    def poses(self, ahead: int = 0) -> list[pin.SE3]:
        """A period of targets. A solver without feed-forward aims one tick ahead."""
        return [pin.SE3(self.start.rotation, self.position(k + ahead)) for k in range(PERIOD)]


@dataclass(frozen=True)
class Ball:
    """An obstacle."""

    name: str
    radius: float
    positions: Matrix
    velocities: Matrix


@dataclass(frozen=True)
class Job:
    """`tolerance` bounds the primary error, in m and rad. `urdf` is the robot's file as text."""

    name: str
    robot: wbc.Robot
    urdf: str
    q: Vector
    goals: list[Goal]
    joint_goals: list[tuple[str, float]]
    as_posture: bool = False  # wbc gets one `posture`, not a `joint_target` for each joint.
    ceilings: dict[str, float] = field(default_factory=dict)  # Guarded upper thresholds.
    balls: list[Ball] = field(default_factory=list)
    rivals: tuple[str, ...] = ()  # Joints whose goals take turns at the second rank.
    feasible: bool = True
    tolerance: float = 1e-3
    dt: float = DT


def loop(start: Vector, out: list[float], across: list[float]) -> tuple[Matrix, Matrix]:
    """Positions and velocities on an ellipse from `start` to `start + out` and back."""
    half, side = np.array(out) / 2, np.array(across) / 2
    positions = start + half * (1 - np.cos(_PHASE)) + side * np.sin(_PHASE)
    return positions, _RATE * (half * np.sin(_PHASE) + side * np.cos(_PHASE))


def at_time_step(job: Job, dt: float) -> Job:
    """The same places on the same ticks, so a shorter step makes everything move faster."""

    def hurry(thing: Any) -> Any:
        is_still = thing.velocities is None
        return thing if is_still else replace(thing, velocities=thing.velocities * job.dt / dt)

    return replace(job, goals=[*map(hurry, job.goals)], balls=[*map(hurry, job.balls)], dt=dt)


def locate(robot: wbc.Robot, data: pin.Data, q: Vector, kind: str, frame: str) -> pin.SE3:
    """Where a goal's subject is, by Pinocchio alone."""
    if kind == "com":
        return pin.SE3(np.eye(3), pin.centerOfMass(robot.model, data, q))
    pin.forwardKinematics(robot.model, data, q)
    return pin.updateFramePlacement(robot.model, data, robot.frame(frame).id).copy()

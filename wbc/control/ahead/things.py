"""Where the obstacles will be: each keeps turning and braking as it does now, ever less."""

import math

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.collision.obstacles import Obstacles
from wbc.kernel import entry
from wbc.solvers.program import dot, norm

_COAST, _BEND = 4.5, 1.8  # s by which a speed, and an acceleration, is taken to have fallen by e.
_SMOOTHING = 0.25  # s over which an acceleration is estimated.
_SETTLING, _MEMORY = 0.6, 2.0  # s over which a change of speed is seen, and then remembered.
_FICKLE = 1.5  # A speed that changes by a share in each second fades by this many such shares.
_NOISE, _JUMP = 0.1, 2.0  # m/s². Less is a camera's noise, and more is a new track.
_CREEP = 0.2  # m/s. A slower thing's heading is mostly noise, and so are its changes.
_STEPS = 8  # Chords of a predicted curve.


class Things:
    """Follows the velocities of a fixed set of obstacles."""

    def __init__(self, obstacles: Obstacles) -> None:
        self._obstacles, self._before = obstacles, obstacles.velocities.copy()
        self._accelerations = np.zeros_like(self._before)
        self._usual_speeds = np.linalg.norm(self._before, axis=1)
        self._unrest = np.zeros(len(obstacles))  # m/s²: the recent peak of a change of speed.

    def watch(self, elapsed: float) -> None:
        """Take in the present velocities, `elapsed` seconds after the last ones."""
        now = self._obstacles.velocities.copy()
        seen = np.clip((now - self._before) / elapsed, -_JUMP, _JUMP)
        self._accelerations -= math.expm1(-elapsed / _SMOOTHING) * (seen - self._accelerations)
        self._before, speeds = now, np.linalg.norm(now, axis=1)
        self._usual_speeds -= math.expm1(-elapsed / _SETTLING) * (speeds - self._usual_speeds)
        change = np.abs(speeds - self._usual_speeds) / _SETTLING - _NOISE
        self._unrest = np.maximum(self._unrest * math.exp(-elapsed / _MEMORY), change)

    def carry(self, time: float) -> None:
        """Move the obstacles on by `time` seconds, and give them the velocities of then."""
        obstacles = self._obstacles
        _carry(obstacles.poses, obstacles.velocities, self._accelerations, self._unrest, time)


@entry
def _carry(
    poses: Matrix, velocities: Matrix, accelerations: Matrix, unrest: Vector, time: float
) -> None:
    for row in range(velocities.shape[0] if time > 0.0 else 0):
        velocity, speed = velocities[row], norm(velocities[row])
        if speed == 0.0:
            continue
        way = velocity.copy() / speed
        along = dot(accelerations[row], way)
        side = accelerations[row] - along * way
        turning = max(norm(side) - _NOISE, 0.0) * speed / (speed**2 + _CREEP**2)
        braking = min(along + _NOISE, 0.0)  # Nothing speeds up for long.
        fading = 1.0 / _COAST + _FICKLE * unrest[row] / (speed + _CREEP / 2)
        side /= norm(side) + 1e-300
        for step in range(_STEPS):
            middle = (step + 0.5) * time / _STEPS
            lasted = -_BEND * math.expm1(-middle / _BEND)
            pace = max(speed + braking * lasted, 0.0) * math.exp(-middle * fading)
            forth, aside = pace * math.cos(turning * lasted), pace * math.sin(turning * lasted)
            for axis in range(3):
                velocity[axis] = forth * way[axis] + aside * side[axis]
                poses[row, 9 + axis] += velocity[axis] * time / _STEPS

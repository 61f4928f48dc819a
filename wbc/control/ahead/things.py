"""Where the obstacles will be, and how sure that is. A steady one goes on, and any other stops."""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.collision.obstacles import Obstacles
from wbc.kernel import bundle, entry
from wbc.kernel.vectors import dot, norm

_SMOOTHING, _AT_FIRST = 0.2, 0.4  # s of each of two low-pass stages; at most this share of the age.
_NOISE = 0.1  # m/s² that a camera's noise leaves after both stages.
_WILDEST, _MOST_FICKLE = 0.8, 0.4  # m/s² beyond which unrest, and fickleness, count no more.
_MEMORY = 0.6  # s in which both fall by e.
# Times its speed's recent peak change, at which a thing is expected to brake. A plan that trusts
# one which has just set off would cut across its way, where backing off is enough.
_FICKLE = 2.0
_CREEP = 0.1  # m/s. A slower thing's heading is mostly noise, and so is its turning.
_BEND = 4.0  # s by which an acceleration is taken to have fallen by e.
_STEPS = 8  # Chords of a predicted curve.


@bundle
class _Trends(NamedTuple):
    """A row for each obstacle."""

    first: Matrix  # The velocity after one stage, and after both.
    second: Matrix
    velocity: Matrix
    spin: Matrix  # rad/s at which that turns.
    fickleness: Vector  # As `unrest`, but of the speed alone.
    braking: Vector
    unrest: Vector


class Things:
    """Follows a fixed set of obstacles. `unrest` is each one's recent peak acceleration (m/s²)."""

    def __init__(self, obstacles: Obstacles) -> None:
        self._obstacles, self._age, count = obstacles, 0.0, len(obstacles)
        now, each = obstacles.velocities, (np.zeros(count), np.zeros(count), np.zeros(count))
        self._trends = _Trends(now.copy(), now.copy(), now.copy(), np.zeros((count, 3)), *each)
        self.unrest = self._trends.unrest

    def watch(self, elapsed: float) -> None:
        """Take in the present velocities, `elapsed` seconds after the last ones."""
        self._age += elapsed
        lag = min(_SMOOTHING, _AT_FIRST * self._age)
        _follow(self._trends, self._obstacles.velocities, elapsed, lag)

    def carry(self, time: float) -> None:
        """Move the obstacles on by `time` seconds, and give them the velocities of then."""
        if time > 0.0:
            _carry(self._trends, self._obstacles.poses, self._obstacles.velocities, time)


@entry
def _follow(trends: _Trends, velocities: Matrix, elapsed: float, lag: float) -> None:
    """The two stages differ by the acceleration. While that is mostly noise, the second is used."""
    share, kept = -math.expm1(-elapsed / lag), math.exp(-elapsed / _MEMORY)
    for row in range(len(velocities)):
        first, second, now = trends.first[row], trends.second[row], velocities[row]
        change, mean = trends.spin[row], trends.velocity[row]  # Until their own values are known.
        for k in range(3):
            first[k] += share * (now[k] - first[k])
            change[k] = share * (first[k] - second[k]) / elapsed
            second[k] += change[k] * elapsed
            mean[k] = (first[k] + second[k]) / 2
        real = max(1.0 - (_NOISE * max(_SMOOTHING / lag, 1.0)) ** 2 / dot(change, change), 0.0)
        along = real * dot(change, mean) / (norm(mean) + 1e-300)
        trends.unrest[row] = max(kept * trends.unrest[row], min(real * norm(change), _WILDEST))
        trends.fickleness[row] = max(kept * trends.fickleness[row], min(abs(along), _MOST_FICKLE))
        trends.braking[row] = min(along, -_FICKLE * trends.fickleness[row])
        (x, y, z), scale = (change[0], change[1], change[2]), real / (dot(mean, mean) + _CREEP**2)
        change[0], change[1] = mean[1] * z - mean[2] * y, mean[2] * x - mean[0] * z
        change[2] = mean[0] * y - mean[1] * x
        for k in range(3):
            trends.spin[row, k] *= scale
            trends.velocity[row, k] = second[k] + real * (now[k] - second[k])


@entry
def _carry(trends: _Trends, poses: Matrix, velocities: Matrix, time: float) -> None:
    first = math.exp(-0.5 * time / _STEPS / _BEND)  # What is left at the middle of the first chord.
    for row in range(len(velocities)):
        now, spin, left = trends.velocity[row], trends.spin[row], first
        speed, turning = norm(now), norm(spin) + 1e-300
        for _ in range(_STEPS if speed > 0.0 and norm(velocities[row]) > 0.0 else 0):
            lasted, left = _BEND * (1.0 - left), left * first * first
            # A trace of speed is left, so that a thing which stops still counts as one that moves.
            pace = max(1.0 + trends.braking[row] * lasted / speed, 1e-9)
            forth, aside = math.cos(turning * lasted), math.sin(turning * lasted) / turning
            for k in range(3):
                side = spin[k - 2] * now[k - 1] - spin[k - 1] * now[k - 2]
                velocities[row, k] = pace * (forth * now[k] + aside * side)
                poses[row, 9 + k] += velocities[row, k] * time / _STEPS

"""Estimate an obstacle's position and velocity from noisy sightings, by a Kalman filter."""

import numpy as np

from wbc.arrays import Vector

_AGILITY = 0.03  # m²/s³. A walker's speed wanders by about 0.2 m/s in a second.
_USUAL_SPEED = 1.0  # m/s: what is known of the velocity before a second sighting.
_FASTEST = 10.0  # m/s. A sighting that implies more is of something else, and starts anew.
_COASTING = 0.5  # s for which a thing that is no longer seen goes on, before it counts as still.
_OUTLIER = 10.0  # Standard deviations that noise alone does not reach.


class Track:
    """A point at nearly constant velocity. Times are in s, and lengths in m."""

    def __init__(self, position: Vector, time: float, noise: float) -> None:
        self.time = time
        self._state = np.array([position, np.zeros(3)])
        self._covariance = np.diag([noise**2, _USUAL_SPEED**2])  # The same for each axis.

    def seeing(self, position: Vector, time: float, noise: float) -> "Track":
        """The track after a later sighting, whose standard deviation on each axis is `noise`."""
        dt, after = time - self.time, Track(position, time, noise)
        motion = np.array([[1.0, dt], [0.0, 1.0]])
        surprise = position - motion[0] @ self._state
        if dt > _COASTING or np.linalg.norm(surprise) > _FASTEST * dt + _OUTLIER * noise:
            return after
        wander = _AGILITY * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        covariance = motion @ self._covariance @ motion.T + wander
        gain = covariance[0] / (covariance[0, 0] + noise**2 + 1e-300)
        after._state = motion @ self._state + np.outer(gain, surprise)
        after._covariance = covariance - np.outer(gain, covariance[0])
        return after

    def at(self, time: float) -> tuple[Vector, Vector]:
        """The position and the velocity that are expected at `time`."""
        position, velocity = self._state
        age = max(time - self.time, 0.0)
        return position + min(age, _COASTING) * velocity, velocity * (age <= _COASTING)

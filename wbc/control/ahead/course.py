"""A planned motion, and one Gauss-Newton step on it by Riccati's recursion, a knot at a time.

A knot's state is the change of its pose (nv), the change of the velocity that leads there (one for
each free DOF), and 1. Its cost is the squared norm of a matrix times that state.
"""

import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dposv

from wbc.arrays import Matrix, Vector

KNOTS = 10
_STRETCH = 3.0  # The last span over the first: the near future needs the most detail.
_SMOOTH = 0.1  # The cost of 1 rad/s², as a residual.


class Course:
    """`velocities[k]` (free DOFs) leads to `poses[k + 1]` in `spans[k]`, of `duration` seconds.

    `cost` is that of the knots taken in so far, before the step.
    """

    def __init__(self, model: pin.Model, expand: Matrix, duration: float, velocity: Vector) -> None:
        self._model, self._expand, self._mean_span = model, expand, duration / KNOTS
        self.spans = _STRETCH ** np.linspace(0.0, 1.0, KNOTS)
        self.spans *= duration / self.spans.sum()
        (dofs, free), self.size = expand.shape, sum(expand.shape) + 1
        self.velocities, self.cost = np.zeros((KNOTS, free)) + velocity, 0.0
        self._steps = np.zeros((KNOTS, self.size, self.size))
        # From a knot's change of velocity and the state before: its state, and its acceleration.
        self._step, ones = np.zeros((self.size, free + self.size)), np.eye(free)
        self._step[dofs:-1, :free], self._step[-1, -1] = ones, 1.0
        self._change = np.hstack([ones, np.zeros((free, dofs)), -ones, np.zeros((free, 1))])

    def like(self, velocities: Vector | Matrix) -> "Course":
        """Another course with the same knots, at one velocity or at one for each."""
        return Course(self._model, self._expand, KNOTS * self._mean_span, velocities)

    def begin(self, q: Vector, velocity: Vector, delay: float) -> None:
        """Move the plan on by `delay` seconds, to start where the robot will then be."""
        later = np.vstack([self.velocities[1:], self.velocities[-1:]])
        spans = self.spans[:, None]
        self.velocities += np.minimum(delay / spans, 1.0) * (later - self.velocities)
        self._moves, self._start = spans * self.velocities @ self._expand.T, velocity.copy()
        self.poses = [pin.integrate(self._model, q, delay * self._expand @ velocity)]
        for move in self._moves:
            self.poses.append(pin.integrate(self._model, self.poses[-1], move))
        self._to_go, self.cost = np.zeros((self.size, self.size)), 0.0

    def add(self, knot: int, residuals: Matrix) -> None:
        """Take in the cost of `poses[knot + 1]`. Knots come from the last to the first."""
        (dofs, free), span = self._expand.shape, self.spans[knot]
        by_pose, by_move = pin.dIntegrate(self._model, self.poses[knot], self._moves[knot])
        step, change = self._step, self._change
        step[:dofs, :free], step[:dofs, free : free + dofs] = span * by_move @ self._expand, by_pose
        change[:, -1] = self.velocities[knot] - (self.velocities[knot - 1] if knot else self._start)
        # A velocity is the mean over its span, so it changes from one middle to the next.
        between = (span + self.spans[knot - 1] * (knot > 0)) / 2
        own = self._to_go + span / self._mean_span * (residuals.T @ residuals)
        cost = step.T @ own @ step + _SMOOTH**2 / (between * self._mean_span) * (change.T @ change)
        self.cost += cost[-1, -1] - self._to_go[-1, -1]
        _, best, fault = dposv(cost[:free, :free], cost[:free, free:])
        if fault:
            raise FloatingPointError
        self._to_go = cost[free:, free:] - cost[free:, :free] @ best
        self._steps[knot] = step[:, free:] - step[:, :free] @ best

    def finish(self, velocity: Vector, furthest: float) -> None:
        """Take the step, for a robot that now moves at `velocity`. Refuses one with NaN.

        No knot moves by more than `furthest` (rad or m): rows are straight only so far.
        """
        dofs = len(self._expand)
        states = [np.concatenate([np.zeros(dofs), velocity - self._start, [1.0]])]
        for step in self._steps:
            states.append(step @ states[-1])
        changes = np.array(states[1:])
        if not np.isfinite(changes).all():
            raise FloatingPointError
        share = furthest / max(np.abs(changes[:, :dofs]).max(), furthest)
        self.velocities += share * changes[:, dofs:-1]

"""A planned motion, and one Gauss-Newton step on it by Riccati's recursion, a knot at a time.

A knot's state is the change of its pose (nv), the change of the velocity that leads there (one for
each free DOF), and 1. Its cost is the squared norm of a matrix times that state.
"""

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector

KNOTS = 10
_STRETCH = 2.5  # The last span over the first: the near future needs the most detail.
_SMOOTH = 0.09  # The cost of 1 rad/s², as a residual.
_FURTHEST = 0.3  # rad or m that one step may move a knot: rows are straight about that far.


class Course:
    """`velocities[k]` (free DOFs) leads to `poses[k + 1]` in `spans[k]`, of `duration` seconds."""

    def __init__(self, model: pin.Model, expand: Matrix, duration: float, velocity: Vector) -> None:
        self._model, self._expand, self._mean_span = model, expand, duration / KNOTS
        self.spans = _STRETCH ** np.linspace(0.0, 1.0, KNOTS)
        self.spans *= duration / self.spans.sum()
        self.velocities = np.tile(velocity, (KNOTS, 1))
        self.size = sum(expand.shape) + 1
        self._steps = np.zeros((KNOTS, self.size, self.size))

    def begin(self, q: Vector, velocity: Vector, delay: float) -> None:
        """Move the plan on by `delay` seconds, to start where the robot will then be."""
        later = np.vstack([self.velocities[1:], self.velocities[-1:]])
        spans = self.spans[:, None]
        self.velocities += np.minimum(delay / spans, 1.0) * (later - self.velocities)
        self._moves, self._start = spans * self.velocities @ self._expand.T, velocity.copy()
        self.poses = [pin.integrate(self._model, q, delay * self._expand @ velocity)]
        for move in self._moves:
            self.poses.append(pin.integrate(self._model, self.poses[-1], move))
        self._to_go = np.zeros((self.size, self.size))

    def add(self, knot: int, residuals: Matrix) -> None:
        """Take in the cost of `poses[knot + 1]`. Knots come from the last to the first."""
        (dofs, free), span = self._expand.shape, self.spans[knot]
        by_pose, by_move = pin.dIntegrate(self._model, self.poses[knot], self._moves[knot])
        # From this knot's change of velocity and the state before, to this knot's state.
        step, ones = np.zeros((self.size, free + self.size)), np.eye(free)
        step[:dofs, :free], step[dofs:-1, :free] = span * by_move @ self._expand, ones
        step[:dofs, free : free + dofs], step[-1, -1] = by_pose, 1.0
        change = np.zeros((free, free + self.size))
        change[:, :free], change[:, free + dofs : -1] = ones, -ones
        change[:, -1] = self.velocities[knot] - (self.velocities[knot - 1] if knot else self._start)
        # A velocity is the mean over its span, so it changes from one middle to the next.
        between = (span + self.spans[knot - 1] * (knot > 0)) / 2
        own = self._to_go + span / self._mean_span * residuals.T @ residuals
        cost = step.T @ own @ step + _SMOOTH**2 / (between * self._mean_span) * change.T @ change
        best = np.linalg.solve(cost[:free, :free], -cost[:free, free:])
        self._to_go = cost[free:, free:] + cost[free:, :free] @ best
        self._steps[knot] = step[:, free:] + step[:, :free] @ best

    def finish(self, velocity: Vector) -> None:
        """Take the step, for a robot that now moves at `velocity`. Refuses one with NaN."""
        dofs = len(self._expand)
        states = [np.concatenate([np.zeros(dofs), velocity - self._start, [1.0]])]
        for step in self._steps:
            states.append(step @ states[-1])
        changes = np.array(states[1:])
        if not np.isfinite(changes).all():
            raise FloatingPointError
        share = _FURTHEST / max(np.abs(changes[:, :dofs]).max(), _FURTHEST)
        self.velocities += share * changes[:, dofs:-1]

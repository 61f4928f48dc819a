"""A planned motion, and one Gauss-Newton step on it by Riccati's recursion, a knot at a time.

A knot's state is the change of its pose (nv), the change of the velocity that leads there (one for
each free DOF), and 1. Its cost is the squared norm of a matrix times that state.
"""

import math
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.kernel import bundle, entry
from wbc.kernel.vectors import add, assign, combine, project

KNOTS = 10
_STRETCH = 3.0  # The last span over the first: the near future needs the most detail.
_SHARES = (_SPANS := _STRETCH ** np.linspace(0.0, 1.0, KNOTS)) / _SPANS.sum()
_SMOOTH = 0.1  # The cost of 1 rad/s², as a residual.


@bundle
class _Recursion(NamedTuple):
    """A step's input is a knot's change of velocity, and then the state before it."""

    velocities: Matrix
    start: Vector  # The velocity that the first follows.
    spans: Vector
    expand: Matrix
    moves: Matrix  # Over all DOFs: the one to the start, and then each that leads to a knot.
    to_go: Matrix  # The cost of the later knots, as a quadratic form of the state.
    step: Matrix  # The state, for each entry of the input.
    steps: Matrix  # For each knot, one below the other: its best state, from the state before.
    table: Matrix  # Scratch: the cost as a form of the input, and below it the state.
    half: Matrix  # Scratch: the form, with the input on one side.


class Course:
    """`velocities[k]` (free DOFs) leads to `poses[k + 1]` in `spans[k]`, of `duration` seconds.

    It is there at `ends[k]`. `cost` is that of the knots taken in so far, before the step.
    """

    def __init__(self, model: pin.Model, expand: Matrix, duration: float, velocity: Vector) -> None:
        self._model, self._duration = model, duration
        self.spans, self._integrate = _SHARES * duration, partial(pin.integrate, model)
        self.ends: list[float] = self.spans.cumsum().tolist()
        (dofs, free), self.size = expand.shape, sum(expand.shape) + 1
        self.velocities, self.cost = np.zeros((KNOTS, free)) + velocity, 0.0
        size, inputs = self.size, free + self.size
        shapes = (size, size), (inputs, size), (KNOTS * size, size), (inputs + size, inputs)
        buffers = map(np.zeros, [*shapes, (size, inputs)])
        moves, start = np.zeros((KNOTS + 1, dofs)), np.zeros(free)
        self._own = _Recursion(self.velocities, start, self.spans, expand, moves, *buffers)
        self._moves = [*moves]
        self._own.step[:free, dofs:-1], self._own.step[-1, -1] = np.eye(free), 1.0

    def like(self, velocities: Vector | Matrix) -> "Course":
        """Another course with the same knots, at one velocity or at one for each."""
        return Course(self._model, self._own.expand, self._duration, velocities)

    def begin(self, q: Vector, velocity: Vector, delay: float) -> None:
        """Move the plan on by `delay` seconds, to start where the robot will then be."""
        _move_on(self._own, velocity, delay)
        self.poses, self.cost = [*accumulate(self._moves, self._integrate, initial=q)][1:], 0.0

    def add(self, knot: int, residuals: Matrix) -> None:
        """Take in the cost of `poses[knot + 1]`. Knots come from the last to the first."""
        by_pose, by_move = pin.dIntegrate(self._model, self.poses[knot], self._moves[knot + 1])
        self.cost += _take_in(self._own, knot, residuals, by_pose.ravel("F"), by_move.ravel("F"))

    def finish(self, velocity: Vector, furthest: float) -> None:
        """Take the step, for a robot that now moves at `velocity`. Refuses one with NaN.

        No knot moves by more than `furthest` (rad or m): rows are straight only so far.
        """
        _take_step(self._own, velocity, furthest, np.zeros((KNOTS + 1, self.size)))


@entry
def _move_on(own: _Recursion, velocity: Vector, delay: float) -> None:
    own.to_go[:], velocities = 0.0, own.velocities
    assign(own.start, 1.0, velocity)
    for knot in range(KNOTS - 1):
        share = min(delay / own.spans[knot], 1.0)
        for k, later in enumerate(velocities[knot + 1]):
            velocities[knot, k] += share * (later - velocities[knot, k])
    for knot in range(KNOTS + 1):
        project(own.expand, velocities[knot - 1] if knot else velocity, own.moves[knot])
        assign(own.moves[knot], own.spans[knot - 1] if knot else delay, own.moves[knot])


@entry
def _take_in(
    own: _Recursion, knot: int, residuals: Matrix, by_pose: Vector, by_move: Vector
) -> float:
    """Carry the cost back over a knot, whose own cost it returns. The slopes come by column."""
    to_go, table, step, (dofs, free) = own.to_go, own.table, own.step, own.expand.shape
    (inputs, size), mean_span, later = step.shape, sum(own.spans) / KNOTS, to_go[-1, -1]
    step[:free, :dofs] = 0.0
    for dof in range(dofs):
        assign(step[free + dof], 1.0, by_pose[dof * dofs :][:dofs])
        for k in range(free):
            add(step[k, :dofs], own.spans[knot] * own.expand[dof, k], by_move[dof * dofs :])
    for row in range(len(residuals)):
        for i in range(size):
            add(to_go[i], own.spans[knot] / mean_span * residuals[row, i], residuals[row])
    for k in range(inputs):
        combine(step[k], to_go, table[0, :size])
        for i in range(size):
            own.half[i, k], table[inputs + i, k] = table[0, i], step[k, i]
    for k in range(inputs):
        combine(step[k], own.half, table[k])

    # A velocity is the mean over its span, so it changes from one middle to the next.
    between = (own.spans[knot] + own.spans[knot - 1] * (knot > 0)) / 2
    smooth, last = _SMOOTH**2 / (between * mean_span), inputs - 1
    for k in range(free):
        change = own.velocities[knot, k] - (own.velocities[knot - 1, k] if knot else own.start[k])
        places, slopes = (k, last - free + k, last), (1.0, -1.0, change)
        for i in range(3):
            for j in range(3):
                table[places[i], places[j]] += smooth * slopes[i] * slopes[j]
    cost = table[last, last] - later

    for k in range(free):  # Eliminate the change of velocity, from the cost and from the state.
        if not table[k, k] > 0.0:
            raise FloatingPointError
        for i in range(k + 1, len(table)):
            add(table[i, k + 1 :], -table[i, k] / table[k, k], table[k, k + 1 :])
    for i in range(size):
        assign(to_go[i], 1.0, table[free + i, free:])
        assign(own.steps[knot * size + i], 1.0, table[inputs + i, free:])
    return cost


@entry
def _take_step(own: _Recursion, velocity: Vector, furthest: float, states: Matrix) -> None:
    size, dofs, longest = len(own.to_go), len(own.to_go) - velocity.size - 1, furthest
    for k, start in enumerate(own.start):
        states[0, dofs + k], states[0, -1] = velocity[k] - start, 1.0
    for knot in range(KNOTS):
        project(own.steps[knot * size : (knot + 1) * size], states[knot], states[knot + 1])
        if not math.isfinite(sum(states[knot + 1])):
            raise FloatingPointError
        for dof in range(dofs):
            longest = max(longest, abs(states[knot + 1, dof]))
    for knot in range(KNOTS):
        add(own.velocities[knot], furthest / longest, states[knot + 1, dofs:])

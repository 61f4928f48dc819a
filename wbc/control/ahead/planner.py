"""Improve the course, a job at a time. While it foresees a hit, a scout tries other ways round."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.ahead.costs import write_residuals
from wbc.control.ahead.course import KNOTS, Course
from wbc.control.ahead.future import Future
from wbc.control.ahead.hazard import Exposure, peril, things_of, write_hazards
from wbc.control.ahead.home import Homing
from wbc.control.demands import Tick
from wbc.control.history import History
from wbc.kernel import entry
from wbc.solvers.program import SETTLED

_FURTHEST, _SCOUTS_FURTHEST = 0.3, 0.5  # rad or m that a step may move a knot.
_DETOUR, _LEG = 0.5, 1.5  # rad/s and s of a scout's first leg. Its second is half as fast.
_SETTLING, _TRIAL = 3, 6  # Steps that a course gets before it is doubted, and a scout in all.
_PERIL = 100.0  # The cost of a second at a depth of 1, when two courses are compared.
_BETTER = 0.9  # A scout takes over at this share of the cost, so that noise swaps no equals.


class _Candidate:
    def __init__(self, course: Course, things: Indices, unrest: Vector) -> None:
        self.course, self.steps, self.values = course, 0, np.zeros((KNOTS, things.size))
        self.exposure = Exposure(things, unrest, course.spans, np.zeros((KNOTS, unrest.size + 1)))

    @property
    def cost(self) -> float:
        return self.course.cost + _PERIL * peril(self.exposure)


class Planner:
    """For one layout of the rows. `jobs` is how many the present period has."""

    def __init__(self, tick: Tick, course: Course, homing: Homing) -> None:
        self.tick, self.future = tick, Future(tick)
        self._sources = things_of(tick.table), self.future.things.unrest
        most = tick.table.lengths[0] + 2 * tick.stack.dofs
        self._best, self.jobs = _Candidate(course, *self._sources), KNOTS + 2
        self._scout: _Candidate | None = None
        self.homing, self._is_threatened = homing, False
        self._residuals = np.zeros((most, course.size))

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @property
    def course(self) -> Course:
        return self._best.course

    def start_again(self, velocity: Vector) -> None:
        """Forget every course, after one that the tasks could not follow."""
        self._best = _Candidate(self.course.like(velocity), *self._sources)
        self._scout = None

    def run(self, period: float) -> Iterator[bool]:
        """One step on each course, with a job before each `yield`. The last one yields True."""
        state, velocity = self.tick.table.state, self.tick.stack.velocity
        candidates = [self._best] if self._scout is None else [self._best, self._scout]
        self.jobs = KNOTS * len(candidates) + 2
        self.future.watch()
        self.homing.follow(state.joints, self._is_threatened, period)
        self._is_threatened = False
        yield False
        self.future.probe(self.course.ends[0])
        for each in candidates:
            each.course.begin(state.q, velocity, period)
        start = state.time + period
        for k in reversed(range(KNOTS)):
            for each in candidates:
                yield False
                self._visit(each, k, start + self.course.ends[k] - state.time)
        for each in candidates:
            each.course.finish(velocity, _FURTHEST if each is self._best else _SCOUTS_FURTHEST)
            each.steps += 1
        self._choose()
        _foresee(self.tick.history, self._best.values)
        yield True

    def _visit(self, each: _Candidate, k: int, time: float) -> None:
        course, tick, out = each.course, self.tick, self._residuals
        knot = self.future.knot(course.poses[k + 1], time, course.velocities[k], each.values[k])
        count = write_residuals(tick, knot, time, self.homing.home, out)
        threats = write_hazards(tick, knot, k, time, each.exposure, out[count:])
        self._is_threatened |= threats > 0
        course.add(k, out[: count + threats])

    def _choose(self) -> None:
        scout = self._scout  # Its first cost is that of the bare detour.
        if scout is not None and scout.steps > 1 and scout.cost < _BETTER * self._best.cost:
            self._best, self._scout = scout, None
        if self._best.steps <= _SETTLING or not peril(self._best.exposure):
            self._scout = None
        elif self._scout is None or self._scout.steps >= _TRIAL:
            self._scout = _Candidate(self.course.like(self._detour()), *self._sources)

    def _detour(self) -> Matrix:
        """The primary motion, and two random legs in the freedom that it leaves."""
        program, dofs = self.tick.stack.program, self.tick.stack.dofs
        free = program.axes[program.counts[SETTLED] :, :dofs]
        legs = self._random.normal(size=(2, len(free))) @ free
        legs *= _DETOUR / (np.linalg.norm(legs, axis=1, keepdims=True) + 1e-300)
        leg = np.array(self.course.ends)[:, None] // _LEG
        return program.origin[:dofs] + (leg == 0) * legs[0] + (leg == 1) * legs[1] / 2


@entry
def _foresee(history: History, values: Matrix) -> None:
    for row, soon in enumerate(values[0]):
        history.soon[row] = history.foreseen[row] = soon
        for knot in range(1, KNOTS):
            history.foreseen[row] = min(history.foreseen[row], values[knot, row])

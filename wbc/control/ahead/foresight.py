"""Keep a plan while anything moves, and tell the tick what it foresees."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wbc.control.ahead.costs import K, Costs
from wbc.control.ahead.course import KNOTS, Course
from wbc.control.ahead.future import Future

if TYPE_CHECKING:
    from wbc.control.workspace import Workspace

_JOBS = KNOTS + 2


class Foresight:
    def __init__(self, span: float) -> None:
        self._span, self._work, self._course, self.trust = span / KNOTS, None, None, 0.0

    def advance(self, work: "Workspace") -> None:
        stack, history, needs = work.stack, work.history, work.stack.needs
        dt, velocity = stack.dt, stack.velocity
        if work is not self._work:
            self._work, self._expand = work, work.rehearsal._expand
            self._costs, self._future = Costs(work._tick, self._expand), Future(work.table, work._tick)
            self._jobs, self._due = self._plan(), 0.0
        moves = history.drift[self._costs.margins].any()
        if not moves and not self.trust:
            self._course = None
            return
        if self._course is None:
            self._course = Course(work.table.state.robot.model, self._expand, self._span, velocity)
            history.foreseen[:] = history.value
            self._jobs, self._due, self._planned, self._age = self._plan(), 0.0, velocity.copy(), 0.0
        self._due += _JOBS * min(dt / K["period"], 1.0)
        while self._due > 1.0 - 1e-9:
            self._due -= 1.0
            next(self._jobs)
        self._age += dt
        is_good = moves and self._age < 4 * max(K["period"], dt)
        if K.get("drop") and stack.trouble and stack.trouble[0] != "slowed": is_good = False
        self.trust = min(max(self.trust + dt / (K["rise"] if is_good else -K["fall"]), 0.0), 1.0)
        self._planned += -math.expm1(-dt / K["lag"]) * (self._course.velocities[0] - self._planned)
        needs.planned[: stack.dofs] = self.trust * self._planned
        needs.following[:] = self.trust * self._future.is_asked[work.plan.subtasks]
        needs.trust[0] = self.trust

    def _plan(self) -> Iterator[None]:
        work, course, future, costs = self._work, self._course, self._future, self._costs
        state, stack = work.table.state, work.stack
        while True:
            future.watch()
            yield
            future.probe(course.span)
            delay = max(K["period"], stack.dt)
            course.begin(state.q, stack.velocity, delay)
            costs.weigh(stack.needs.exact)
            start, least = state.time + delay, np.inf
            for knot in reversed(range(KNOTS)):
                yield
                time = start + (knot + 1) * course.span - state.time
                value, jacobian, joints = future.rows(course.poses[knot + 1], time)
                course.add(knot, costs.at(time, value, jacobian, course.velocities[knot], joints))
                least = np.minimum(least, value)
            course.finish(stack.velocity)
            work.history.foreseen[:], self._age = least, 0.0
            yield

"""Keep a plan while anything moves, and hand the tick its velocity and what it foresees."""

import math
from collections.abc import Iterator

import numpy as np

from wbc.control.ahead.costs import write_moving, write_residuals
from wbc.control.ahead.course import KNOTS, Course
from wbc.control.ahead.future import Future
from wbc.control.workspace import Workspace

_PERIOD = 0.05  # s, or a tick, over which the jobs of one step on the plan are spread.
_JOBS = KNOTS + 2
_STALE = 4  # Periods after which a plan that could not be renewed is given up.
_RISE, _FALL = 0.1, 1.0  # s for the plan to take over, and to hand back.
_EASING = 0.05  # s by which the tick's velocity follows the plan's, which changes in steps.


class Foresight:
    """Plans `span` seconds ahead. With 0 it does nothing."""

    def __init__(self, span: float) -> None:
        self._span, self._belief = span, 0.0
        self._course: Course | None = None
        self._work: Workspace | None = None

    def advance(self, work: Workspace) -> None:
        """Do this tick's share of the planning. The tick must have been accepted."""
        stack, is_wanted = work.stack, self._span and work.slots and work.subtasks
        moves = is_wanted and np.count_nonzero(work.history.drift[work.legend.margin_rows])
        if not moves and not self._belief:
            if self._course is not None:
                self._course, self._work, work.history.foreseen[:] = None, None, np.inf
            return
        if self._course is None:
            model, expand = work.table.state.robot.model, work.rehearsal.expand
            self._course = Course(model, expand, self._span, stack.velocity)
            self._eased, self._age = stack.velocity.copy(), 0.0
        if work is not self._work:
            self._work, self._future = work, Future(work.table, work.tick, work.rehearsal)
            self._jobs, self._due = self._plan(work, self._course), 0.0
        period = max(_PERIOD, stack.dt)
        due, self._due = divmod(self._due + _JOBS * stack.dt / period + 1e-9, 1.0)
        try:
            with np.errstate(all="ignore"):
                for _ in range(int(due)):
                    next(self._jobs)
        except Exception:  # A task may be undefined where the plan leads. The tick needs no plan.
            self._course.velocities[:] = self._eased
            self._jobs, self._age = self._plan(work, self._course), math.inf

        self._age += stack.dt
        if is_lost := self._age > _STALE * period:
            work.history.foreseen[:] = np.inf
        change = 1.0 / _RISE if moves and not is_lost else -1.0 / _FALL
        self._belief = min(max(self._belief + change * stack.dt, 0.0), 1.0)
        self._eased -= math.expm1(-stack.dt / _EASING) * (self._course.velocities[0] - self._eased)
        stack.memory.belief, stack.memory.planned[: stack.dofs] = self._belief, self._eased

    def recall(self) -> None:
        """Have the tasks write the present again, for whoever reads their rows after a tick."""
        if self._work is not None and self._work.table.is_current:
            self._future.ask(self._work.table.state.q.copy(), 0.0)

    def _plan(self, work: Workspace, course: Course) -> Iterator[None]:
        """One job between each `yield` and the next."""
        state, stack, future = work.table.state, work.stack, self._future
        places = np.full(len(work.table.entries), -1)
        places[work.plan.subtasks] = range(len(work.subtasks))
        residuals = np.zeros((2 * places.size + 2 * stack.dofs, course.size))
        depths, steers = np.zeros(KNOTS), state.robot.base == "differential"
        while True:
            future.watch()
            yield
            future.probe(course.spans[0])
            delay, least = max(_PERIOD, stack.dt), np.full(places.size, np.inf)
            course.begin(state.q, stack.velocity, delay)
            times = state.time + delay + course.spans.cumsum()
            for k in reversed(range(KNOTS)):
                yield
                time = times[k] - state.time
                knot = future.knot(course.poses[k + 1], time, course.velocities[k])
                count = write_residuals(work.tick, places, knot, time, residuals)
                crushed, rest = float(depths[:k] @ course.spans[:k]), residuals[count:]
                moving, depths[k] = write_moving(work.tick, knot, time, crushed, steers, rest)
                course.add(k, residuals[: count + moving])
                np.minimum(least, knot.value, out=least)
            course.finish(stack.velocity)
            work.history.foreseen[:], work.history.soon[:], self._age = least, knot.value, 0.0
            yield

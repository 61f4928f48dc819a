"""Keep a plan while anything moves, and hand the tick its velocity and what it foresees."""

import math
from collections.abc import Iterator

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.control.ahead.course import Course
from wbc.control.ahead.home import Homing
from wbc.control.ahead.planner import Planner
from wbc.control.demands import Tick
from wbc.kernel import entry
from wbc.solvers.stack import Stack
from wbc.tasks.table import RowTable

_PERIOD = 0.05  # s, or a tick, over which the jobs of one step on the plan are spread.
_STALE = 4  # Periods after which a plan that could not be renewed is given up.
_RISE, _FALL = 0.1, 1.0  # s for the plan to take over, and to hand back.
_EASING = 0.04  # s by which the tick's velocity follows the plan's, which changes in steps.


class Foresight:
    """Plans `span` seconds ahead. With 0 it does nothing."""

    def __init__(self, span: float) -> None:
        self._span, self._belief, self._due = span, 0.0, 0.0
        self._tick: Tick | None = None
        self._eased = np.zeros(0)

    def advance(self, tick: Tick) -> None:
        """Do this tick's share of the planning. The tick must have been accepted."""
        stack = tick.stack
        has_subtasks = stack.subtasks.start < stack.subtasks.stop
        moves = stack.has_drift and self._span and stack.slots and has_subtasks
        if not moves and not self._belief:
            if self._tick is not None:
                self._tick, tick.history.foreseen[:] = None, np.inf
            return
        period = max(_PERIOD, stack.dt)
        if tick is not self._tick:
            if self._tick is None:
                self._begin(tick)
            self._tick, self._due, self._jobs = tick, 0.0, self._run(tick, period)
        self._due += stack.dt / period
        try:
            while self._due * self._planner.jobs > 1.0 - 1e-9:
                with np.errstate(all="ignore"):
                    is_renewed = next(self._jobs)
                self._due -= 1.0 / self._planner.jobs
                if is_renewed:
                    self._jobs, self._age = self._run(tick, period), 0.0
        except Exception:  # A task may be undefined where the plan leads. The tick needs no plan.
            self._planner.start_again(self._eased)
            self._jobs, self._age, self._due = self._run(tick, period), math.inf, 0.0

        self._age += stack.dt
        if is_lost := self._age > _STALE * period:
            tick.history.foreseen[:] = np.inf
        change = 1.0 / _RISE if moves and not is_lost else -1.0 / _FALL
        self._belief = min(max(self._belief + change * stack.dt, 0.0), 1.0)
        _hand_over(stack, self._planner.course.velocities, self._eased, self._belief)

    def recall(self, table: RowTable) -> None:
        """Have the tasks write the present again, for whoever reads their rows after a tick."""
        if self._tick is not None:
            table.update(table.askable.every)

    def _begin(self, tick: Tick) -> None:
        velocity = tick.stack.velocity
        course = Course(tick.table.state.robot.model, tick.limits.expand, self._span, velocity)
        self._eased, self._age = velocity.copy(), 0.0
        self._planner: Planner = Planner(tick, course, Homing(tick, None))

    def _run(self, tick: Tick, period: float) -> Iterator[bool]:
        """The course and the home outlast a change of the rows, whose own tick has enough to do."""
        if tick is not self._planner.tick:
            self._planner = Planner(tick, self._planner.course, Homing(tick, self._planner.homing))
        yield from self._planner.run(period)


@entry
def _hand_over(stack: Stack, velocities: Matrix, eased: Vector, belief: float) -> None:
    """Ease towards the plan's first velocity, and leave the result for the next tick."""
    stack.memory.belief, share = belief, -math.expm1(-stack.dt / _EASING)
    for k, planned in enumerate(velocities[0]):
        eased[k] = stack.memory.planned[k] = eased[k] + share * (planned - eased[k])

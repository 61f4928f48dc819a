"""The default scheduler: A is a moving average of the auction's recent results."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc.arrays import Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.kernel import bundle, entry
from wbc.kernel.vectors import assign
from wbc.scheduling.auction import auction
from wbc.scheduling.base import BaseScheduler
from wbc.solvers.laws import Blend
from wbc.solvers.stack import Memory, Stack, stack_of

# Shares of shift_time. A hand-over takes at most 3.3 _FILTER + _REST + _RAMP, plus two ticks.
_FILTER = 0.04  # Time constant of the filter on urgency.
_POLL = 0.02  # Between auctions.
_REST = 0.15  # After an auction that changed something.
_RAMP = 0.6  # For a new assignment to take over.
_KEPT = math.ceil(_RAMP / _REST) + 3  # Assignments: those that arrive, the one before, and a trial.


@bundle
@dataclass(slots=True)
class _Rota:
    """A, and the assignments that make it. Times are in shares of `shift_time`."""

    merging: Matrix
    lines: Matrix  # The filtered urgency. Then seats: on trial, and from the newest on.
    made: Vector
    clock: float = 0.0
    next_auction: float = 0.0


class AdaptiveScheduler(BaseScheduler):
    """Gives slots by urgency, priority and geometry, and hands them over within `shift_time`."""

    name = "adaptive"

    class Options(BaseScheduler.Options):
        shift_time: PositiveFloat = 0.5
        horizon: NonNegativeFloat = 3.0
        look_ahead: NonNegativeFloat = 5.0

    def reset(self) -> None:
        super().reset()
        own = self.options
        self.shift_time, self.horizon, self.look_ahead = own.shift_time, own.horizon, own.look_ahead
        lines = np.outer([0.0] + [1.0] * _KEPT, np.arange(1, self.slots + 1) @ (self._merging > 0))
        self._rota = _Rota(self._merging, lines, np.full(_KEPT, -np.inf))

    @property
    def blend(self) -> Blend:
        """Pass this to `resolve` along with A, for the adaptive law and its smooth hand-overs."""
        return Blend(self._merging.sum(axis=0) / self.gamma)

    def rearrange(self, slots: int, previous: Indices) -> None:
        if slots != self.slots:
            return super().rearrange(slots, previous)
        rota, sources, self.subtasks = self._rota, np.array(previous, int).ravel(), previous.size
        _move(rota.merging, sources, merging := np.empty((slots, sources.size)))
        _move(rota.lines, sources, lines := np.empty((len(rota.lines), sources.size)))
        self._merging, rota.merging, rota.lines = merging, merging, lines

    def update(self, status: Any, dt: float, rows: Any = None) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks).

        `status` is each subtask's need: 0 idle, 1 active, up to 2 in an emergency. `rows`
        (subtasks x any) are the subtasks' rows, scaled to length 1 and then projected into the
        primary task's null space. With them, no slot goes to a row that cannot use it.
        """
        need, ranks = self._checked(status), np.arange(count := self._merging.shape[1])
        rows = as_array(np.zeros((count, 0)) if rows is None else rows, (count, None), "rows")
        stack = stack_of(Memory((rows.shape[1], 0, 0)), 0, 0, 0, 0, count)  # Of subtasks alone.
        stack.demands.urgency[:], stack.demands.rank[:], stack.projected[:] = need, ranks, rows
        return self.schedule(stack, as_time_step(dt))

    def schedule(self, stack: Stack, dt: float) -> Matrix:
        _turn(self._rota, stack, dt / self.shift_time, self.gamma)
        return self._merging.copy()


@entry
def _move(old: Matrix, previous: Indices, new: Matrix) -> None:
    for k in range(len(new)):
        for j in range(new.shape[1]):
            new[k, j] = old[k, previous[j]] if 0 <= previous[j] < old.shape[1] else 0.0


@entry
def _turn(rota: _Rota, stack: Stack, step: float, full: float) -> None:
    need, rank, rows = stack.demands.urgency, stack.demands.rank, stack.projected
    then, urgency, seats, merging = rota.clock, rota.lines[0], rota.lines[1:], rota.merging
    if need.size != urgency.size:
        raise WbcError("Another controller has changed this scheduler. Give each its own.")
    rota.clock, smoothing, newer = then + step, -math.expm1(-step / _FILTER) if then else 1.0, 0.0
    for j in range(need.size):
        urgency[j] += smoothing * (need[j] - urgency[j])
    if rota.clock >= rota.next_auction:
        at_once = not then and rows.shape[1] > 0  # The first subtasks may be unable to move.
        assign(seats[0], 1.0 - at_once, seats[1])
        is_new = auction(urgency, rank, rows, len(merging), seats[0])
        rota.made[0] = -math.inf if at_once else then
        for age in range(_KEPT - 1 if is_new or at_once else 0, 0, -1):
            assign(seats[age], 1.0, seats[age - 1])
            rota.made[age] = rota.made[age - 1]
        rota.next_auction = rota.clock + (_REST if is_new and not at_once else _POLL)
    merging[:] = 0.0
    for age in range(1, _KEPT):
        progress = min((rota.clock - rota.made[age]) / _RAMP, 1.0)
        arrived = full * progress * progress * (3.0 - 2.0 * progress)
        for j, seat in enumerate(seats[age]):
            if seat and arrived > newer:
                merging[int(seat) - 1, j] = min(merging[int(seat) - 1, j] + arrived - newer, full)
        newer = arrived

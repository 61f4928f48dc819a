"""The default scheduler: A is a moving average of the auction's recent results."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.kernel import kernel, unchecked
from wbc.scheduling.auction import LOYALTY, auction, reseat
from wbc.scheduling.base import BaseScheduler
from wbc.solvers.laws import Blend
from wbc.solvers.stack import Needs

# Shares of shift_time. A hand-over takes at most 3.3 _FILTER + _REST + _RAMP, plus two ticks.
_FILTER = 0.04  # Time constant of the filter on urgency.
_POLL = 0.02  # Between auctions.
_REST = 0.15  # After an auction that changed something.
_RAMP = 0.6  # For a new assignment to take over.
_MOST_ASSIGNMENTS = round(_RAMP / _REST) + 3
_WAIT, _STARTED = 0, 1


class _Memory(NamedTuple):
    """Times are shares of shift_time, and assignments are listed newest first."""

    clock: Vector
    urgency: Vector  # Filtered.
    seats: IndexMatrix  # For each assignment and slot, its holder or -1.
    ages: Vector
    merging: Matrix


@kernel
def _decide(memory: _Memory, ranks: Indices, rows: Matrix, loyalty: float) -> bool:
    """Hold an auction. If its result is new, make it assignment 0 and return True."""
    seats, ages = memory.seats, memory.ages
    held, winners = np.zeros(ranks.size, np.int64), np.empty(seats.shape[1], np.int64)
    for holder in seats[0]:
        if holder >= 0:
            held[holder] = 1
    auction(memory.urgency, ranks, held, rows, loyalty, winners)
    if not reseat(winners, seats[0]):
        return False
    for plan in range(ages.size - 1, -1, -1):
        ages[plan] = ages[plan - 1] if plan else 0.0
        for slot in range(winners.size):
            seats[plan, slot] = seats[plan - 1, slot] if plan else winners[slot]
    return True


@unchecked
@kernel
def _advance(
    memory: _Memory, urgency: Vector, ranks: Indices, rows: Matrix, elapsed: float, loyalty: float
) -> None:
    """One tick. Leaves each slot's shares, which sum to 1 or less, in `merging`."""
    clock, seats, ages, merging = memory.clock, memory.seats, memory.ages, memory.merging
    # The first holders need not be the first subtasks, if these cannot move.
    at_once = clock[_STARTED] == 0.0 and rows.shape[1] > 0
    smoothing = 1.0 - math.exp(-elapsed / _FILTER) if clock[_STARTED] else 1.0
    for j in range(urgency.size):
        memory.urgency[j] += smoothing * (urgency[j] - memory.urgency[j])
    if at_once:
        seats[0] = -1
    clock[_WAIT], clock[_STARTED] = clock[_WAIT] - elapsed, 1.0
    if clock[_WAIT] <= 0.0:
        clock[_WAIT] = _REST if _decide(memory, ranks, rows, loyalty) else _POLL
        if at_once:
            ages[0], clock[_WAIT] = math.inf, _POLL

    merging[:] = 0.0
    newer = 0.0
    for plan in range(ages.size):
        ages[plan] += elapsed
        progress = min(ages[plan] / _RAMP, 1.0)
        arrived = progress * progress * (3.0 - 2.0 * progress)
        for slot in range(seats.shape[1] if arrived > newer else 0):
            holder = seats[plan, slot]
            if holder >= 0:
                merging[slot, holder] = min(merging[slot, holder] + arrived - newer, 1.0)
        newer = arrived


class AdaptiveScheduler(BaseScheduler):
    """Gives slots by urgency, priority and geometry, and hands them over within `shift_time`."""

    name = "adaptive"
    _loyalty = LOYALTY

    class Options(BaseScheduler.Options):
        shift_time: PositiveFloat = 0.5
        horizon: NonNegativeFloat = 3.0

    def reset(self) -> None:
        super().reset()
        self.shift_time: float = self.options.shift_time
        self.horizon: float = self.options.horizon
        first = np.arange(self.slots)
        seats = np.tile(np.where(first < self.subtasks, first, -1), (_MOST_ASSIGNMENTS, 1))
        ages, shares = np.full(_MOST_ASSIGNMENTS, np.inf), np.zeros_like(self._merging)
        self._memory = _Memory(np.zeros(2), np.zeros(self.subtasks), seats, ages, shares)

    @property
    def blend(self) -> Blend:
        """Pass this to `resolve` along with A, for the adaptive law and its smooth hand-overs."""
        return Blend(self._merging.sum(axis=0) / self.gamma)

    def rearrange(self, slots: int, previous: Indices) -> None:
        if slots != self.slots:
            super().rearrange(slots, previous)
            return
        # The extra last entries serve index -1: no holder, or a new subtask.
        moved_to = np.full(self.subtasks + 1, -1)
        moved_to[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
        self._merging = np.ascontiguousarray(np.pad(self._merging, ((0, 0), (0, 1)))[:, previous])
        self._memory = self._memory._replace(
            urgency=np.append(self._memory.urgency, 0.0)[previous],
            seats=moved_to[self._memory.seats],
            merging=np.zeros_like(self._merging),
        )
        self.subtasks = previous.size

    def update(self, status: Any, dt: float, rows: Any = None) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks).

        `status` is each subtask's need: 0 idle, 1 active, up to 2 in an emergency. `rows`
        (subtasks x any) are the subtasks' rows, scaled to length 1 and then projected into the
        primary task's null space. With them, no slot goes to a row that cannot use it.
        """
        urgency = self._checked(status)
        geometry = np.zeros((urgency.size, 0)) if rows is None else rows
        geometry = as_array(geometry, (urgency.size, None), "rows")
        return self._advance(urgency, np.arange(urgency.size), geometry, as_time_step(dt))

    def schedule(self, needs: Needs, rows: Matrix, dt: float) -> Matrix:
        return self._advance(needs.urgency, needs.rank, rows, dt)

    def _advance(self, urgency: Vector, ranks: Indices, rows: Matrix, dt: float) -> Matrix:
        memory = self._memory
        if urgency.size != memory.urgency.size:
            raise WbcError("Another controller has changed this scheduler. Give each its own.")
        _advance(memory, urgency, ranks, rows, dt / self.shift_time, self._loyalty)
        return np.multiply(self.gamma, memory.merging, out=self._merging).copy()

"""The default scheduler: A is a moving average of the auction's recent results."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector, as_array, as_time_step
from wbc.kernel import kernel
from wbc.scheduling.auction import LOYALTY, auction
from wbc.scheduling.base import BaseScheduler
from wbc.solvers.problem import Blend

# Shares of shift_time. A hand-over takes at most 3.3 _FILTER + _REST + _RAMP, plus two ticks.
_FILTER = 0.04  # Time constant of the filter on urgency.
_POLL = 0.02  # Between auctions.
_REST = 0.15  # After an auction that changed something.
_RAMP = 0.6  # For a new assignment to take over.
_MOST_ASSIGNMENTS = round(_RAMP / _REST) + 3
_WAIT, _STARTED = 0, 1


@kernel
def _seat(winners: Indices, before: Indices, seats: Indices) -> bool:
    """Holders keep their slots and newcomers fill the rest. Returns whether any slot changed."""
    seated = np.zeros(winners.size, np.bool_)
    seats[:] = -1
    for slot in range(seats.size):
        for turn in range(winners.size):
            if winners[turn] == before[slot]:
                seats[slot], seated[turn] = before[slot], True
    slot = 0
    for turn in range(winners.size):
        if winners[turn] >= 0 and not seated[turn]:
            while seats[slot] >= 0:
                slot += 1
            seats[slot] = winners[turn]
    changed = False
    for slot in range(seats.size):
        changed |= seats[slot] != before[slot]
    return changed


@kernel
def _decide(
    urgency: Vector,
    ranks: Indices,
    rows: Matrix,
    loyalty: float,
    seats: IndexMatrix,
    orders: IndexMatrix,
    ages: Vector,
) -> bool:
    """Hold an auction. If its result is new, make it assignment 0 and return True."""
    slots = seats.shape[1]
    held = np.zeros(urgency.size, np.int64)
    for slot in range(slots):
        if seats[0, slot] >= 0:
            held[seats[0, slot]] = 1
    winners, new_seats = np.empty(slots, np.int64), np.empty(slots, np.int64)
    auction(urgency, ranks, held, rows, loyalty, winners)
    changed = _seat(winners, seats[0], new_seats)
    if rows.shape[1]:  # Holders are served in order, so a new order of tasks is a new result too.
        for turn in range(slots):
            new, old = winners[turn], orders[0, turn]
            changed |= new >= 0 and (old < 0 or ranks[new] != ranks[old])
    if changed:
        for plan in range(ages.size - 1, -1, -1):
            ages[plan] = ages[plan - 1] if plan else 0.0
            for slot in range(slots):
                seats[plan, slot] = seats[plan - 1, slot] if plan else new_seats[slot]
                orders[plan, slot] = orders[plan - 1, slot] if plan else winners[slot]
    return changed


@kernel
def _advance(
    urgency: Vector,
    ranks: Indices,
    rows: Matrix,
    elapsed: float,
    gamma: float,
    loyalty: float,
    clock: Vector,
    filtered: Vector,
    seats: IndexMatrix,
    orders: IndexMatrix,
    ages: Vector,
    weights: Vector,
    merging: Matrix,
) -> None:
    """One tick. Times are shares of shift_time, and assignments are listed newest first."""
    started = clock[_STARTED] != 0.0
    smoothing = 1.0 - math.exp(-elapsed / _FILTER) if started else 1.0
    for j in range(urgency.size):
        filtered[j] += smoothing * (urgency[j] - filtered[j])
    if not started and rows.shape[1]:
        seats[0] = -1  # The first holders need not be the first subtasks, if these cannot move.
    clock[_WAIT] -= elapsed
    if clock[_WAIT] <= 0.0:
        changed = _decide(filtered, ranks, rows, loyalty, seats, orders, ages)
        clock[_WAIT] = _REST if changed else _POLL
        if not started and rows.shape[1]:
            ages[0], clock[_WAIT] = math.inf, _POLL
    clock[_STARTED] = 1.0

    merging[:] = 0.0
    newer = 0.0
    for plan in range(ages.size):
        ages[plan] += elapsed
        progress = min(ages[plan] / _RAMP, 1.0)
        arrived = progress * progress * (3.0 - 2.0 * progress)
        weights[plan], newer = arrived - newer, arrived
        if weights[plan] > 0.0:
            for slot in range(seats.shape[1]):
                holder = seats[plan, slot]
                if holder >= 0:
                    merging[slot, holder] = min(
                        merging[slot, holder] + gamma * weights[plan], gamma
                    )


class AdaptiveScheduler(BaseScheduler):
    """Gives slots by urgency, priority and geometry, and hands them over within `shift_time`."""

    name = "adaptive"
    _loyalty = LOYALTY

    class Options(BaseScheduler.Options):
        shift_time: PositiveFloat = 0.5
        horizon: NonNegativeFloat = 2.0

    def reset(self) -> None:
        super().reset()
        self.shift_time: float = self.options.shift_time
        self.horizon: float = self.options.horizon
        first = np.arange(self.slots)
        self._seats = np.tile(np.where(first < self.subtasks, first, -1), (_MOST_ASSIGNMENTS, 1))
        self._orders = self._seats.copy()
        self._ages = np.full(_MOST_ASSIGNMENTS, np.inf)
        self._weights = np.eye(1, _MOST_ASSIGNMENTS)[0]
        self._clock = np.zeros(2)
        self._filtered = np.zeros(self.subtasks)
        self.blend = Blend(self._orders, self._weights)

    def rearrange(self, slots: int, previous: Indices) -> None:
        if slots != self.slots:
            super().rearrange(slots, previous)
            return
        # The extra last entries serve index -1: no holder, or a new subtask.
        moved_to = np.full(self.subtasks + 1, -1)
        moved_to[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
        self._seats[:], self._orders[:] = moved_to[self._seats], moved_to[self._orders]
        self._filtered = np.append(self._filtered, 0.0)[previous]
        self._merging = np.ascontiguousarray(np.pad(self._merging, ((0, 0), (0, 1)))[:, previous])
        self.subtasks = previous.size

    def update(self, status: Any, dt: float, rows: Any = None) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks).

        `status` is each subtask's need: 0 idle, 1 active, up to 2 in an emergency. `rows`
        (subtasks x any) are the subtasks' rows, scaled to length 1 and then projected into the
        primary task's null space. With them, no slot goes to a row that cannot use it.
        """
        geometry = np.zeros((self.subtasks, 0)) if rows is None else rows
        geometry = as_array(geometry, (self.subtasks, None), "rows")
        return self.advance(
            self._checked(status), as_time_step(dt), geometry, np.arange(self.subtasks)
        )

    def advance(self, urgency: Vector, dt: float, rows: Matrix, ranks: Indices) -> Matrix:
        """`update` for a caller that has checked its arrays. Rows of one task share a rank."""
        _advance(
            urgency, ranks, rows, dt / self.shift_time, self.gamma, self._loyalty, self._clock,
            self._filtered, self._seats, self._orders, self._ages, self._weights, self._merging,
        )  # fmt: skip
        return self._merging.copy()

"""The default scheduler: A is a moving average of the auction's recent results."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.kernel import kernel, unchecked
from wbc.scheduling.assignments import decide
from wbc.scheduling.auction import LOYALTY
from wbc.scheduling.base import BaseScheduler
from wbc.solvers.problem import Blend
from wbc.solvers.roles import EXACT

# Shares of shift_time. A hand-over takes at most 3.3 _FILTER + _REST + _RAMP, plus two ticks.
_FILTER = 0.04  # Time constant of the filter on urgency.
_POLL = 0.02  # Between auctions.
_REST = 0.15  # After an auction that changed something.
_RAMP = 0.6  # For a new assignment to take over.
_MOST_ASSIGNMENTS = round(_RAMP / _REST) + 3
_WAIT, _STARTED = 0, 1


@kernel
def _advance(
    urgency: Vector,
    ranks: Indices,
    role: Indices,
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
        changed = decide(filtered, ranks, role, rows, loyalty, seats, orders, ages)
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


_advance_unchecked = unchecked(_advance)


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
        self._seats = np.tile(np.where(first < self.subtasks, first, -1), (_MOST_ASSIGNMENTS, 1))
        self._orders = np.hstack([self._seats, np.full_like(self._seats, -1)])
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
        ranks, role = np.arange(self.subtasks), np.full(self.subtasks, EXACT)
        return self.advance(self._checked(status), as_time_step(dt), geometry, ranks, role)

    def advance(
        self, urgency: Vector, dt: float, rows: Matrix, ranks: Indices, role: Indices
    ) -> Matrix:
        """`update` for a caller that has checked its arrays. Rows of one task share a rank."""
        if urgency.size != self.subtasks:
            raise WbcError("Another controller has changed this scheduler. Give each its own.")
        _advance_unchecked(
            urgency, ranks, role, rows, dt / self.shift_time, self.gamma, self._loyalty,
            self._clock, self._filtered, self._seats, self._orders, self._ages, self._weights,
            self._merging,
        )  # fmt: skip
        return self._merging.copy()

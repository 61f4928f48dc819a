"""The default scheduler: A is a moving average of the auction's recent results."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc.arrays import Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.kernel import unchecked
from wbc.scheduling.auction import auction
from wbc.scheduling.base import BaseScheduler
from wbc.solvers.laws import Blend
from wbc.solvers.program import add
from wbc.solvers.stack import Needs

# Shares of shift_time. A hand-over takes at most 3.3 _FILTER + _REST + _RAMP, plus two ticks.
_FILTER = 0.04  # Time constant of the filter on urgency.
_POLL = 0.02  # Between auctions.
_REST = 0.15  # After an auction that changed something.
_RAMP = 0.6  # For a new assignment to take over.
_add = unchecked(add)


class AdaptiveScheduler(BaseScheduler):
    """Gives slots by urgency, priority and geometry, and hands them over within `shift_time`."""

    name = "adaptive"

    class Options(BaseScheduler.Options):
        shift_time: PositiveFloat = 0.5
        horizon: NonNegativeFloat = 3.0
        look_ahead: NonNegativeFloat = 5.0

    def reset(self) -> None:
        super().reset()
        self.shift_time: float = self.options.shift_time
        self.horizon: float = self.options.horizon
        self.look_ahead: float = self.options.look_ahead
        self._urgency, self._clock, self._next_auction = np.zeros(self.subtasks), 0.0, 0.0
        # When each assignment that still counts was made, and its 0/1 matrix, the newest first.
        self._assignments = [(-math.inf, np.eye(self.slots, self.subtasks))]

    @property
    def blend(self) -> Blend:
        """Pass this to `resolve` along with A, for the adaptive law and its smooth hand-overs."""
        return Blend(self._merging.sum(axis=0) / self.gamma)

    def rearrange(self, slots: int, previous: Indices) -> None:
        if slots != self.slots:
            return super().rearrange(slots, previous)
        moves = 1.0 * (np.arange(self.subtasks)[:, None] == previous)
        self._merging, self._urgency = self._merging @ moves, self._urgency @ moves
        self._assignments = [(made, seats @ moves) for made, seats in self._assignments]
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

    def schedule(self, needs: Needs, dt: float) -> Matrix:
        return self._advance(needs.urgency, needs.rank, needs.rows, dt)

    def _advance(self, urgency: Vector, ranks: Indices, rows: Matrix, dt: float) -> Matrix:
        if urgency.size != self._urgency.size:
            raise WbcError("Another controller has changed this scheduler. Give each its own.")
        then, self._clock = self._clock, self._clock + dt / self.shift_time
        smoothing = -math.expm1((then - self._clock) / _FILTER) if then else 1.0
        _add(self._urgency, -smoothing, self._urgency)
        _add(self._urgency, smoothing, urgency)
        if at_once := not then and rows.shape[1] > 0:  # The first subtasks may be unable to move.
            self._assignments = [(-math.inf, np.zeros_like(self._merging))]
        if self._clock >= self._next_auction:
            seats = self._assignments[0][1].copy()
            is_new = auction(self._urgency, ranks, rows, seats)
            self._assignments[:0] = [(-math.inf if at_once else then, seats)] * is_new
            self._next_auction = self._clock + (_REST if is_new and not at_once else _POLL)
        if len(self._assignments) > 1 or at_once:
            self._merging, newer = np.zeros(self._merging.shape), 0.0
            for count, (made, seats) in enumerate(self._assignments, 1):
                progress = min((self._clock - made) / _RAMP, 1.0)
                arrived = self.gamma * progress * progress * (3.0 - 2.0 * progress)
                _add(self._merging.ravel(), arrived - newer, seats.ravel())
                newer = arrived
                if progress == 1.0:
                    del self._assignments[count:]
        return self._merging.copy()

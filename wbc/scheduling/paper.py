"""The paper's scheduler: soft priority and winner-take-all, integrated over time."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat

from wbc.arrays import Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.kernel import kernel
from wbc.scheduling.base import BaseScheduler


@kernel
def soft_priority(merging: Matrix, gamma: float, priority: Matrix) -> None:
    """`p_ij = prod_{u<i}(1 - a_uj) prod_{v<j}(1 - a_iv) prod_{u!=i}(gamma - a_uj)`."""
    slots, subtasks = merging.shape
    for j in range(subtasks):
        above = 1.0
        for i in range(slots):
            priority[i, j] = above
            above *= (1.0 - merging[i, j]) * (gamma - merging[i, j])
        below = 1.0
        for i in range(slots - 1, -1, -1):
            priority[i, j] *= below
            below *= gamma - merging[i, j]
    for i in range(slots):
        before = 1.0
        for j in range(subtasks):
            priority[i, j] *= before
            before *= 1.0 - merging[i, j]


@kernel
def winner_take_all(merging: Matrix, gamma: float, status: Vector, rates: Matrix) -> None:
    """Turn soft priorities, given in `rates`, into the rate of change of A."""
    slots, subtasks = merging.shape
    for i in range(slots):
        winner, first, second = 0, -np.inf, -np.inf
        for j in range(subtasks):
            bid = rates[i, j] = rates[i, j] * status[j]
            if bid > first:
                winner, first, second = j, bid, first
            elif bid > second:
                second = bid
        if subtasks < 2 or abs(merging[i, winner] - gamma) <= 1e-12:
            rates[i] = 0.0
            continue
        moving = 0.0
        for j in range(subtasks):
            rates[i, j] -= (first + second) / 2.0
            if rates[i, j] > 0.0 or merging[i, j] != 0.0:
                moving += rates[i, j]
        rates[i, winner] -= moving


@kernel
def _advance(merging: Matrix, gamma: float, status: Vector, step: float) -> None:
    rates = np.empty_like(merging)
    soft_priority(merging, gamma, rates)
    winner_take_all(merging, gamma, status, rates)
    # With fewer subtasks than slots, the spare rows stay empty.
    for i in range(min(merging.shape[0], merging.shape[1])):
        total = 0.0
        for j in range(merging.shape[1]):
            rates[i, j] = min(max(merging[i, j] + step * rates[i, j], 0.0), gamma)
            total += rates[i, j]
        if total > 0.0:
            for j in range(merging.shape[1]):
                merging[i, j] = min(gamma * rates[i, j] / total, gamma)


class PaperScheduler(BaseScheduler):
    """The scheduler of Chen et al., kept as the reference, weaknesses included."""

    name = "paper"

    class Options(BaseScheduler.Options):
        rate: PositiveFloat = 10.0

    @property
    def merging(self) -> Matrix:
        """A copy of the current A. Assign to it to start from another one."""
        return self._merging.copy()

    @merging.setter
    def merging(self, values: Any) -> None:
        merging = as_array(values, (self.slots, self.subtasks), "merging")
        if np.any((merging < 0.0) | (merging > self.gamma)):
            raise WbcError(f"Every entry of merging must lie between 0 and gamma = {self.gamma}.")
        self._merging = merging

    def update(self, status: Any, dt: float) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks). `status` is in [0, 1]."""
        step = self.options.rate * as_time_step(dt)
        _advance(self._merging, self.gamma, self._checked(status), step)
        return self._merging.copy()

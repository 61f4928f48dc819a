"""The paper's scheduler: soft priority and winner-take-all, integrated over time."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat

from wbc.arrays import Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.scheduling.base import BaseScheduler


def soft_priority(merging: Matrix, gamma: float) -> Matrix:
    """`p_ij = prod_{u<i}(1 - a_uj) prod_{v<j}(1 - a_iv) prod_{u!=i}(gamma - a_uj)`."""
    free, left, priority = 1.0 - merging, gamma - merging, np.ones_like(merging)
    priority[1:] *= (free * left)[:-1].cumprod(axis=0)
    priority[:-1] *= left[:0:-1].cumprod(axis=0)[::-1]
    priority[:, 1:] *= free[:, :-1].cumprod(axis=1)
    return priority


def winner_take_all(merging: Matrix, gamma: float, status: Vector) -> Matrix:
    """The rate of change of A, which has at least two columns."""
    bids = soft_priority(merging, gamma) * status
    winners = np.arange(len(bids)), bids.argmax(axis=1)
    rates = bids - np.sort(bids)[:, -2:].sum(axis=1, keepdims=True) / 2.0
    rates[winners] -= (rates * ((rates > 0.0) | (merging != 0.0))).sum(axis=1)
    return rates * (np.abs(merging[winners] - gamma) > 1e-12)[:, None]


class PaperScheduler(BaseScheduler):
    """The scheduler of Chen et al., kept as the reference, weaknesses included."""

    name = "paper"

    class Options(BaseScheduler.Options):
        rate: PositiveFloat = 10.0

    @BaseScheduler.merging.setter  # type: ignore[attr-defined]
    def merging(self, values: Any) -> None:
        merging = as_array(values, (self.slots, self.subtasks), "merging")
        if np.any((merging < 0.0) | (merging > self.gamma)):
            raise WbcError(f"Every entry of merging must lie between 0 and gamma = {self.gamma}.")
        self._merging = merging

    def update(self, status: Any, dt: float) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks). `status` is in [0, 1]."""
        step, status = self.options.rate * as_time_step(dt), self._checked(status)
        gamma, used = self.gamma, self._merging[: self.subtasks]  # Any spare rows stay empty.
        rates = winner_take_all(self._merging, gamma, status)[: len(used)] if status.size > 1 else 0
        moved = np.clip(used + step * rates, 0.0, gamma)
        total = moved.sum(axis=1, keepdims=True)
        np.copyto(used, np.minimum(gamma * moved / (total + 1e-300), gamma), where=total > 0.0)
        return self._merging.copy()

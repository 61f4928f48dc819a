"""The two schedulers to compare with: a fixed allocation, and plain weighting."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wbc.arrays import Matrix, as_time_step
from wbc.errors import ParameterError
from wbc.scheduling.base import BaseScheduler


class FixedScheduler(BaseScheduler):
    """The first subtasks keep the slots for good, and the others are never served."""

    name = "fixed"


class WeightedScheduler(BaseScheduler):
    """No slots: every subtask has a row of A, scaled by its weight and its status."""

    name = "weighted"
    scales_by_status = True

    class Options(BaseScheduler.Options):
        weights: list[Annotated[float, Field(ge=0.0, le=1e6)]] | None = None
        last_weight: Annotated[float, Field(gt=0.0, le=1e6)] = 1.0

    def reset(self) -> None:
        """Weights are given one by one, or fall geometrically from 1 to `last_weight`."""
        weights = self.options.weights
        if weights is None:
            weights = self.options.last_weight ** np.linspace(0.0, 1.0, self.subtasks)
        elif len(weights) != self.subtasks:
            raise ParameterError(
                f"scheduler weighted: {len(weights)} weights for {self.subtasks} subtask rows. "
                "Give one for each row, or use last_weight.",
                ("weights",),
            )
        self._weights = self.gamma * np.asarray(weights, dtype=np.float64)
        self._merging = np.diag(self._weights)

    def update(self, status: Any, dt: float) -> Matrix:
        """Return `A = gamma diag(weight * status)` (subtasks x subtasks)."""
        as_time_step(dt)
        np.fill_diagonal(self._merging, self._weights * self._checked(status))
        return self._merging.copy()

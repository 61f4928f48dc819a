"""What the built-in schedulers share, and the two that add next to nothing: fixed and weighted."""

from copy import copy
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wbc.arrays import Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import ParameterError, WbcError
from wbc.parameters import Parameters, validate


class BaseScheduler:
    """By itself it is `fixed`: the first subtasks keep the slots, and no others are served."""

    name = "fixed"

    class Options(Parameters):
        gamma: Annotated[float, Field(ge=0.5, le=1.0)] = 0.8

    def __init__(self, slots: int, subtasks: int, **options: Any) -> None:
        for what, size in (("slots", slots), ("subtasks", subtasks)):
            if not isinstance(size, Integral) or isinstance(size, bool) or size < 0:
                raise WbcError(f"{what} must be a whole number, zero or more; got {size!r}.")
        self.options: Any = validate(self.Options, options, f"scheduler {self.name}")
        self.gamma: float = self.options.gamma
        self.slots, self.subtasks = int(slots), int(subtasks)
        self.reset()

    @property
    def merging(self) -> Matrix:
        """A copy of the current A."""
        return self._merging.copy()

    def reset(self) -> None:
        """Give the slots to the first subtasks: `A = gamma [I 0]`."""
        self._merging: Matrix = self.gamma * np.eye(self.slots, self.subtasks)

    def rearrange(self, slots: int, previous: Indices) -> None:
        """The subtasks have changed: subtask `j` was `previous[j]`, or is new if that is -1."""
        trial = copy(self)  # A refusal must change nothing.
        trial.slots, trial.subtasks = slots, previous.size
        trial.reset()
        vars(self).update(vars(trial))

    def update(self, status: Any, dt: float) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks). Here it never changes."""
        self._checked(status), as_time_step(dt)
        return self._merging.copy()

    def _checked(self, status: Any) -> Vector:
        return np.maximum(as_array(status, self._merging.shape[1:], "status"), 0.0)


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

"""What the built-in schedulers share."""

from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wbc.arrays import Indices, Matrix, Vector, as_array, as_time_step
from wbc.errors import WbcError
from wbc.parameters import Parameters, validate
from wbc.solvers.stack import Stack


class BaseScheduler:
    """Holds the sizes, the options and A."""

    name = ""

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
        before = self.slots, self.subtasks
        self.slots, self.subtasks = slots, previous.size
        try:
            self.reset()
        except WbcError:
            self.slots, self.subtasks = before
            raise

    def schedule(self, stack: Stack, dt: float) -> Matrix:
        """`update`, for a controller, which knows more than the statuses and has checked it."""
        return self.update(stack.demands.status, dt)

    def update(self, status: Any, dt: float) -> Matrix:
        """Advance by `dt` seconds and return A (slots x subtasks). Here it never changes."""
        self._checked(status), as_time_step(dt)
        return self._merging.copy()

    def _checked(self, status: Any) -> Vector:
        return np.maximum(as_array(status, self._merging.shape[1:], "status"), 0.0)

"""Share the slots among the subtasks: statuses in, the merging matrix A out. Arrays only."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wbc.arrays import Matrix, as_array
from wbc.errors import WbcError, look_up
from wbc.parameters import chosen, is_built_in
from wbc.scheduling.adaptive import AdaptiveScheduler
from wbc.scheduling.base import BaseScheduler, WeightedScheduler
from wbc.scheduling.paper import PaperScheduler
from wbc.solvers.stack import Stack

_LARGEST_WEIGHT = 1e6
_BUILT_IN = AdaptiveScheduler, PaperScheduler, BaseScheduler, WeightedScheduler
SCHEDULERS: dict[str, Any] = {scheduler.name: scheduler for scheduler in _BUILT_IN}


def create_scheduler(
    name: str = "adaptive", /, *, slots: int, subtasks: int, **options: Any
) -> Any:
    """Build a scheduler, whose `update(status, dt)` returns A. All take `gamma` (0.8).

    "adaptive" also takes `shift_time`, `horizon` and `look_ahead` (s), "paper" takes `rate`
    (1/s), and "weighted" takes `weights` or `last_weight`. "fixed" takes nothing more.
    """
    return SCHEDULERS[look_up(name, SCHEDULERS, "scheduler")](slots, subtasks, **options)


def as_scheduler(choice: Any, slots: int, subtasks: int) -> tuple[Any, Callable[..., Matrix]]:
    """The chosen scheduler, and what gives its A. Only `adaptive` itself goes unchecked."""
    if isinstance(choice, BaseScheduler) and (choice.slots, choice.subtasks) != (slots, subtasks):
        raise WbcError(
            f"The scheduler was built for (slots, subtasks) = {choice.slots, choice.subtasks}, but "
            f"the tasks make {slots, subtasks}. Build it for those, or pass its name."
        )
    scheduler = chosen(choice, SCHEDULERS, "scheduler", "update(status, dt)", slots, subtasks)
    if is_built_in(scheduler, [AdaptiveScheduler], "update"):
        return scheduler, scheduler.schedule
    name, is_adaptive = type(scheduler).__name__, isinstance(scheduler, AdaptiveScheduler)

    def checked(stack: Stack, dt: float) -> Matrix:
        status = stack.demands.urgency if is_adaptive else stack.demands.status
        try:
            merging = scheduler.update(status.copy(), dt, *[stack.projected.copy()] * is_adaptive)
        except Exception as error:
            raise WbcError(f"Scheduler {name} failed: {type(error).__name__}: {error}") from error
        merging = as_array(merging, (None, status.size), f"The A of scheduler {name}")
        if np.abs(merging).max(initial=0.0) > _LARGEST_WEIGHT:
            raise WbcError(f"The A of scheduler {name} holds a weight over {_LARGEST_WEIGHT:g}.")
        return merging

    return scheduler, checked

"""Share the slots among the subtasks: statuses in, the merging matrix A out. Arrays only."""

from typing import Any, Protocol

from wbc.arrays import Vector
from wbc.errors import look_up
from wbc.parameters import choose
from wbc.scheduling.adaptive import AdaptiveScheduler
from wbc.scheduling.baselines import FixedScheduler, WeightedScheduler
from wbc.scheduling.paper import PaperScheduler

SCHEDULERS: dict[str, Any] = {
    scheduler.name: scheduler
    for scheduler in (AdaptiveScheduler, PaperScheduler, FixedScheduler, WeightedScheduler)
}


class Scheduler(Protocol):
    """What a controller needs of a scheduler. `gamma`, `reset` and `rearrange` are optional."""

    def update(self, status: Vector, dt: float) -> Any:
        """Return A, with one column for each subtask."""


def create_scheduler(
    name: str = "adaptive", /, *, slots: int, subtasks: int, **options: Any
) -> Any:
    """Build a scheduler, whose `update(status, dt)` returns A. All take `gamma` (0.8).

    "adaptive" also takes `shift_time` and `horizon` (s), "paper" takes `rate` (1/s), and
    "weighted" takes `weights` or `last_weight`. "fixed" takes nothing more.
    """
    return SCHEDULERS[look_up(name, SCHEDULERS, "scheduler")](slots, subtasks, **options)


def as_scheduler(choice: Any, slots: int, subtasks: int) -> Scheduler:
    """A scheduler from its name, a mapping with `type` and options, or an object of one's own."""
    if hasattr(choice, "update") and not isinstance(choice, dict | type):
        return choice
    name, options = choose(choice, "scheduler", "update(status, dt)")
    return SCHEDULERS[look_up(name, SCHEDULERS, "scheduler")](slots, subtasks, **options)

"""What the race needs from a contestant."""

from collections.abc import Collection

from benchmarks.speed.job import Goal
from wbc.arrays import Vector

# Beside 1 for a primary goal: small enough to track it, and large enough to condition the QP.
JOINT_GOAL_WEIGHT = 1e-4
# The peers have no levels. At this weight, a goal 0.1 m off pulls the others by 0.1 mm.
_UNMET_GOAL_WEIGHT = 1e-3


class Contestant:
    """By itself, the empty loop: it shows what the clock and the machine add."""

    library = "empty loop"
    formulation = ""

    @property
    def label(self) -> str:
        return f"{self.library}, {self.formulation}" if self.formulation else self.library

    def prepare(self, tick: int) -> None:
        """Runs before a tick, outside its time."""

    def tick(self, phase: int) -> None:
        """The timed span: set the targets, do the kinematics, solve and integrate."""

    def keep_balls(self, names: Collection[str], phase: int) -> None:
        """Before the tick of this phase, add and remove the job's balls to leave just these."""
        raise NotImplementedError

    def configuration(self) -> Vector | None:
        """The present q, in the order of the job's robot."""
        return None


def weight(goal: Goal) -> float:
    return 1.0 if goal.met else _UNMET_GOAL_WEIGHT


def formulation(hard: bool) -> str:
    return "primary as constraint" if hard else "weighted"

"""Smooth a target that arrives more slowly than the ticks, and notice when it stops arriving."""

import math
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import PositiveFloat

from wbc import State
from wbc.toolkit import Unit, Vector

Method = TypeVar("Method", bound=Callable[..., None])
StreamRate: TypeAlias = Annotated[PositiveFloat | None, Unit("Hz")]

# Periods of the stream by which each of two low-pass stages lags. Together they leave under a
# tenth of the ripple at the stream's rate, and never overshoot.
_STAGE_LAG = 0.6
_SILENCE = 6.0  # Periods after which a stream has stopped. A few lost messages are no stop.


class Ticks:
    """Tells a tick that follows the last one from the first, or from one after a pause."""

    def __init__(self) -> None:
        self._time, self._dt = -math.inf, 0.0

    def elapsed(self, state: State) -> float | None:
        """Seconds since the last call, or None if the task has not seen the ticks between."""
        elapsed, expected = state.time - self._time, self._dt
        self._time, self._dt = state.time, state.dt
        return elapsed if 0.0 <= elapsed < 1.5 * expected else None


class Stream:
    """Two low-pass stages in a row. `stages` is None until a tick has begun."""

    def __init__(self) -> None:
        self.stages: Any = None
        self._ticks = Ticks()
        self._message: Any = None
        self._heard = 0.0

    def share(self, state: State, rate: float) -> float | None:
        """How much of its gap each stage closes in this tick. None if it must start afresh."""
        elapsed = self._ticks.elapsed(state)
        if elapsed is None or self.stages is None:
            return None
        return elapsed / (elapsed + _STAGE_LAG / rate)

    def is_silent(self, state: State, rate: float, message: Any) -> bool:
        """Whether `message` is old. Each assignment makes a copy, so a repeated value is new."""
        if message is not self._message:
            self._message, self._heard = message, state.time
        return state.time - self._heard > _SILENCE / rate

    def follow(
        self, state: State, rate: float, target: Vector, start: Vector, wraps: Any = None
    ) -> Vector:
        """The smoothed `target`, from `start` on. Angles that `wraps` marks go the short way."""
        share = self.share(state, rate)
        if share is None:
            self.stages = np.array([start, start], dtype=np.float64)
            return self.stages[1]
        for stage in self.stages:
            gap = target - stage
            if wraps is not None:
                gap -= wraps * math.tau * np.rint(gap / math.tau)
            stage += share * gap
            target = stage
        return target


def only_with(*parameters: str) -> Callable[[Method], Method]:
    """Mark a `begin_tick` that does nothing while these are None, to spare a tick the call."""

    def mark(method: Method) -> Method:
        vars(method)["only_with"] = parameters
        return method

    return mark

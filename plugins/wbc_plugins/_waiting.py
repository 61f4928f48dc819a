"""The clock of a path that waits for the robot."""

import math

from wbc import State
from wbc_plugins._stream import Ticks

_EASY = 0.5  # Share of the allowed lag up to which the path keeps its full speed.
_RESUMING = 0.2  # s in which it picks up speed. Then it does not chatter, even with long ticks.


class PathClock:
    """A path's own time, which runs at `pace`: from 0, standing, to 1, with the controller's."""

    def __init__(self) -> None:
        self.pace = 1.0
        self._ticks = Ticks()
        self._latest, self._waited = 0.0, 0.0  # s: the latest tick, and the time lost until then.
        self._has_run = False

    @property
    def time(self) -> float:
        """The path's time (s) at the latest tick."""
        return self._latest - self._waited

    def at(self, time: float) -> float:
        """The path's time (s) when the controller's is `time`."""
        return time - self._waited - (1.0 - self.pace) * (time - self._latest)

    def advance(self, state: State, waits: bool) -> None:
        """Run on to this tick. A clock that `waits` has stood while its task was disabled."""
        if self._ticks.elapsed(state) is None and waits and self._has_run:
            self.pace = 0.0
        self._waited += (1.0 - self.pace) * (state.time - self._latest)
        self._latest, self._has_run = state.time, True
        if not waits:
            self.pace = 1.0

    def set_pace(self, lag: float, dt: float) -> None:
        """`lag` is a share of what is allowed. At 1 the path stands."""
        allowed = min(max((1.0 - lag) / (1.0 - _EASY), 0.0), 1.0)
        self.pace = allowed - max(allowed - self.pace, 0.0) * math.exp(-dt / _RESUMING)

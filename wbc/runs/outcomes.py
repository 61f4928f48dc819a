"""How long a run spent in each `command.outcome`, and its spells of not tracking."""

import heapq
from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple

OUTCOMES = ("tracking", "slowed", "blocked", "unreachable", "failed")
SHORT_OF_TARGET = ("blocked", "unreachable", "failed")
MOST_SPELLS = 50

_LONGEST_PAUSE = 0.25  # s. A reason that returns sooner goes on with its spell: it only flickered.
_SHORTEST_SPELL = 0.05  # s. A setting off passes through a few joints' limits faster than this.
_ROUNDING = 1e-9


def outcome_of(reason: str) -> str:
    """The first word of a `command.reason`."""
    return reason.partition(":")[0]


class _Spell(NamedTuple):
    """`seconds` leaves out the pauses. It comes first, so that spells compare by it."""

    seconds: float
    start: float
    end: float
    reason: str


class Outcomes:
    """Never changes, and never grows beyond the longest spells and those still under way."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(OUTCOMES, 0.0)
        self._last = OUTCOMES[0]
        self._open: dict[str, _Spell] = {}  # In the order of their ends.
        self._longest: list[_Spell] = []  # A heap.
        self._closed = 0

    def adding(self, ticks: Iterable[tuple[float, float, str]]) -> "Outcomes":
        """With more ticks, each as its time, its dt and its reason."""
        twin = copy(self)
        twin._seconds, twin._open = dict(self._seconds), dict(self._open)
        twin._longest = list(self._longest)
        for tick in ticks:
            twin._add(*tick)
        return twin

    def summary(self) -> dict[str, Any]:
        """The entry "outcome" of a run's summary. The spell that the run ends in is always kept."""
        final = [spell for spell in self._open.values() if spell.reason == self._last]
        others = [spell for spell in self._open.values() if spell.reason != self._last]
        kept = final + heapq.nlargest(
            MOST_SPELLS - len(final), [*self._longest, *filter(_is_worth_listing, others)]
        )
        return {
            "final": outcome_of(self._last),
            "reason": self._last,
            "seconds": {outcome: round(spent, 6) for outcome, spent in self._seconds.items()},
            "spells": [
                {"start": round(start, 6), "end": round(end, 6)}
                | {"seconds": round(seconds, 6), "reason": reason}
                for seconds, start, end, reason in sorted(kept, key=lambda spell: spell.start)
            ],
            "unlisted": self._closed + len(self._open) - len(kept),
        }

    def _add(self, time: float, dt: float, reason: str) -> None:
        outcome, self._last = outcome_of(reason), reason
        self._seconds[outcome] += dt
        while self._open:
            oldest = next(iter(self._open.values()))
            if time - oldest.end <= _LONGEST_PAUSE + _ROUNDING:
                break
            self._close(self._open.pop(oldest.reason))
        if outcome != "tracking":
            seconds, start, *_ = self._open.pop(reason, (0.0, time))
            self._open[reason] = _Spell(seconds + dt, start, time + dt, reason)

    def _close(self, spell: _Spell) -> None:
        self._closed += 1
        if _is_worth_listing(spell):
            is_full = len(self._longest) == MOST_SPELLS
            (heapq.heappushpop if is_full else heapq.heappush)(self._longest, spell)


def _is_worth_listing(spell: _Spell) -> bool:
    return spell.seconds >= _SHORTEST_SPELL - _ROUNDING or outcome_of(spell.reason) == "failed"

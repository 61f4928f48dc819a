"""What each measurement hands to the report."""

from dataclasses import dataclass, field
from typing import Any

from wbc.arrays import Vector


@dataclass(frozen=True)
class Target:
    """Met if `measured` is at most `limit`. It is None if what it is compared with is absent."""

    what: str
    measured: float | None
    limit: float

    @property
    def verdict(self) -> str:
        if self.measured is None:
            return "not measured"
        return "met" if self.measured <= self.limit else "MISSED"


@dataclass
class Section:
    """A table, whose rows map headings to cells. `latencies` (µs, by library) are for the plot."""

    title: str
    rows: list[dict[str, Any]]
    notes: list[str]
    targets: list[Target]
    latencies: dict[str, Vector] = field(default_factory=dict)

"""Keep the robot's links away from each other."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import PositiveFloat

from wbc import Marker, Row, Rows, State, Task
from wbc.toolkit import Proximity
from wbc_plugins._units import NonNegativeLength


class SelfCollision(Task):
    """Keep the robot's collision shapes clear of each other.

    One margin row per pair, named "link/link": signed distance - clearance, in metres.

    - pairs: pairs of links. Default: all but those that are rigidly attached, adjacent, disabled
      by the SRDF or always touching. Of these, the pairs that are mostly within 8 cm, as
      around a hip, are only guarded, at a quarter of the clearance.
    - links: keep only the pairs that include one of these.
    - exclude: pairs of links to leave out.
    - clearance: metres that must stay free.
    - shapes: "hull" uses the robot's shapes, and "capsule" faster, enclosing capsules.
    - guard_only: only protect the margins, and never compete for a slot.
    """

    pairs: list[tuple[str, str]] | None = None
    links: list[str] | None = None
    exclude: list[tuple[str, str]] = []
    clearance: NonNegativeLength = 0.02
    shapes: Literal["hull", "capsule"] = "hull"
    guard_only: bool = False
    activation: PositiveFloat | list[PositiveFloat] = 0.04

    live = ("clearance",)
    side_effect_free = self_contained = True

    def setup(self, state: State) -> Sequence[Row]:
        self._own = Proximity.to_itself(
            state, links=self.links, pairs=self.pairs, exclude=self.exclude, shapes=self.shapes
        )
        return [
            Row(name, "guard" if self.guard_only or snug else "margin", "m", contact=True)
            for name, snug in zip(self._own.names, self._own.snug, strict=True)
        ]

    def update(self, state: State, rows: Rows) -> None:
        self._own.measure(state, rows, self.clearance, self.activation, self.guard_rate)

    def markers(self, state: State, rows: Rows) -> Iterable[Marker]:
        return self._own.markers(state, rows, self.activation)

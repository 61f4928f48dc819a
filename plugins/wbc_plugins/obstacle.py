"""Keep the whole body away from obstacles."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import PositiveFloat

from wbc import Marker, Row, Rows, State, Task
from wbc.toolkit import Proximity
from wbc_plugins._units import NonNegativeLength


class Obstacle(Task):
    """Keep the robot's collision shapes clear of obstacles.

    One margin row per pair, named "link/obstacle": signed distance - clearance, in metres.

    - links: default, every link that moves.
    - obstacles: their names; one that is absent counts once it is added. Default: all.
    - clearance: metres that must stay free.
    - shapes: "hull" uses the robot's shapes, and "capsule" faster, enclosing capsules.
    - guard_only: only protect the margins, and never compete for a slot.
    """

    links: list[str] | None = None
    obstacles: list[str] | None = None
    clearance: NonNegativeLength = 0.03
    shapes: Literal["hull", "capsule"] = "hull"
    guard_only: bool = False
    activation: PositiveFloat | list[PositiveFloat] = 0.12

    live = ("clearance",)
    side_effect_free = self_contained = True

    def setup(self, state: State) -> Sequence[Row]:
        self._pairs = Proximity.to_obstacles(
            state, links=self.links, obstacles=self.obstacles, shapes=self.shapes
        )
        return self._pairs.rows("guard" if self.guard_only else "margin")

    def update(self, state: State, rows: Rows) -> None:
        self._pairs.measure(state, rows, self.clearance, self.activation, self.guard_rate)

    def markers(self, state: State, rows: Rows) -> Iterable[Marker]:
        return self._pairs.markers(state, rows, self.activation)

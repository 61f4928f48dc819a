"""Hold or bound the distance between two frames."""

from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc import Marker, Row, Rows, State, Task, WbcError
from wbc.toolkit import Matrix, Vector, kernel
from wbc_plugins._chain import (
    FRAME,
    REFERENCE,
    SIGNS,
    end_in_world,
    locate,
    pack_chain,
    shift_end,
    twist,
)
from wbc_plugins._offset import as_transform, tool_of
from wbc_plugins._targets import Pose
from wbc_plugins._units import NonNegativeLength, PositiveLength
from wbc_plugins._vectors import dot, norm, scale


class FrameDistance(Task):
    """Hold the distance d between two frames' origins at a target, or keep it within bounds.

        value = d - target        or the margins (d - minimum, maximum - d)        m

    Origins that coincide part in the direction in which they move most easily.

    - frame, other: the two frames.
    - offset, other_offset: a point or a pose in each one's axes, that stands in for it.
    - target: the wanted distance. With no bound either, hold the first distance seen.
    - minimum, maximum: one or both, in place of a target.
    """

    frame: str
    other: str
    offset: Pose = None
    other_offset: Pose = None
    target: NonNegativeLength | None = None
    minimum: NonNegativeLength | None = None
    maximum: PositiveLength | None = None
    activation: PositiveFloat | list[PositiveFloat] = 0.05
    status_slope: PositiveFloat | list[PositiveFloat] = 500.0
    status_range: NonNegativeFloat | list[NonNegativeFloat] = 0.01

    live = ("target",)
    example = {"frame": "tool0", "other": "base_link", "target": 0.6}
    _ends: list[float] | None = None
    _held: float | None = None
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        self._chain = pack_chain(state.robot, self.frame, self.other, tool_of(self))
        shift_end(self._chain, REFERENCE, as_transform(self.other_offset))
        if not self._chain[SIGNS:].any():
            raise WbcError(f"No joint lies between {self.frame!r} and {self.other!r}. Pick others.")
        if self._ends != self._chain.tolist():
            self._ends = self._chain.tolist()
            self.reset()
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise WbcError(f"minimum ({self.minimum:g}) must be below maximum ({self.maximum:g}).")
        sides = [("minimum", 1.0, self.minimum), ("maximum", -1.0, self.maximum)]
        bounds = {name: (sign, bound) for name, sign, bound in sides if bound is not None}
        self._bounded = bool(bounds)
        self._refuse_target_and_bounds()
        self._bounds = np.array(list(bounds.values()) or [(1.0, 0.0)])
        return [Row(name, "margin", "m") for name in bounds] or [Row(unit="m")]

    def update(self, state: State, rows: Rows) -> None:
        distance = _distance_rows(
            state.placements, state.motions, self._chain, self._bounds, rows.value, rows.jacobian
        )
        if self.target is not None:
            self._refuse_target_and_bounds()
            rows.value[0] = distance - self.target
            if self._held is not None:
                self.reset()
        elif not self._bounded:
            if self._held is None:
                self._held = distance
            rows.value[0] = distance - self._held

    def reset(self) -> None:
        self._held = None

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        ease = float(np.min(rows.value / self.activation)) if self._bounded else None
        ends = [end_in_world(state, self._chain, end)[3] for end in (FRAME, REFERENCE)]
        yield Marker("span", ends, "line", margin=ease)

    def _refuse_target_and_bounds(self) -> None:
        if self._bounded and self.target is not None:
            raise WbcError("Give either target, or minimum and maximum.")


@kernel
def _distance_rows(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    bounds: Matrix,
    value: Vector,
    jacobian: Matrix,
) -> float:
    """Write sign * (d - bound) for each (sign, bound), and return d."""
    _, apart, view = locate(placements, chain)
    distance = norm(apart)
    if distance < 1e-9:
        for dof in range(motions.shape[0]):
            linear, _ = twist(motions, dof, chain[SIGNS + dof], view)
            if norm(linear) > norm(apart):
                apart = linear
    direction = scale(1.0 / max(norm(apart), 1e-9), apart)
    for row in range(value.size):
        value[row] = bounds[row, 0] * (distance - bounds[row, 1])
    for dof in range(motions.shape[0]):
        linear, _ = twist(motions, dof, chain[SIGNS + dof], view)
        for row in range(value.size):
            jacobian[row, dof] = bounds[row, 0] * dot(direction, linear)
    return distance

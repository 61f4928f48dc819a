"""Keep a frame inside a box."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc import Marker, Row, Rows, State, Task, WbcError
from wbc.toolkit import Matrix, Vector, kernel
from wbc_plugins._chain import SIGNS, locate, pack_chain, to_world, twist
from wbc_plugins._offset import tool_of
from wbc_plugins._targets import Pose
from wbc_plugins._units import Length
from wbc_plugins._vectors import dot, triple

Corner: TypeAlias = tuple[Length | None, Length | None, Length | None]

# One stroke along all twelve edges. Bit i picks the upper side of axis i.
_STROKE = (0, 1, 3, 2, 0, 4, 5, 1, 5, 7, 3, 7, 6, 2, 6, 4)


class WorkspaceBox(Task):
    """Keep a frame's origin inside a box, with one margin for each wall.

        value = (p - lower, upper - p)        m, in the axes of `relative_to`

    - frame: the frame to keep in.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - lower, upper: opposite corners [x, y, z]. A null (None) leaves that side open.
    - relative_to: the frame that carries the box. Default: the world.
    - activation: the distance from a wall at which the frame starts to move back.
    """

    frame: str
    offset: Pose = None
    lower: Corner = (None, None, None)
    upper: Corner = (None, None, None)
    relative_to: str | None = None
    activation: PositiveFloat | list[PositiveFloat] = 0.05
    status_slope: PositiveFloat | list[PositiveFloat] = 500.0
    status_range: NonNegativeFloat | list[NonNegativeFloat] = 0.01

    example = {"frame": "tool0", "lower": [-0.5, -0.5, 0.6], "upper": [0.5, 0.5, 1.1]}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool_of(self))
        walls = {}
        for axis, normal, low, high in zip("xyz", np.eye(3), self.lower, self.upper, strict=True):
            if low is not None and high is not None and low >= high:
                raise WbcError(f"lower ({low:g}) must be below upper ({high:g}) in {axis}.")
            if low is not None:
                walls[f"{axis}_lower"] = (*normal, low)
            if high is not None:
                walls[f"{axis}_upper"] = (*-normal, -high)
        if not walls:
            raise WbcError("The box has no walls. Give lower, upper or both.")
        self._walls = np.array(list(walls.values()))
        return [Row(name, "margin", "m") for name in walls]

    def update(self, state: State, rows: Rows) -> None:
        _wall_margins(
            state.placements, state.motions, self._chain, self._walls, rows.value, rows.jacobian
        )

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        if len(self._walls) == 6:
            sides = self.lower, self.upper
            corners = [[sides[code >> axis & 1][axis] for axis in range(3)] for code in _STROKE]
            ease = float(np.min(rows.value / self.activation))
            yield Marker("box", to_world(state, self.relative_to, corners), "line", margin=ease)


@kernel
def _wall_margins(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    walls: Matrix,
    value: Vector,
    jacobian: Matrix,
) -> None:
    _, position, view = locate(placements, chain)
    for row in range(value.size):
        value[row] = dot(triple(walls[row], 0), position) - walls[row, 3]
    for dof in range(motions.shape[0]):
        linear, _ = twist(motions, dof, chain[SIGNS + dof], view)
        for row in range(value.size):
            jacobian[row, dof] = dot(triple(walls[row], 0), linear)

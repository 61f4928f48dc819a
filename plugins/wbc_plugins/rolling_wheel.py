"""Make a wheel roll on a floor without slipping."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from wbc import Marker, Row, Rows, State, Task, WbcError
from wbc.toolkit import Matrix, Unit, Vector, kernel
from wbc_plugins._chain import SIGNS, end_in_world, locate, pack_chain, to_world, twist
from wbc_plugins._offset import tool_of
from wbc_plugins._targets import Pose
from wbc_plugins._units import Length, PositiveLength
from wbc_plugins._vectors import add, cross, dot, norm, rotate, scale, store, triple

_UP = (0.0, 0.0, 1.0)
_FLAT = 1e-9  # rad of tilt. A wheel that lies flatter has no lowest point.


class RollingWheel(Task):
    """Make a wheel roll on a level floor without slipping. It may steer and lean.

        J v = 0        m/s: the rim's lowest point c slides neither ahead nor sideways
        value = c_z - floor        m

    - frame: a frame at the wheel's centre, that turns with it. Its joint is the axle.
    - offset: a point or a pose in `frame`'s axes that stands in for it, if the centre is elsewhere.
    - radius: m.
    - floor: the floor's height in m. Default: hold the height first seen.
    - roller_angle: rad from the rolling direction, anticlockwise from above, to the axis of the
      roller that touches the floor: 0 for an omniwheel, +-45 deg for a mecanum wheel. The wheel
      then grips along that axis only. Default: no rollers.
    - relative_to: the frame whose z axis is the floor's normal. Default: the world.
    """

    frame: str
    offset: Pose = None
    radius: PositiveLength
    floor: Length | None = None
    roller_angle: Annotated[float | None, Unit("rad")] = None
    relative_to: str | None = None

    live = ("floor",)
    example = {"frame": "wrist_3_link", "radius": 0.1, "floor": 0.6}
    side_effect_free = self_contained = True
    _subject: Any = None
    _held: float | None = None

    def setup(self, state: State) -> list[Row]:
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool_of(self))
        self._wheel = np.array([*self._axle(state), self.radius, self.roller_angle or 0.0])
        self._contact = np.zeros(3)
        subject = self._chain.tolist(), self.radius
        if subject != self._subject:
            self._subject = subject
            self.reset()
        grips = ("ahead", "sideways") if self.roller_angle is None else ("grip",)
        return [*(Row(name, "rate", "m/s") for name in grips), Row("height", "goal", "m")]

    def update(self, state: State, rows: Rows) -> None:
        height = _contact_rows(
            state.placements, state.motions, self._chain, self._wheel, self._contact, rows.jacobian
        )
        if self.floor is not None or self._held is None:
            self._held = height if self.floor is None else self.floor
        rows.value[-1] = height - self._held

    def reset(self) -> None:
        self._held = None

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        yield Marker("contact", to_world(state, self.relative_to, self._contact), size=0.01)

    def _axle(self, state: State) -> Vector:
        """In the wheel's own axes, where it is the same in any pose."""
        model, joint = state.robot.model, state.robot.frame(self.frame).joint
        turns = joint > 0 and model.nvs[joint] == 1 and state.motions[model.idx_vs[joint], 3:].any()
        if not turns:
            raise WbcError(
                f"{self.frame!r} does not hang from a joint that turns about one axis. "
                "Name the wheel's own link."
            )
        return end_in_world(state, self._chain)[:3] @ state.motions[model.idx_vs[joint], 3:]


@kernel
def _contact_rows(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    wheel: Vector,
    contact: Vector,
    jacobian: Matrix,
) -> float:
    """`wheel` is the axle, the radius and the roller's angle. Returns the contact's height."""
    rotation, center, view = locate(placements, chain)
    axle, radius, angle = rotate(rotation, triple(wheel, 0)), wheel[3], wheel[4]
    ahead = cross(axle, _UP)
    ahead = scale(1.0 / norm(ahead), ahead) if norm(ahead) > _FLAT else (1.0, 0.0, 0.0)
    spoke = scale(radius, cross(axle, ahead))
    grip = add(scale(math.cos(angle), ahead), scale(math.sin(angle), cross(_UP, ahead)))
    store(contact, 0, add(center, spoke))
    for dof in range(motions.shape[0]):
        linear, angular = twist(motions, dof, chain[SIGNS + dof], view)
        slip = add(linear, cross(angular, spoke))
        jacobian[0, dof] = dot(grip, slip)
        jacobian[1, dof] = dot(cross(_UP, grip), slip)
        jacobian[-1, dof] = slip[2]  # With rollers, this takes the place of the sideways row.
    return contact[2]

"""Point one axis of a frame at a point."""

from wbc import Row, Rows, State
from wbc.toolkit import Path, Vector
from wbc_plugins._chain import end_in_world, pack_chain
from wbc_plugins._offset import tool_of
from wbc_plugins._pointing import ROWS, point_axis, sight_axes
from wbc_plugins._stream import StreamRate
from wbc_plugins._targets import Direction, Pose, Position, Velocity
from wbc_plugins._tracking import LINEAR, ORIGIN, Tracker
from wbc_plugins._units import PositiveAngle


class LookAt(Tracker):
    """Point one axis of a frame, such as a camera's, at a point. It may spin about that axis.

        value = angle * (cos b, sin b)        rad

    `angle` lies between the axis and the ray to the point, and b is the ray's bearing about the
    axis. Within 1 mm of the point there is no ray, and the rows are zero.

    - frame: the frame that looks.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - axis: in `frame`: x, y, z, -x, -y, -z or three numbers.
    - target: the point, in m, in `relative_to`. Default: the origin of `relative_to` if there is
      one, or else the point first seen 1 m along the axis.
    - target_velocity: feed-forward, in m/s, for a target that you move.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - path: moves the target with time, in place of the three above.
    - max_lag: the path waits while the error is this large, in rad. Default: it never waits.
    - relative_to: the reference frame, such as a hand to watch. Default: the world.
    """

    frame: str
    offset: Pose = None
    axis: Direction = (0.0, 0.0, 1.0)
    target: Position = None
    target_velocity: Velocity = None
    stream_rate: StreamRate = None
    path: Path | None = None
    max_lag: PositiveAngle | None = None
    relative_to: str | None = None

    example = {"frame": "tool0", "target": [2.0, 1.5, 1.0]}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> tuple[Row, ...]:
        tool = tool_of(self)
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool)
        self._sight = sight_axes(self.axis)
        self._prepare(self.frame, self.relative_to, self.axis, tool.tolist())
        return ROWS

    def update(self, state: State, rows: Rows) -> None:
        point_axis(
            state.placements,
            state.motions,
            self._chain,
            self._sight,
            True,
            *self._aim(state),
            rows.value,
            rows.jacobian,
            rows.drift,
        )

    def _path_rows(self) -> int:
        return len(ROWS)

    def _measure(self, state: State, pose: Vector) -> None:
        if self.relative_to is None:
            pose[ORIGIN:LINEAR] = (*self.axis, 1.0) @ end_in_world(state, self._chain)

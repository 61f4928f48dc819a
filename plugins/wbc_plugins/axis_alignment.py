"""Keep one axis of a frame along a direction."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wbc import Marker, Row, Rows, State, Task
from wbc_plugins._chain import REFERENCE, end_in_world, pack_chain, to_world
from wbc_plugins._offset import tool_of
from wbc_plugins._pointing import ROWS, point_axis, sight_axes
from wbc_plugins._stream import Stream, StreamRate
from wbc_plugins._targets import Direction, Pose
from wbc_plugins._tracking import empty_goal


class AxisAlignment(Task):
    """Keep one axis of a frame along a direction, such as a cup upright. It may spin about it.

        value = angle * (cos b, sin b)        rad

    `angle` lies between the axis and the target, and b is the target's bearing about the axis.
    A frame that is exactly upside down picks one way round.

    - frame: the frame that turns.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - axis: in `frame`: x, y, z, -x, -y, -z or three numbers.
    - target: the direction, written likewise, in `relative_to`. Default: up.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - relative_to: the reference frame, which may move too. Default: the world.
    """

    frame: str
    offset: Pose = None
    axis: Direction = (0.0, 0.0, 1.0)
    target: Direction = (0.0, 0.0, 1.0)
    stream_rate: StreamRate = None
    relative_to: str | None = None

    live = ("target",)
    example = {"frame": "tool0", "axis": "z", "target": [0.0, 0.6, 0.8]}
    side_effect_free = self_contained = True
    _subject: Any = None

    def setup(self, state: State) -> tuple[Row, ...]:
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool_of(self))
        self._sight, self._goal = sight_axes(self.axis), empty_goal()
        subject = self._chain.tolist(), self.axis
        if subject != self._subject or self.stream_rate is None:
            self._subject = subject
            self.reset()
        return ROWS

    def reset(self) -> None:
        self._stream = Stream()

    def begin_tick(self, state: State, rows: Rows) -> None:
        if self.stream_rate is not None:
            axis = self.axis @ end_in_world(state, self._chain)[:3]
            present = end_in_world(state, self._chain, REFERENCE)[:3] @ axis
            self._stream.follow(state, self.stream_rate, np.array(self.target), present)

    def update(self, state: State, rows: Rows) -> None:
        stages = self._stream.stages
        point_axis(
            state.placements,
            state.motions,
            self._chain,
            self._sight,
            False,
            np.array(self.target) if stages is None else stages[1],
            self._goal,
            rows.value,
            rows.jacobian,
            rows.drift,
        )

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        ray = to_world(state, self.relative_to, [(0.0, 0.0, 0.0), self.target])
        origin = end_in_world(state, self._chain)[3]
        yield Marker("direction", origin + 0.2 * (ray - ray[0]), "line")

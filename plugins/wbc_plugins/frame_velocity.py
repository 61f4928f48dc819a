"""Jog a frame at a twist."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from wbc import Row, Rows, State, Task
from wbc.toolkit import Vector
from wbc_plugins._axes import PoseAxes, axis_mask, axis_rows
from wbc_plugins._chain import IDENTITY, pack_chain
from wbc_plugins._jogging import ASKED, advance, jog_rows
from wbc_plugins._offset import tool_of
from wbc_plugins._stream import Stream, StreamRate, Ticks
from wbc_plugins._targets import Pose, Twist
from wbc_plugins._tracking import measure_frame


class FrameVelocity(Task):
    """Jog a frame at a twist, and hold it on the line that the twist describes.

        value = (p - p_guide, log(R R_guide'))        m, rad, in the axes of the twist

    The guide is a pose that moves along the twist only as far as the frame really does. So the
    other axes do not drift, and no distance is owed after the robot was slowed or blocked. In the
    tool's axes, the position's error is measured along the arc that a steady twist describes.

    - frame: the frame that moves.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - target: the velocity of the frame's origin in m/s, then optionally rad/s. Default: stand.
    - expressed_in: the axes of `target` and `axes`. "world" means those of `relative_to`.
    - stream_rate: Hz at which you assign `target`. It is then smoothed, and taken for zero once
      six are missed.
    - axes: the rows to keep. The others are left free.
    - relative_to: the reference frame, which may move too. Default: the world.
    """

    frame: str
    offset: Pose = None
    target: Twist = None
    expressed_in: Literal["world", "tool"] = "world"
    stream_rate: StreamRate = None
    axes: PoseAxes = ("x", "y", "z", "rx", "ry", "rz")
    relative_to: str | None = None

    live = ("target",)
    example = {"frame": "tool0", "target": [0.02, 0.0, 0.0, 0.0, 0.0, 0.05]}
    side_effect_free = self_contained = True
    _subject: Any = None

    def setup(self, state: State) -> list[Row]:
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool_of(self))
        self._mask, self._in_tool = axis_mask(self.axes), self.expressed_in == "tool"
        subject = self._chain.tolist(), self._mask, self._in_tool
        if subject != self._subject:
            self._subject = subject
            self.reset()
        return [replace(row, waits=True) for row in axis_rows(self.axes)]

    def reset(self) -> None:
        self._ticks, self._stream = Ticks(), Stream()
        self._guide: Any = None
        self._twists = np.zeros((2, 6))

    def begin_tick(self, state: State, rows: Rows) -> None:
        elapsed, twists = self._ticks.elapsed(state), self._twists
        if elapsed is None:
            self._start_here(state)
        elif elapsed > 0.0:
            advance(
                state.placements,
                self._chain,
                self._mask,
                self._in_tool,
                elapsed,
                twists,
                self._guide,
            )
        twists[ASKED] = self._twist(state)

    def update(self, state: State, rows: Rows) -> None:
        if self._guide is None:  # Outside a tick, it holds what it first sees.
            self._start_here(state)
        jog_rows(
            state.placements,
            state.motions,
            self._chain,
            self._mask,
            self._in_tool,
            self._twists,
            self._guide,
            rows.value,
            rows.jacobian,
            rows.drift,
        )

    def _start_here(self, state: State) -> None:
        self._guide, self._twists[:] = np.array(IDENTITY), 0.0
        measure_frame(state.placements, self._chain, self._guide)

    def _twist(self, state: State) -> Vector:
        twist, rate = np.zeros(6), self.stream_rate
        is_stale = rate is not None and self._stream.is_silent(state, rate, self.target)
        if self.target is not None and not is_stale:
            twist[: self.target.size] = self.target
        if rate is None:
            return twist
        return self._stream.follow(state, rate, twist, self._twists[ASKED])

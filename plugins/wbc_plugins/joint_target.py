"""Bring one joint to a position."""

from math import remainder, tau

import numpy as np

from wbc import Row, Rows, State, Task
from wbc_plugins._joints import find_joint
from wbc_plugins._stream import Stream, StreamRate, only_with
from wbc_plugins._units import JointPosition


class JointTarget(Task):
    """Bring one joint to a position. A continuous joint takes the short way round.

        value = q - target        rad or m

    - joint: its name.
    - target: rad or m. Default: hold the first position seen.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    """

    joint: str
    target: JointPosition | None = None
    stream_rate: StreamRate = None

    live = ("target",)
    side_effect_free = self_contained = True
    example = {"joint": "wrist_1_joint", "target": 0.5}
    _dof: int = -1
    _held: float | None = None
    _stream: Stream | None = None

    def setup(self, state: State) -> list[Row]:
        joint = find_joint(state, self.joint)
        if self._dof not in (-1, joint.dof):
            self.reset()
        if self.stream_rate is None and self._stream:
            self._stream = None
        self._dof, self._continuous = joint.dof, joint.continuous
        return [joint.goal]

    @only_with("stream_rate")
    def begin_tick(self, state: State, rows: Rows) -> None:
        if self.stream_rate is not None:
            position = state.joints[[self._dof]]
            target = np.array([self._target(position.item())])
            self._stream = self._stream or Stream()
            self._stream.follow(state, self.stream_rate, target, position, self._continuous)

    def update(self, state: State, rows: Rows) -> None:
        position, target = state.joints.item(self._dof), self.target
        if self._stream is not None:
            target = self._stream.stages.item(-1)
        elif target is None or self._held is not None:
            target = self._target(position)
        rows.value[0] = remainder(position - target, tau) if self._continuous else position - target

    def reset(self) -> None:
        self._held = self._stream = None

    def _target(self, position: float) -> float:
        if self.target is None:
            if self._held is None:
                self._held = position
            return self._held
        if self._held is not None:
            self._held = None
        return self.target

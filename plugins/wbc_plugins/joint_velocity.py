"""Move joints at given speeds."""

from typing import Any

import numpy as np

from wbc import Row, Rows, State, Task, WbcError
from wbc.toolkit import Vector
from wbc_plugins._joints import JointNames, JointValues, find_dof, free_dofs, once_each, spread
from wbc_plugins._stream import Stream, StreamRate


class JointVelocity(Task):
    """Move joints at given speeds, one row each. With no target, keep them still.

        v = target        rad/s or m/s

    - target: {joint: speed}, or one speed for each of `joints`. A joint left out stands still.
    - stream_rate: Hz at which you assign `target`. It is then smoothed, and taken for zero once
      six are missed.
    - joints: the joints to move, which may include a base's DOFs such as base_x (in the base's
      own frame). Default: every DOF that does not mimic another.
    """

    target: JointValues = None
    stream_rate: StreamRate = None
    joints: JointNames | None = None

    live = ("target",)
    side_effect_free = self_contained = True
    example = {"joints": ["wrist_3_joint"], "target": [0.3]}
    _names: Any = None

    def setup(self, state: State) -> list[Row]:
        joints = once_each(find_dof(state, name) for name in self.joints or free_dofs(state))
        names = [joint.name for joint in joints]
        if names != self._names or self.stream_rate is None:
            self._names = names
            self.reset()
        self._still = np.zeros(len(joints))
        self._spread_from: Any = None
        self._speeds()
        return [joint.row("rate", per_second=True) for joint in joints]

    def begin_tick(self, state: State, rows: Rows) -> None:
        if self.stream_rate is not None:
            is_silent = self._stream.is_silent(state, self.stream_rate, self.target)
            speeds = self._still if is_silent else self._speeds()
            self._stream.follow(state, self.stream_rate, speeds, rows.jacobian @ state.velocity)

    def update(self, state: State, rows: Rows) -> None:
        stages = self._stream.stages
        rows.value[:] = self._speeds() if stages is None else stages[1]

    def reset(self) -> None:
        self._stream = Stream()

    def _speeds(self) -> Vector:
        target = self.target
        if target is None:
            return self._still
        if type(target) is dict:
            if target != self._spread_from:
                self._spread = spread(target, self._names, self._still)
                self._spread_from = dict(target)
            return self._spread
        if target.size != len(self._names):
            raise WbcError(
                f"target has {target.size} numbers. Give one for each of {', '.join(self._names)}."
            )
        return target

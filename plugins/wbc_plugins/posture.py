"""Bring many joints to a posture."""

import math
from typing import Any

import numpy as np

from wbc import Row, Rows, State, Task, WbcError
from wbc.toolkit import IndexMatrix, Vector, kernel
from wbc_plugins._joints import JointNames, JointValues, find_joints, spread
from wbc_plugins._stream import Stream, StreamRate, only_with


class Posture(Task):
    """Bring many joints to a posture, one row each. Continuous joints take the short way round.

        value = q - target        rad or m

    - target: {joint: position}, one position for each of `joints`, or a whole configuration q.
      A joint that has no target is held as first seen.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - joints: the joints to move. Default: all but those that mimic another. Never a free base.
    """

    target: JointValues = None
    stream_rate: StreamRate = None
    joints: JointNames | None = None

    live = ("target",)
    side_effect_free = self_contained = True
    example = {"target": {"shoulder_lift_joint": -1.0, "elbow_joint": 1.2}}
    _names: Any = None
    _held: Any = None
    _spread_from: Any = None

    def setup(self, state: State) -> list[Row]:
        joints = find_joints(state, self.joints)
        names = [joint.name for joint in joints]
        if names != self._names:
            self._names = names
            self.reset()
        if self.stream_rate is None:
            self._stream = Stream()
        layout = [(joint.dof, joint.continuous, joint.place) for joint in joints]
        self._layout = np.array(layout, dtype=np.int64).reshape(-1, 3)
        if isinstance(self.target, dict):
            spread(self.target, names, np.zeros(len(names)))
        elif self.target is not None and self.target.size != len(names):
            self._require_configuration(state)
        return [joint.row() for joint in joints]

    @only_with("stream_rate")
    def begin_tick(self, state: State, rows: Rows) -> None:
        if self.stream_rate is not None:
            # By way of the error, since a target may be a whole configuration.
            _posture_error(state.joints, self._layout, self._target(state), rows.value)
            present, wraps = state.joints[self._layout[:, 0]], self._layout[:, 1]
            self._stream.follow(state, self.stream_rate, present - rows.value, present, wraps)

    def update(self, state: State, rows: Rows) -> None:
        stages = self._stream.stages
        target = self._target(state) if stages is None else stages[1]
        _posture_error(state.joints, self._layout, target, rows.value)

    def reset(self) -> None:
        self._held = self._spread_from = None
        self._stream = Stream()

    def _target(self, state: State) -> Vector:
        target = self.target
        if target is None or type(target) is dict:
            if (target or {}) != self._spread_from:
                self._hold_the_rest(state, target or {})
            target = self._held
        else:
            if target.size != len(self._names):
                self._require_configuration(state)
            if self._held is not None:
                self._held = self._spread_from = None
        return target

    def _hold_the_rest(self, state: State, given: dict[str, float]) -> None:
        present = state.joints[self._layout[:, 0]]
        held = present if self._held is None else self._held
        # A joint that has lost its target stops where it is now.
        held = spread(dict.fromkeys(self._spread_from or (), math.nan), self._names, held)
        self._held = spread(given, self._names, np.where(np.isnan(held), present, held))
        self._spread_from = dict(given)

    def _require_configuration(self, state: State) -> None:
        if self.target.size != state.q.size:
            raise WbcError(
                f"target has {self.target.size} numbers. Give {len(self._names)}, one for each "
                f"joint of this task, or a whole configuration of {state.q.size}."
            )


@kernel
def _posture_error(joints: Vector, layout: IndexMatrix, target: Vector, value: Vector) -> None:
    for row in range(value.size):
        dof, continuous, index = layout[row, 0], layout[row, 1], layout[row, 2]
        if target.size == value.size:
            wanted = target[row]
        else:
            wanted = math.atan2(target[index + 1], target[index]) if continuous else target[index]
        error = joints[dof] - wanted
        value[row] = (
            error - 2.0 * math.pi * np.rint(error / (2.0 * math.pi)) if continuous else error
        )

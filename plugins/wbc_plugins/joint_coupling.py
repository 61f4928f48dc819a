"""Tie joints together."""

from math import remainder, tau
from typing import Any

import numpy as np

from wbc import Row, Rows, State, Task, WbcError
from wbc_plugins._joints import find_joints


class JointCoupling(Task):
    """Hold a weighted sum of joint positions at a target, as a gear or a linkage does.

        value = sum(ratio_i q_i) - target        rad or m

    A continuous joint starts the short way round, and its turns are counted from then on.

    - ratios: {joint: ratio}. {a: 1, b: -2} keeps a at twice b.
    - target: the wanted sum.
    """

    ratios: dict[str, float]
    target: float = 0.0

    live = ("target",)
    self_contained = True
    example = {"ratios": {"shoulder_lift_joint": 1.0, "elbow_joint": 0.5}, "target": -0.2}
    _terms: Any = None
    _angles: Any = None

    def setup(self, state: State) -> list[Row]:
        joints = zip(find_joints(state, list(self.ratios)), self.ratios.values(), strict=True)
        used = [(joint, ratio) for joint, ratio in joints if ratio != 0.0]
        if not used:
            raise WbcError("ratios needs a joint whose ratio is not zero.")
        terms = [(joint.dof, ratio, joint.continuous) for joint, ratio in used]
        if terms != self._terms:
            self._terms = terms
            self.reset()
        jacobian = np.sum([ratio * joint.selector for joint, ratio in used], axis=0)
        return [Row(unit=used[0][0].unit, jacobian=jacobian)]

    def update(self, state: State, rows: Rows) -> None:
        if self._angles is None:
            self._start_counting(state)
        total, angles = -self.target, self._angles
        for dof, ratio, continuous in self._terms:
            position = state.joints.item(dof)
            if continuous:
                position = angles[dof] = angles[dof] + remainder(position - angles[dof], tau)
            total += ratio * position
        rows.value[0] = total

    def reset(self) -> None:
        self._angles = None

    def _start_counting(self, state: State) -> None:
        self._angles = {}
        error = sum(ratio * state.joints.item(dof) for dof, ratio, _ in self._terms) - self.target
        for dof, ratio, continuous in self._terms:
            if continuous:
                whole_turns = tau * round(error / (ratio * tau))
                self._angles[dof] = state.joints.item(dof) - whole_turns
                error -= ratio * whole_turns

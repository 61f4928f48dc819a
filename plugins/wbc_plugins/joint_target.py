"""Bring one joint to a position."""

from math import remainder, tau

from wbc import Row, Rows, State, Task
from wbc_plugins._joints import find_joint
from wbc_plugins._units import JointPosition


class JointTarget(Task):
    """Bring one joint to a position. A continuous joint takes the short way round.

        value = q - target        rad or m

    - joint: its name.
    - target: rad or m. Default: hold the first position seen.
    """

    joint: str
    target: JointPosition | None = None

    live = ("target",)
    example = {"joint": "wrist_1_joint", "target": 0.5}
    _dof: int = -1
    _held: float | None = None

    def setup(self, state: State) -> list[Row]:
        joint = find_joint(state, self.joint)
        if joint.dof != self._dof:
            self.reset()
        self._dof, self._continuous = joint.dof, joint.continuous
        return [Row(unit=joint.unit, jacobian=joint.selector)]

    def update(self, state: State, rows: Rows) -> None:
        position, target = state.joints.item(self._dof), self.target
        if target is None:
            if self._held is None:
                self._held = position
            target = self._held
        elif self._held is not None:
            self._held = None
        rows.value[0] = remainder(position - target, tau) if self._continuous else position - target

    def reset(self) -> None:
        self._held = None

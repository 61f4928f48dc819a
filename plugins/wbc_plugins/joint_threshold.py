"""Keep one joint on one side of a position, or between two."""

from math import remainder, tau

from wbc import Row, Rows, State, Task, WbcError
from wbc_plugins._joints import find_joint
from wbc_plugins._units import JointPosition


class JointThreshold(Task):
    """Keep one joint above a position, below one, or both. Each given side is one margin.

        value = (q - lower, upper - q)        rad or m

    A continuous joint is read within half a turn of the middle of its two thresholds, or in
    (-pi, pi] if it has only one.

    - joint: its name.
    - lower, upper: rad or m. Give one or both.
    """

    joint: str
    lower: JointPosition | None = None
    upper: JointPosition | None = None

    example = {"joint": "elbow_joint", "lower": 0.5, "upper": 1.2}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        joint = find_joint(state, self.joint)
        self._dof, self._middle = joint.dof, None
        if self.lower is None and self.upper is None:
            raise WbcError(f"The threshold on {joint.name!r} needs lower, upper or both.")
        if self.lower is None or self.upper is None:
            sign = -1.0 if self.lower is None else 1.0
            return [Row(kind="margin", unit=joint.unit, jacobian=sign * joint.selector)]
        if self.lower >= self.upper:
            raise WbcError(f"lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        if joint.continuous:
            self._middle = (self.lower + self.upper) / 2
        return [
            Row("lower", "margin", joint.unit, joint.selector),
            Row("upper", "margin", joint.unit, -joint.selector),
        ]

    def update(self, state: State, rows: Rows) -> None:
        position = state.joints.item(self._dof)
        if self._middle is not None:
            position = self._middle + remainder(position - self._middle, tau)
        if self.lower is not None:
            rows.value[0] = position - self.lower
        if self.upper is not None:
            rows.value[-1] = self.upper - position

"""Keep joints away from their stops."""

import math

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc import Row, Rows, State, Task, WbcError
from wbc.toolkit import Indices, Matrix, Vector, kernel
from wbc_plugins._joints import JointNames, find_joints


class JointLimits(Task):
    """Keep joints away from their stops, with one margin each, to the nearer stop.

        value = min(q - lower, upper - q) / min(upper - lower, pi)

    The value is a share of the range, so that one activation suits a finger and a shoulder.
    The qp solver enforces the stops by itself; this task keeps room to move.

    - joints: Default: all that have a range and do not mimic another.
    - activation: the share of the range at which a joint starts to move back. Below 0.5.
    """

    joints: JointNames | None = None
    activation: PositiveFloat | list[PositiveFloat] = 0.1
    status_slope: PositiveFloat | list[PositiveFloat] = 250.0
    status_range: NonNegativeFloat | list[NonNegativeFloat] = 0.02

    example = {"joints": ["elbow_joint"]}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        lower, upper = state.robot.lower, state.robot.upper
        has_range = (np.isfinite(lower) | np.isfinite(upper)) & (lower < upper)
        joints = find_joints(state, self.joints)
        for joint in joints:
            if self.joints and not has_range[joint.dof]:
                raise WbcError(f"Joint {joint.name!r} has no range to stay in. Leave it out.")
        if np.max(self.activation) >= 0.5:
            raise WbcError("activation is a share of the range, and must be below 0.5.")
        joints = [joint for joint in joints if has_range[joint.dof]]
        self._dofs = np.array([joint.dof for joint in joints], dtype=np.int64)
        self._stops = np.column_stack([lower, upper])
        return [Row(joint.name, "margin") for joint in joints]

    def update(self, state: State, rows: Rows) -> None:
        _nearer_stop(state.joints, self._dofs, self._stops, rows.value, rows.jacobian)


@kernel
def _nearer_stop(
    joints: Vector, dofs: Indices, stops: Matrix, value: Vector, jacobian: Matrix
) -> None:
    for row, dof in enumerate(dofs):
        above, below = joints[dof] - stops[dof, 0], stops[dof, 1] - joints[dof]
        span = min(stops[dof, 1] - stops[dof, 0], math.pi)
        value[row] = min(above, below) / span
        jacobian[row, dof] = (1.0 if above <= below else -1.0) / span

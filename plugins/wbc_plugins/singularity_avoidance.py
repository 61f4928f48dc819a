"""Push single joints away from a singularity."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wbc import Row, Rows, State, Task, WbcError
from wbc.toolkit import Indices, Matrix, Vector, kernel, look_up
from wbc_plugins._axes import PoseAxes
from wbc_plugins._dexterity import Dexterity
from wbc_plugins._joints import JointNames, find_joints
from wbc_plugins._offset import tool_of
from wbc_plugins._targets import Pose

_SPARE_SHARE = 0.1  # Of a joint's range: where joint_limits starts to push back by default.
_BRAKING = 2.0  # 1/s


class SingularityAvoidance(Task):
    """Push each listed joint up the slope of a frame's manipulability, one row per joint.

        value = clip(gain * d ln(w)/dq, +-max_speed)        rad/s, with w = sqrt(det(J J'))

    The logarithm makes the push independent of the robot's size, and strong only near a
    singularity. Exactly on one, both ways out are equal, and the slope picks neither.
    A push fades out before its joint reaches a stop.

    - frame: the frame whose Jacobian J is.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - joints: the joints to push. Default: all that move the frame.
    - axes: the rows of J. Default: position. List all six for the pose.
    - relative_to: J counts only the joints between this frame and `frame`. Default: the world.
      A planar or floating base never counts.
    - gain: rad^2/s.
    """

    frame: str
    offset: Pose = None
    joints: JointNames | None = None
    axes: PoseAxes = ("x", "y", "z")
    relative_to: str | None = None
    gain: NonNegativeFloat | list[NonNegativeFloat] = 0.5
    max_speed: PositiveFloat | list[PositiveFloat] = 0.5

    example = {
        "frame": "tool0",
        "joints": ["shoulder_lift_joint", "elbow_joint", "wrist_1_joint"],
        "relative_to": "base_link",
    }
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        self._dexterity = Dexterity(state, self.frame, self.relative_to, self.axes, tool_of(self))
        movers = self._dexterity.joints
        names = [
            look_up(name, movers, f"joint of {self.frame!r}") for name in self.joints or movers
        ]
        joints = find_joints(state, names)
        self._dofs = np.array([joint.dof for joint in joints], dtype=np.int64)
        self._gradient = np.zeros(state.robot.nv)
        gains = _per_joint("gain", self.gain, len(joints))
        caps = _per_joint("max_speed", self.max_speed, len(joints))
        lower, upper = state.robot.lower[self._dofs], state.robot.upper[self._dofs]
        spare = _SPARE_SHARE * np.minimum(upper - lower, math.pi)
        self._tuning = np.column_stack([gains, caps, lower + spare, upper - spare])
        return [joint.row("push", per_second=True) for joint in joints]

    def update(self, state: State, rows: Rows) -> None:
        self._dexterity.measure(state, self._gradient)
        _push(self._gradient, state.joints, self._dofs, self._tuning, rows.value)


def _per_joint(parameter: str, values: Any, count: int) -> Vector:
    if np.shape(values) not in ((), (count,)):
        raise WbcError(f"{parameter} needs one number, or {count}: one for each joint.")
    return np.full(count, values, dtype=np.float64)


@kernel
def _push(gradient: Vector, joints: Vector, dofs: Indices, tuning: Matrix, value: Vector) -> None:
    for row, dof in enumerate(dofs):
        gain, cap, lowest, highest = tuning[row, 0], tuning[row, 1], tuning[row, 2], tuning[row, 3]
        push = gain * gradient[dof]
        room = highest - joints[dof] if push > 0.0 else joints[dof] - lowest
        value[row] = math.copysign(min(abs(push), cap, _BRAKING * max(room, 0.0)), push)

"""Keep a frame's manipulability above a minimum."""

import math
from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from wbc import Row, Rows, State, Task
from wbc.toolkit import Unit
from wbc_plugins._axes import PoseAxes
from wbc_plugins._dexterity import Dexterity
from wbc_plugins._offset import tool_of
from wbc_plugins._targets import Pose

_SHARE_OF_LENGTH = 0.15
_SHORTEST = 0.1  # m. Sliding joints may all sit at one point.


class Manipulability(Task):
    """Keep a frame away from singularities, with one margin on its manipulability.

        value = ln(w / minimum),  w = sqrt(det(J J'))

    The row asks for more once w is below minimum * exp(activation).

    - frame: the frame whose Jacobian J is.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - minimum: the smallest w allowed, in m to the power k, for k position axes. Default:
      (0.15 L)^k for a chain of length L, which is about 2% of the best w of a typical arm.
    - axes: the rows of J. Default: position. List all six for the pose.
    - relative_to: J counts only the joints between this frame and `frame`. Default: the world.
      A planar or floating base never counts.
    """

    frame: str
    offset: Pose = None
    minimum: Annotated[PositiveFloat | None, Unit("")] = None
    axes: PoseAxes = ("x", "y", "z")
    relative_to: str | None = None
    activation: PositiveFloat | list[PositiveFloat] = 2.0
    max_speed: PositiveFloat | list[PositiveFloat] = 2.0

    example = {"frame": "tool0", "relative_to": "base_link", "minimum": 0.02}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        self._dexterity = Dexterity(state, self.frame, self.relative_to, self.axes, tool_of(self))
        if self.minimum is None:
            lengths = sum(not axis.startswith("r") for axis in self.axes)
            self._floor = lengths * math.log(_SHARE_OF_LENGTH * self._chain_length(state))
        else:
            self._floor = math.log(self.minimum)
        return [Row(kind="margin")]

    def update(self, state: State, rows: Rows) -> None:
        rows.value[0] = self._dexterity.measure(state, rows.jacobian[0]) - self._floor

    def _chain_length(self, state: State) -> float:
        """From the first joint to the frame, link by link, so that it is the same in any pose."""
        robot, model = state.robot, state.robot.model
        joint_at = {dof: joint for joint, dof in enumerate(model.idx_vs)}
        joints = [joint_at.get(robot.dof(name)) for name in self._dexterity.joints]
        links = [
            model.jointPlacements[joint].translation
            for joint in joints
            if joint is not None and model.parents[joint] in joints
        ]
        links.append(tool_of(self)[:, 3] @ robot.frame(self.frame).offset.reshape(4, 3))
        return max(float(np.linalg.norm(links, axis=1).sum()), _SHORTEST)

"""Where the joints were before a threat came. The plan strays from there no further than it must.

Fleeing is cheap, and only puts a hit off beyond the plan's end. There the robot is then caught at
full stretch, with no room left.
"""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Vector
from wbc.control.demands import Tick
from wbc.kernel import bundle
from wbc.tasks.blocks import GOAL

_WEIGHT = 0.35  # Per rad or m: about that of a goal which holds a slot.
_RETURN = 3.0  # s after the last threat, which is enough to come back. Then home is where it is.
_FORGETTING = 10.0  # s in which home follows the joints among threats, as the work moves on.


@bundle
class Home(NamedTuple):
    """An entry for each DOF."""

    joints: Vector
    weight: Vector


class Homing:
    """For one layout of the rows. It carries on from the homing of the layout `before`."""

    def __init__(self, tick: Tick, before: "Homing | None") -> None:
        state, limits, subtasks = tick.table.state, tick.limits, tick.subtasks
        joints = before.home.joints if before else state.joints.copy()
        self.home: Home = Home(joints, np.zeros(joints.size))
        self._calm: float = before._calm if before else math.inf
        # A joint that a subtask's goal moves has a place already. One that travels needs none.
        goals = tick.table.jacobian[subtasks[tick.table.kind[subtasks] == GOAL]]
        self._is_homed = ~(goals.any(axis=0) | state.robot.continuous)
        self._is_homed[[*state.robot.base_dofs, *limits.free[limits.travels]]] = False

    def follow(self, joints: Vector, is_threatened: bool, elapsed: float) -> None:
        """`is_threatened` says whether the plan's last step heeded any moving margin."""
        self._calm = 0.0 if is_threatened else self._calm + elapsed
        is_away = self._calm < _RETURN
        share = -math.expm1(-elapsed / _FORGETTING) if is_away else 1.0
        self.home.joints[:] += share * (joints - self.home.joints)
        self.home.weight[:] = _WEIGHT * is_away * self._is_homed

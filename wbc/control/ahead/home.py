"""Where the joints were before a threat came. The plan strays from there no further than it must.

Fleeing is cheap, and only puts a hit off beyond the plan's end. There the robot is then caught at
full stretch, with no room left.
"""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Vector
from wbc.control.demands import Tick
from wbc.kernel import bundle, entry
from wbc.robot.robot import Robot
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
        state = tick.table.state
        joints = before.home.joints if before else state.joints.copy()
        self.home: Home = Home(joints, np.zeros(joints.size))
        self._calm: float = before._calm if before else math.inf
        self._has_place: Vector = before._has_place if before else _with_places(state.robot)
        self._is_homed = self._has_place.copy()
        _unhome(tick, self._is_homed)

    def follow(self, joints: Vector, is_threatened: bool, elapsed: float) -> None:
        """`is_threatened` says whether the plan's last step heeded any moving margin."""
        self._calm = 0.0 if is_threatened else self._calm + elapsed
        is_away = self._calm < _RETURN
        share = -math.expm1(-elapsed / _FORGETTING) if is_away else 1.0
        _follow(self.home, joints, share, self._is_homed, _WEIGHT * is_away)


def _with_places(robot: Robot) -> Vector:
    """1 for each DOF that is neither a base's nor a continuous joint's."""
    has_place = 1.0 - robot.continuous
    has_place[list(robot.base_dofs)] = 0.0
    return has_place


@entry
def _follow(home: Home, joints: Vector, share: float, is_homed: Vector, weight: float) -> None:
    for dof, joint in enumerate(joints):
        home.joints[dof] += share * (joint - home.joints[dof])
        home.weight[dof] = weight * is_homed[dof]


@entry
def _unhome(tick: Tick, is_homed: Vector) -> None:
    """A joint that a subtask's goal moves has a place already. One that travels needs none."""
    for row in tick.subtasks:
        for dof in range(is_homed.size * (tick.table.kind[row] == GOAL)):
            is_homed[dof] *= tick.table.jacobian[row, dof] == 0.0
    for k in tick.limits.travels:
        is_homed[tick.limits.free[k]] = 0.0

"""Which joints may be wheels, and how much their turning counts against an arm's."""

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.robot.robot import Robot

ROLLING = 1e-4  # m²/rad². A wheel that is known to bend no row counts as if it rolled 1 cm/rad.
_ENDLESS = 4.0 * np.pi  # rad or m. No arm's joint has a longer range.
_BRISK = np.pi  # rad/s. Any other endless joint is scaled so that its top speed counts as this.


def ease_of(robot: Robot) -> Vector:
    """Each DOF's damping at rest: 1, or less for a fast joint that turns without end."""
    speed = np.where(robot.upper - robot.lower > _ENDLESS, robot.speed, 0.0)
    return (_BRISK / np.maximum(speed, _BRISK)) ** 2


def may_roll(robot: Robot, dofs: Indices) -> Indices:
    """The places in `dofs` of the hinges that turn without end and carry no other joint."""
    model, hinges = robot.model, np.array(robot.dof_units) == "rad"
    joints = range(1, model.njoints)
    last = [model.idx_vs[j] for j in joints if len(model.subtrees[j]) == model.nvs[j] == 1]
    is_endless = robot.upper - robot.lower > _ENDLESS
    return np.flatnonzero((hinges & is_endless)[dofs] & np.isin(dofs, last))

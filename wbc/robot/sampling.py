"""Configurations drawn from a seed, the same in every run."""

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.robot.robot import Robot


def random_configuration(robot: Robot, seed: int) -> Vector:
    """Anywhere within the limits. A DOF that has none is drawn within pi of zero."""
    lower = np.where(np.isfinite(robot.lower), robot.lower, np.minimum(robot.upper, 0.0) - np.pi)
    upper = np.where(np.isfinite(robot.upper), robot.upper, np.maximum(robot.lower, 0.0) + np.pi)
    q = robot.configuration()
    # Drawn from the last DOF back, so that adding a base changes no other joint's draw.
    shares = np.random.RandomState(seed).rand(robot.nv)[::-1]
    step = lower + shares * (upper - lower) - np.where(robot.q_index >= 0, q[robot.q_index], 0.0)
    return pin.integrate(robot.model, q, robot.ratio * step[robot.leader])

from functools import cache
from itertools import pairwise

import numpy as np

import wbc

SERVING = {
    "shoulder_lift_joint": -1.3,
    "elbow_joint": 1.7,
    "wrist_1_joint": -0.4,
    "wrist_2_joint": np.pi / 2,
}
load = cache(wbc.Robot.load)


def target(joint, value=None, **more):
    return wbc.create_task("joint_target", joint=joint, target=value, **more)


def threshold(joint, **more):
    return wbc.create_task("joint_threshold", joint=joint, **more)


def hold_tool(**more):
    return wbc.create_task("frame_pose", frame="tool0", **more)


def drive(controller, q, seconds, dt=0.005, each=None):
    """Configurations (one more than ticks), velocities and commands of an ideal robot."""
    path, commands = [q], []
    for tick in range(round(seconds / dt)):
        if each:
            each(tick * dt)
        commands.append(controller.step(path[-1], dt))
        path.append(controller.robot.integrate(path[-1], commands[-1].velocity, dt))
    return np.array(path), np.array([command.velocity for command in commands]), commands


def handovers(commands):
    held = [set(command.holders) for command in commands]
    return sum(len(new - old) for old, new in pairwise(held))

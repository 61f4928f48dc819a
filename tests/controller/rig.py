from functools import cache
from itertools import pairwise

import numpy as np
import pinocchio as pin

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


DATA = "package://example-robot-data/robots/"
PANDA_HOME = np.array([0, -0.4, 0, -2.2, 0, 1.8, 0.8])
FEET = ["left_ankle_roll_link", "right_ankle_roll_link"]
HANDS = ["left_wrist_yaw_link", "right_wrist_yaw_link"]


@cache
def panda():
    return wbc.Robot.load(
        DATA + "panda_description/urdf/panda.urdf", locked=["panda_finger_joint1"]
    )


@cache
def so101():
    return wbc.Robot.load(DATA + "so_arm_description/urdf/so101.urdf", locked=["gripper"])


def g1(knees=0.6):
    """The humanoid on a floating base, and a stance."""
    robot = load(DATA + "g1_description/urdf/g1_29dof_rev_1_0.urdf", "floating")
    bend = {"hip_pitch": -knees / 2, "knee": knees, "ankle_pitch": -knees / 2}
    legs = {f"{side}_{name}_joint": a for side in ("left", "right") for name, a in bend.items()}
    return robot, robot.configuration({"base": [0, 0, 0.76], **legs})


@cache
def chain(lengths, speed=8.0):
    """A yaw joint under a planar chain of pitch joints, which ends in the frame "tip"."""
    parts, parent, offset = ['<link name="base"/>'], "base", 0.0
    for index, length in enumerate((0.0, *lengths)):
        axis = "0 1 0" if index else "0 0 1"
        parts.append(
            f'<link name="l{index}"/><joint name="j{index}" type="revolute">'
            f'<parent link="{parent}"/><child link="l{index}"/><origin xyz="{offset} 0 0"/>'
            f'<axis xyz="{axis}"/><limit lower="-2.8" upper="2.8" velocity="{speed}" effort="1"/>'
            "</joint>"
        )
        parent, offset = f"l{index}", length
    parts.append(
        f'<link name="tip"/><joint name="end" type="fixed"><parent link="{parent}"/>'
        f'<child link="tip"/><origin xyz="{offset} 0 0"/></joint>'
    )
    return wbc.Robot.load(f'<robot name="chain">{"".join(parts)}</robot>')


def places(robot, path, frame):
    """Where a frame is along a path, by Pinocchio alone."""
    data, index, found = robot.model.createData(), robot.model.getFrameId(frame), []
    for q in np.atleast_2d(path):
        pin.framesForwardKinematics(robot.model, data, q)
        found.append(data.oMf[index].translation.copy())
    return np.array(found)


def strays(robot, path, frame):
    """The furthest that a frame gets from where it starts."""
    found = places(robot, path, frame)
    return np.linalg.norm(found - found[0], axis=1).max()


def frame(kind, name, **more):
    return wbc.create_task(f"frame_{kind}", frame=name, **more)

"""A Panda draws a circle while a ball swings to the place where its elbow was."""

import math

from demo_loop import ROBOTS, run

import wbc

robot = wbc.Robot.load(
    f"{ROBOTS}/panda_description/urdf/panda.urdf", locked=["panda_finger_joint1"]
)
q = robot.configuration(
    {"panda_joint2": -0.4, "panda_joint4": -2.2, "panda_joint6": 1.8, "panda_joint7": 0.8}
)
circle = {"type": "circle", "center": [-0.08, 0, 0], "radius": 0.08, "period": 4}
controller = wbc.Controller(
    robot,
    primary=[wbc.create_task("frame_position", frame="panda_hand_tcp", path=circle, relative=True)],
    subtasks=[
        wbc.create_task("obstacle"),
        wbc.create_task("self_collision"),
        wbc.create_task("joint_limits"),
        wbc.create_task("posture"),
    ],
    acceleration_limit=10.0,
)
controller.obstacles.add("ball", {"type": "sphere", "radius": 0.07}, [-0.08, 0.6, 0.66])


def move_ball(t):
    y, speed = 0.3 + 0.3 * math.cos(0.8 * t), -0.24 * math.sin(0.8 * t)
    controller.obstacles.move("ball", [-0.08, y, 0.66], velocity=[0, speed, 0])


run(controller, q, seconds=8, move_obstacles=move_ball)

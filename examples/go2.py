"""A Go2 keeps its feet planted and ducks under a beam that passes over its back."""

from demo_loop import ROBOTS, run

import wbc

robot = wbc.Robot.load(f"{ROBOTS}/go2_description/urdf/go2.urdf", base="floating")
legs = ["FL", "FR", "RL", "RR"]
stance = {"base": [0, 0, 0.33]}
for leg in legs:
    stance |= {f"{leg}_thigh_joint": 0.75, f"{leg}_calf_joint": -1.5}

feet = [f"{leg}_foot" for leg in legs]
controller = wbc.Controller(
    robot,
    primary=[wbc.create_task("frame_position", frame=foot) for foot in feet],
    subtasks=[
        wbc.create_task("support_polygon", frames=feet),
        wbc.create_task("obstacle", activation=0.05),
        wbc.create_task("self_collision"),
        wbc.create_task("frame_pose", frame="base"),
    ],
    acceleration_limit=10.0,
)
beam = {"type": "capsule", "radius": 0.08, "length": 1.0}
controller.obstacles.add("beam", beam, [0.8, 0, 0.47], rotation=[[1, 0, 0], [0, 0, -1], [0, 1, 0]])


def move_beam(t):
    controller.obstacles.move("beam", [0.8 - 0.25 * t, 0, 0.47], velocity=[-0.25, 0, 0])


run(controller, robot.configuration(stance), seconds=7, move_obstacles=move_beam)

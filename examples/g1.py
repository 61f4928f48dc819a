"""A G1 keeps its feet and its balance and reaches out, while it leans away from a ball."""

from demo_loop import ROBOTS, run

import wbc

robot = wbc.Robot.load(f"{ROBOTS}/g1_description/urdf/g1_29dof_rev_1_0.urdf", base="floating")
stance = {"base": [0, 0, 0.76]}
for side, outward in [("left", 1), ("right", -1)]:
    stance[f"{side}_hip_pitch_joint"] = stance[f"{side}_ankle_pitch_joint"] = -0.3
    stance[f"{side}_knee_joint"] = 0.6
    stance[f"{side}_shoulder_roll_joint"] = 0.3 * outward

reach = {"type": "line", "start": [0, 0, 0], "end": [0.22, 0.05, 0.08], "duration": 3}
controller = wbc.Controller(
    robot,
    primary=[
        wbc.create_task("frame_pose", frame="left_ankle_roll_link"),
        wbc.create_task("frame_pose", frame="right_ankle_roll_link"),
        wbc.create_task("center_of_mass", axes=["x", "y"]),
        wbc.create_task("frame_position", frame="right_rubber_hand", path=reach, relative=True),
    ],
    subtasks=[
        wbc.create_task("obstacle"),
        wbc.create_task("self_collision"),
        wbc.create_task("frame_orientation", frame="pelvis"),
        wbc.create_task("posture"),
    ],
    acceleration_limit=10.0,
)
controller.obstacles.add("ball", {"type": "sphere", "radius": 0.08}, [0.8, 0.06, 1.22])


def move_ball(t):
    controller.obstacles.move("ball", [0.8 - 0.25 * t, 0.06, 1.22], velocity=[-0.25, 0, 0])


run(controller, robot.configuration(stance), seconds=6, move_obstacles=move_ball)

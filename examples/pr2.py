"""A PR2 carries something in both hands past a pillar that stands in the way of its base."""

from demo_loop import ROBOTS, run

import wbc

robot = wbc.Robot.load(
    f"{ROBOTS}/pr2_description/urdf/pr2.urdf",
    base="planar",
    locked=["l_gripper_l_finger_joint", "r_gripper_l_finger_joint", "laser_tilt_mount_joint"],
)
arms = {f"{side}_elbow_flex_joint": -1.2 for side in "lr"}
arms |= {f"{side}_shoulder_lift_joint": 0.7 for side in "lr"}
arms |= {f"{side}_wrist_flex_joint": -0.5 for side in "lr"}
q = robot.configuration(arms | {"torso_lift_joint": 0.15})

left, right = "l_gripper_tool_frame", "r_gripper_tool_frame"
line = {"type": "line", "start": [0, 0, 0], "end": [2.4, 0, 0], "duration": 9}
controller = wbc.Controller(
    robot,
    primary=[
        wbc.create_task("frame_position", frame=left, path=line, relative=True),
        wbc.create_task("frame_pose", frame=right, relative_to=left),
    ],
    subtasks=[
        wbc.create_task("base_avoidance", frame="base_link", sensing_range=0.6),
        wbc.create_task("obstacle"),
        wbc.create_task("self_collision"),
        wbc.create_task("joint_limits"),
        wbc.create_task("look_at", frame="head_plate_frame", axis="x", relative_to=left),
        wbc.create_task("posture"),
    ],
    acceleration_limit=10.0,
)
pillar = {"type": "cylinder", "radius": 0.15, "length": 0.5}
controller.obstacles.add("pillar", pillar, [1.2, -0.3, 0.25])

run(controller, q, seconds=10)

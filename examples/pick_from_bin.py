"""A Panda takes a cup out of a bin that it sees as points. The wall is in the cup's way."""

import numpy as np
from demo_loop import ROBOTS, run

import wbc

robot = wbc.Robot.load(
    f"{ROBOTS}/panda_description/urdf/panda.urdf", locked={"panda_finger_joint1": 0.03}
)
q = robot.configuration(
    {"panda_joint2": 0.2, "panda_joint4": -2.3, "panda_joint6": 2.5, "panda_joint7": 0.8}
)
out = {"type": "line", "start": [0, 0, 0], "end": [0, 0.3, 0.2], "duration": 4}
controller = wbc.Controller(
    robot,
    primary=[wbc.create_task("frame_pose", frame="panda_hand_tcp", path=out, relative=True)],
    subtasks=[wbc.create_task("obstacle"), wbc.create_task("self_collision")],
    acceleration_limit=10.0,
)

grid = np.mgrid[-1:1:61j, -1:1:61j, 0:1:31j].reshape(3, -1).T
on_bin = (np.abs(grid[:, :2]).max(axis=1) == 1) | (grid[:, 2] == 0)
points = grid[on_bin] * [0.2, 0.2, 0.15]
controller.obstacles.add("bin", {"type": "points", "points": points}, [0.528, 0, 0.025])
controller.obstacles.add(
    "cup", {"type": "cylinder", "radius": 0.03, "length": 0.14}, [0.528, 0, 0.102]
)
controller.attach("cup", "panda_hand_tcp", q=q)

run(controller, q, seconds=6)

"""Poses for a tool that points down: beside a crate, inside it, and out of reach."""

import math

import wbc

robot = wbc.Robot.load("ur16e")
start = robot.configuration({"shoulder_lift_joint": -1.2, "elbow_joint": 1.5})
world = wbc.Obstacles()
world.add("crate", {"type": "box", "size": [0.3, 0.3, 0.3]}, [0.6, 0.0, 0.15])
guards = [wbc.create_task("obstacle"), wbc.create_task("self_collision")]

for position in ([0.5, 0.35, 0.2], [0.6, 0.0, 0.2], [0.0, 2.0, 0.2]):
    down = {"position": position, "rpy": [math.pi, 0.0, 0.0]}
    tool = wbc.create_task("frame_pose", frame="tool0", target=down)
    found = wbc.solve_ik(robot, [tool], guards, q=start, obstacles=world)
    print(f"{found.reason}: q = {found.q.round(2)}")

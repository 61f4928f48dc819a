"""A leader arm swings through a table. The follower copies it, but slides along the table."""

import numpy as np

import wbc

DT = 0.01
robot = wbc.Robot.load("ur16e")
guards = [wbc.create_task("obstacle", clearance=0.03), wbc.create_task("self_collision")]
safety = wbc.SafetyFilter(robot, guards, acceleration_limit=10.0)
safety.obstacles.add("table", {"type": "box", "size": [1.0, 2.0, 0.1]}, [0.8, 0.0, 0.0])
loop = wbc.PositionLoop(safety)


def leader(time):
    swing = 0.5 - 0.5 * np.cos(time)
    return robot.configuration(
        {"shoulder_pan_joint": swing, "shoulder_lift_joint": swing - 1.4, "elbow_joint": 1.5}
    )


measured = leader(0.0)
for tick in range(1, 629):
    wanted = leader(tick * DT)
    safety.follow(positions=wanted)
    setpoint = loop.step(measured, DT)
    measured = setpoint.q  # Send this to your driver, and read it back.
    if tick % 50 == 0:
        off, margin = np.abs(setpoint.q - wanted).max(), setpoint.command.margins.min()
        print(f"changed: {safety.changed!s:5}  off by {off:.3f} rad  least margin {margin:.3f} m")

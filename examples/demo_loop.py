"""The control loop that panda.py, pr2.py, g1.py and go2.py share."""

import argparse
import math
import time
from contextlib import nullcontext

import wbc
from wbc.collision.contact import ContactJudge

ROBOTS = "package://example-robot-data/robots"  # In the clone: pip install '.[robots]'
DT = 0.005


def run(controller, q, seconds, move_obstacles=None):
    """Integrate the commands, and print the worst error and the closest approaches."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--view", action="store_true", help="play in real time, in a browser")
    view = parser.parse_args().view

    judge = ContactJudge(controller.robot, controller.obstacles)
    error, closest = 0.0, [math.inf] * len(judge.names)
    with wbc.Viewer(controller) if view else nullcontext() as viewer:
        if viewer:
            input("Open the address, then press Enter to start. ")
        start = time.perf_counter()
        for tick in range(round(seconds / DT)):
            if move_obstacles:
                move_obstacles(tick * DT)
            command = controller.step(q, DT)
            error = max(error, command.primary_error)
            closest = list(map(min, closest, judge.distances(q)))
            if viewer:
                viewer.draw(q, command)
                time.sleep(max(0.0, start + tick * DT - time.perf_counter()))
            q = controller.robot.integrate(q, command.velocity, DT)

    print(f"largest primary error: {1000 * error:.2f} mm")
    for name, distance in zip(judge.names, closest, strict=True):
        print(f"closest to {name}: {1000 * distance:.0f} mm")

"""Position commands for MuJoCo's servos, which sag because nothing compensates gravity."""

import numpy as np

import wbc
from wbc.adapters.mujoco import MujocoPlant

DT = 0.004
robot = wbc.Robot.load("ur16e")
START = robot.configuration({"shoulder_lift_joint": -1.2, "elbow_joint": 1.5, "wrist_2_joint": 1.5})


def tool_at(q):
    state = wbc.State(robot)
    state.update(q)
    return state.position("tool0")


def new_controller(target=None):
    tool = wbc.create_task("frame_pose", frame="tool0", target=target, max_speed=0.2)
    return wbc.Controller(robot, [tool], acceleration_limit=5.0)


def hold(seconds, with_loop=True):
    """How far (m) the tool is from where it should stay."""
    plant, controller = MujocoPlant(robot, START, gravity_compensation=False), new_controller()
    loop = wbc.PositionLoop(controller)
    for _ in range(round(seconds / DT)):
        if with_loop:
            plant.step_to(loop.step(plant.q, DT).q, DT)
        else:
            plant.step_to(robot.integrate(plant.q, controller.step(plant.q, DT).velocity, DT), DT)
    return np.linalg.norm(tool_at(plant.q) - tool_at(START))


def bump():
    """Drive into a post that only MuJoCo knows of. Returns the last setpoint and the plant."""
    world, sideways = wbc.Obstacles(), np.array([0.0, 1.0, 0.0])
    world.add("post", {"type": "box", "size": [0.6, 0.2, 2.0]}, tool_at(START) + 0.25 * sideways)
    plant = MujocoPlant(robot, START, world, gravity_compensation=False)
    loop = wbc.PositionLoop(new_controller(tool_at(START) + 0.5 * sideways))
    while plant.time < 3.0:
        setpoint = loop.step(plant.q, DT)
        plant.step_to(setpoint.q, DT)
    return setpoint, plant


if __name__ == "__main__":
    for name, with_loop in (("measured + velocity * dt", False), ("PositionLoop", True)):
        early, late = (1e3 * hold(seconds, with_loop) for seconds in (1.0, 3.0))
        print(f"{name}: the tool is off by {early:.1f} mm after 1 s, and {late:.1f} mm after 3 s")
    print("At the post:", bump()[0].stopped)

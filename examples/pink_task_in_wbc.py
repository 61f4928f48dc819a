"""Pink's tasks, unchanged, as the primary task and as subtasks. Needs the extra `pink`."""

import numpy as np
import pink

import wbc
from wbc.adapters.pink import PinkTask

DT = 0.005


def reach():
    """Returns the tool's distance from its target (m), and the platform's heading (rad)."""
    robot = wbc.Robot.load("mobile-ur16e")
    q = robot.configuration({"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_2_joint": 1.5})
    start = pink.Configuration(robot.model, robot.model.createData(), q)

    tool = pink.FrameTask("tool0", position_cost=1.0, orientation_cost=1.0)
    tool.set_target_from_configuration(start)
    tool.transform_target_to_world.translation[:] += [0.4, 0.2, 0.1]

    # Only rows with a cost become subtasks: here, the platform's rotation about z.
    heading = pink.FrameTask("platform", position_cost=0.0, orientation_cost=[0.0, 0.0, 1.0])
    turned = robot.configuration({"base_yaw": 0.5})
    heading.set_target_from_configuration(pink.Configuration(robot.model, start.data, turned))

    controller = wbc.Controller(
        robot,
        primary=[PinkTask(tool, name="tool")],
        subtasks=[wbc.create_task("joint_limits"), PinkTask(heading, name="heading")],
        acceleration_limit=10.0,
    )
    for _ in range(1000):
        q = robot.integrate(q, controller.step(q, DT).velocity, DT)
    miss = controller.state.position("tool0") - tool.transform_target_to_world.translation
    return np.linalg.norm(miss), robot.positions(q)["base_yaw"]


if __name__ == "__main__":
    distance, yaw = reach()
    print(
        f"The tool is {1000 * distance:.3f} mm from its target. The platform faces {yaw:.3f} rad."
    )

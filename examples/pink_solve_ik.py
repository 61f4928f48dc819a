"""Keep `pink.solve_ik`, and let wbc's scheduler choose its side goals. Needs the extra `pink`."""

import numpy as np
import pink

import wbc
from wbc.adapters.pink import MergedTask

DT = 0.005


def hold(scheduler="adaptive"):
    """Returns the tool's largest error, and the last joint positions and command."""
    robot = wbc.Robot.load("mobile-ur16e")
    q = robot.configuration({"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_2_joint": 1.5})
    configuration = pink.Configuration(robot.model, robot.model.createData(), q)
    tool = pink.FrameTask("tool0", position_cost=1.0, orientation_cost=1.0)
    tool.set_target_from_configuration(configuration)

    # Five subtasks for three slots. The first three have nothing to ask for.
    subtasks = [
        wbc.create_task("joint_threshold", joint=joint, lower=-2.8, upper=2.8)
        for joint in ("shoulder_pan_joint", "shoulder_lift_joint", "wrist_1_joint")
    ]
    subtasks.append(wbc.create_task("joint_target", joint="base_yaw", target=0.5, name="heading"))
    subtasks.append(wbc.create_task("joint_target", joint="elbow_joint", target=1.3, name="elbow"))
    merged = MergedTask(robot, [tool], subtasks, scheduler=scheduler)

    worst = 0.0
    for _ in range(800):
        command = merged.update(configuration, DT)
        velocity = pink.solve_ik(configuration, [tool, merged], DT, solver="daqp", damping=1e-8)
        configuration.integrate_inplace(velocity, DT)
        worst = max(worst, np.linalg.norm(tool.compute_error(configuration)))
    return worst, robot.positions(configuration.q), command


if __name__ == "__main__":
    error, positions, command = hold()
    print(f"Largest tool error {error:.1e}. The slots are held by {command.holders}.")
    print(f"base_yaw {positions['base_yaw']:.3f} rad, elbow {positions['elbow_joint']:.3f} rad")

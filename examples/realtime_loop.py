"""A fixed-rate loop on measured state, by joint name. Put your own driver in place of `Driver`."""

import time
from collections import deque

import numpy as np

import wbc

START = {
    "wrist_3_joint": 0.0,
    "elbow_joint": 1.5,
    "shoulder_pan_joint": 0.0,
    "wrist_1_joint": -0.4,
    "shoulder_lift_joint": -1.2,
    "wrist_2_joint": 1.5,
}


class Driver:
    """A simulated arm whose encoders are late by `lag` ticks, and noisy (rad)."""

    def __init__(self, dt, lag=3, noise=1e-4):
        self.positions = dict(START)
        self._dt, self._noise = dt, noise
        self._readings = deque([self.positions], maxlen=lag + 1)
        self._random = np.random.default_rng(0)

    def read(self):
        late = self._readings[0]
        return {name: self._random.normal(angle, self._noise) for name, angle in late.items()}

    def write(self, velocities):
        before = self.positions
        self.positions = {name: before[name] + self._dt * velocities[name] for name in before}
        self._readings.append(self.positions)

    def stop(self):
        self.write(dict.fromkeys(self.positions, 0.0))


def control(controller, driver, dt, ticks, paced=True):
    """Run the loop, and stop the arm however it ends. Returns the last command."""
    robot = controller.robot
    controller.reset()
    deadline = time.monotonic()
    try:
        for _ in range(ticks):
            q = robot.configuration(driver.read(), measured=True)
            command = controller.step(q, dt)
            if not command.ok:
                raise RuntimeError(command.failure or command.exceeded)
            driver.write(robot.velocities(command.velocity))
            deadline = max(deadline + dt, time.monotonic())  # A late tick is not made up for.
            if paced:
                time.sleep(max(deadline - time.monotonic(), 0.0))
    finally:
        driver.stop()
    return command


if __name__ == "__main__":
    # The wrist is asked to go past its stop, while the tool stays where it is.
    robot = wbc.Robot.load("ur16e", limits={"wrist_1_joint": {"upper": 0.0}})
    tool = wbc.create_task("frame_position", frame="tool0")
    wrist = wbc.create_task("joint_target", joint="wrist_1_joint", target=0.5)
    controller = wbc.Controller(robot, primary=[tool], subtasks=[wrist], acceleration_limit=10.0)
    driver = Driver(dt=0.004)
    command = control(controller, driver, dt=0.004, ticks=500)
    print(f"wrist_1_joint rests at {driver.positions['wrist_1_joint']:.4f} rad: {command.binding}")

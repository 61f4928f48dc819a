"""Time the round trip from a joint state to the command that answers it: `make bench-ros`.

`wbc ros` holds a UR16e's tool at 500 Hz in a process of its own, and sends velocities. This
process flips one joint's reading from one side of its goal to the other, and waits for that joint's
command to change sign. So the time includes the wait for the node's next tick.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

RATE = 500.0  # Hz
SECONDS = 10.0
PATIENCE = 300.0  # s for the node to compile and start.
DRIFT = 1.01  # Of the readings' period, so that they meet the node's ticks at every phase.
NUDGE = 1e-3  # rad: too little for any limit to bind.
READING = {
    "shoulder_pan_joint": 0.0,
    "shoulder_lift_joint": -1.4,
    "elbow_joint": 1.6,
    "wrist_1_joint": -1.8,
    "wrist_2_joint": -1.6,
    "wrist_3_joint": 0.0,
}
SCENARIO = {
    "robot": {"model": "ur16e", "initial": READING},
    "primary": [{"type": "frame_pose", "frame": "tool0"}],
    "subtasks": [{"type": "obstacle"}, {"type": "self_collision"}],
    "obstacles": [
        {"name": "ball", "shape": {"type": "sphere", "radius": 0.1}, "position": [0.5, -0.4, 0.5]}
    ],
    "acceleration_limit": 100,
    "simulation": {"dt": 1 / RATE},
}


class Arm:
    """`trips` are in seconds, and `commands` counts all that came."""

    def __init__(self, node: Any) -> None:
        self.trips: list[float] = []
        self.commands, self.side = 0, 0.0
        self._asked: float | None = None
        self._readings = node.create_publisher(JointState, "joint_states", 1)
        node.create_subscription(Float64MultiArray, "wbc/commands", self._hear, 10)
        node.create_timer(DRIFT / RATE, self._report)

    def _report(self) -> None:
        if self._asked is None and self.side:
            self.side, self._asked = -self.side, time.perf_counter()
        reading = READING | {"wrist_3_joint": self.side * NUDGE}
        self._readings.publish(JointState(name=list(reading), position=list(reading.values())))

    def _hear(self, message: Any) -> None:
        self.commands += 1
        if self._asked is not None and message.data[-1] * self.side < -NUDGE:
            self.trips.append(time.perf_counter() - self._asked)
            self._asked = None


def measure(controller: subprocess.Popen[bytes]) -> Arm:
    node, executor = rclpy.create_node("benchmark"), SingleThreadedExecutor()
    executor.add_node(node)
    arm, start = Arm(node), node.create_client(Trigger, "wbc/start")

    def spin(is_done: Any) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_done():
            if controller.poll() is not None or time.monotonic() > deadline:
                sys.exit("The node did not answer. Its log is above.")
            executor.spin_once(0.1)

    spin(lambda: arm.commands and start.service_is_ready())
    spin(start.call_async(Trigger.Request()).done)
    arm.commands = 0
    spin(lambda: arm.commands > RATE)  # The task has by now taken hold of the unnudged pose.
    arm.commands, arm.side, end = 0, 1.0, time.monotonic() + SECONDS
    spin(lambda: time.monotonic() > end)
    return arm


def main() -> None:
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
        sys.exit("A real robot could hear this benchmark. Run it with `make bench-ros`.")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ROS_HOME"] = folder
        path = Path(folder, "arm.json")
        path.write_text(json.dumps(SCENARIO), encoding="utf-8")
        # A stall is to show in the figures, and not to end the run.
        options = ["--command", "velocity", "--ros-args", "-p", f"state_timeout:={SECONDS}"]
        with subprocess.Popen([sys.executable, "-m", "wbc", "ros", path, *options]) as controller:
            try:
                rclpy.init(args=[])
                arm = measure(controller)
            finally:
                controller.terminate()
                rclpy.try_shutdown()
    if not arm.trips:
        sys.exit("No reading was answered. The node's log is above.")
    median, high, worst = 1e3 * np.percentile(arm.trips, [50, 99, 100])
    print(f"Commands came at {arm.commands / SECONDS:.0f} Hz, of {RATE:g}.")
    print(
        f"{len(arm.trips)} round trips: median {median:.2f} ms, 99% {high:.2f} ms, "
        f"worst {worst:.2f} ms. Waiting for the next tick takes {500 / RATE:g} ms on average."
    )


if __name__ == "__main__":
    main()

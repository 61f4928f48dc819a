"""The other end of the node's topics: a robot and a user, in the test's own process."""

import math
import signal
import subprocess
import sys
import time
import uuid

import numpy as np
import pinocchio as pin
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

import wbc
from tests.adapters.ros_rig import DT, START, write_scenario

PATIENCE = 60.0  # s. Only a failure waits this long.
KEEP_ALL = 10_000


class Process:
    def __init__(self, folder, arguments):
        self._path = folder / f"{uuid.uuid4().hex}.log"
        with self._path.open("w") as log:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)], cwd=folder, stdout=log, stderr=log
            )

    @property
    def log(self):
        return self._path.read_text()


class Peer:
    """Each test has a namespace of its own. Nothing happens except within `until`."""

    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/test_{uuid.uuid4().hex}"
        self.node = rclpy.create_node("peer", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._publishers, self._processes = {}, []
        self.positions, self.sent, self.status = dict(START), [], {}
        self.reports, self.stamp = True, lambda: self.node.get_clock().now().to_msg()
        self.robot = wbc.Robot.load("ur16e")
        self.listen(DiagnosticArray, "diagnostics", self._on_diagnostics)

    def close(self):
        for process in self._processes:
            process.popen.terminate()
            process.popen.send_signal(signal.SIGCONT)
        for process in self._processes:
            try:
                process.popen.wait(10)
            finally:
                process.popen.kill()
                print(process.log)
        self._executor.shutdown()
        self.node.destroy_node()

    def python(self, *arguments):
        self._processes.append(Process(self.folder, arguments))
        return self._processes[-1]

    def ros_arguments(self, **parameters):
        """Time-outs are long unless a test is about them, since the machine may be loaded."""
        depth = f"qos_overrides.{self.namespace}/wbc/commands.publisher.depth"
        parameters = {"state_timeout": 20, "command_timeout": 20, depth: KEEP_ALL} | parameters
        remaps = [f"__ns:={self.namespace}", "/diagnostics:=diagnostics", "/clock:=clock"]
        return [
            "--ros-args",
            *(word for remap in remaps for word in ("-r", remap)),
            *(word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")),
        ]

    def launch(self, command, *options, sections=None, **parameters):
        scenario = write_scenario(self.folder, **sections or {})
        return self.python(
            "-m", "wbc", command, scenario, *options, *self.ros_arguments(**parameters)
        )

    def be_the_robot(self, command="position", joints=tuple(START)):
        """An ideal arm, whose joints come backwards and from two publishers."""

        def obey(message):
            values = message.points[0].positions if command == "trajectory" else message.data
            self.sent.append(list(values))
            names = message.joint_names if command == "trajectory" else joints
            for name, value in zip(names, values, strict=True):
                moved = self.positions[name] + value * DT
                self.positions[name] = moved if command == "velocity" else value

        def report():
            for publisher, part in zip(publishers, halves, strict=True):
                message = JointState(name=part, position=[self.positions[name] for name in part])
                message.header.stamp = self.stamp()
                if self.reports:
                    publisher.publish(message)

        halves = list(START)[:2:-1], list(START)[2::-1]
        publishers = [
            self.node.create_publisher(JointState, "joint_states", qos)
            for qos in (10, qos_profile_sensor_data)
        ]
        kind = JointTrajectory if command == "trajectory" else Float64MultiArray
        self.listen(kind, "wbc/commands", obey)
        self.node.create_timer(2 * DT, report)

    def control(self, *options, command="position", sections=None, **parameters):
        """Start `wbc ros` on that arm, and wait until it holds."""
        self.be_the_robot(command, parameters.get("joints", tuple(START)))
        # A starved test must not pass for a robot that does not follow.
        parameters |= {f"tolerance.{name}": 100 for name in START}
        options = ("--command", command, *options)
        process = self.launch("ros", *options, sections=sections, **parameters)
        self.until(lambda: self.sent and self.status.get("state") == "holding")
        return process

    def listen(self, kind, topic, take=None):
        """Returns the list that the messages join, unless they go to `take`."""
        heard = []
        self.node.create_subscription(kind, topic, take or (lambda m: heard.append(m)), KEEP_ALL)
        return heard

    def publisher(self, kind, topic):
        if topic not in self._publishers:
            self._publishers[topic] = publisher = self.node.create_publisher(kind, topic, 10)
            self.until(publisher.get_subscription_count)
        return self._publishers[topic]

    def until(self, is_done, repeating=None, topic=None):
        """Spin. `repeating()` makes a message for `topic`, which is then sent at 20 Hz."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not is_done():
            assert time.monotonic() < deadline, f"It never happened. The node says {self.status}."
            if repeating is not None and time.monotonic() > due:
                publisher = self.publisher(type(repeating()), topic)
                publisher.publish(repeating())
                due = time.monotonic() + 0.05
            self._executor.spin_once(DT)

    def wait(self, seconds, *repeating):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, *repeating)

    def until_silent(self):
        count = None
        while count != len(self.sent):
            count = len(self.sent)
            self.wait(0.4)

    def until_still(self):
        self.until(lambda: np.ptp(self.sent[-20:], axis=0).max() < 1e-4)

    def until_ended(self, process):
        self.until(lambda: process.popen.poll() is not None)
        self.until_silent()
        return process.popen.returncode

    def call(self, service, request=None, kind=Trigger):
        client = self.node.create_client(kind, f"wbc/{service}")
        self.until(client.service_is_ready)
        answer = client.call_async(request or kind.Request())
        self.until(answer.done)
        return answer.result()

    def tool(self):
        state = wbc.State(self.robot)
        state.update(self.robot.configuration(self.positions))
        return pin.SE3(state.rotation("tool0"), state.position("tool0"))

    def distance(self, position):
        return math.dist(self.tool().translation, position)

    def pose(self, position, frame="world"):
        """Makes messages for the tool at `position`, turned as it is now."""
        quaternion = pin.Quaternion(self.tool().rotation).coeffs().tolist()

        def make():
            message = PoseStamped()
            message.header.frame_id, message.header.stamp = frame, self.stamp()
            place, turn = message.pose.position, message.pose.orientation
            place.x, place.y, place.z = map(float, position)
            turn.x, turn.y, turn.z, turn.w = quaternion
            return message

        return make, "wbc/pose_target_cmds"

    def twist(self, speed):
        """Makes messages for `speed` along the world's y."""

        def make():
            message = TwistStamped()
            message.header.frame_id, message.header.stamp = "world", self.stamp()
            message.twist.linear.y = speed
            return message

        return make, "wbc/delta_twist_cmds"

    def reach(self, position):
        self.until(lambda: self.distance(position) < 1e-3, *self.pose(position))

    def set_off(self):
        """Get the arm moving towards a target that is many seconds away, and return that."""
        start = self.tool().translation
        target = start + np.array([-0.4, 0.5, 0.0])
        self.until(lambda: self.distance(start) > 0.02, *self.pose(target))
        return target

    def _on_diagnostics(self, message):
        (status,) = message.status
        self.status = {each.key: each.value for each in status.values} | {"level": status.level}

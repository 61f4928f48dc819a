"""A simulated robot on the node's topics, for trying it without hardware."""

import time
from collections.abc import Callable
from typing import Any

import pinocchio as pin
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header, String
from trajectory_msgs.msg import JointTrajectory

from wbc.adapters.ros.inputs import RELIABLE
from wbc.adapters.ros.node import PATIENCE
from wbc.adapters.ros.parameters import declare_settings
from wbc.adapters.ros.plant import Plant
from wbc.adapters.ros.process import LATCHED, with_command
from wbc.adapters.ros.readings import base_link
from wbc.adapters.ros.settings import Settings
from wbc.adapters.ros.signals import deferred_endings
from wbc.control.position_loop import WHEELED
from wbc.errors import WbcError
from wbc.robot.files import decode
from wbc.scenario.loading import Scenario
from wbc.tasks.state import State


class SimulatedRobot(Node):
    """The scenario's robot, from its initial pose on. It takes the controller's parameters."""

    def __init__(self, scenario: Scenario, command: str | None) -> None:
        super().__init__("wbc_sim", parameter_overrides=with_command(command))
        self._robot = robot = scenario.robot
        self._settings = declare_settings(self, Settings.usual_for(scenario)).checked(robot)
        self._plant, self._state = Plant(robot, scenario.initial_q), State(robot)
        self._joint_states = self.create_publisher(JointState, "joint_states", RELIABLE)
        if robot.base != "fixed":
            self._odometry = self.create_publisher(Odometry, "odom", RELIABLE)
        if robot.base in WHEELED:
            self._listen(TwistStamped, "wbc/cmd_vel", self._on_twist)
        kind = JointTrajectory if self._settings.command == "trajectory" else Float64MultiArray
        self._listen(kind, "wbc/commands", self._on_command)
        if robot.source is not None and robot.source.suffix == ".urdf":
            description = self.create_publisher(String, "robot_description", LATCHED)
            description.publish(String(data=decode(robot.source.read_bytes())))
        self._time = time.monotonic()
        self.create_timer(1.0 / self._settings.rate, self._tick)

    def spin(self) -> int:
        """Run until a signal comes, and return its number."""
        with deferred_endings() as endings:
            self.get_logger().info(
                f"Simulating {self._robot.name!r}, which takes {self._settings.command} commands "
                f"on {self.resolve_topic_name('wbc/commands')}. Ctrl-C ends it."
            )
            executor = rclpy.get_global_executor()
            executor.add_node(self)
            while not endings:
                executor.spin_once(PATIENCE)
        return endings[0]

    def _listen(self, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
        def receive(message: Any) -> None:
            try:
                take(message)
            except WbcError as error:
                text = f"Refused a message on {topic}. {error}"
                self.get_logger().warning(text, throttle_duration_sec=1.0)

        self.create_subscription(kind, topic, receive, RELIABLE)

    def _on_command(self, message: Any) -> None:
        if self._settings.command == "position":
            self._plant.move_to(self._settings.joints, message.data)
        elif self._settings.command == "velocity":
            self._plant.move_at(self._settings.joints, message.data)
        elif message.points:
            self._plant.move_to(message.joint_names, message.points[-1].positions)

    def _on_twist(self, message: Any) -> None:
        self._plant.drive(message.twist.linear.x, message.twist.linear.y, message.twist.angular.z)

    def _tick(self) -> None:
        robot, plant, before, self._time = self._robot, self._plant, self._time, time.monotonic()
        if self._time > before:
            plant.advance(self._time - before)
        header = Header(stamp=self.get_clock().now().to_msg())
        message = JointState(header=header, name=list(robot.joint_names))
        message.position = plant.positions[robot.q_index >= 0].tolist()
        message.velocity = plant.velocity[robot.q_index >= 0].tolist()
        self._joint_states.publish(message)
        if robot.base != "fixed":
            self._odometry.publish(self._located(header.stamp))

    def _located(self, stamp: Any) -> Any:
        link, state = base_link(self._robot), self._state
        state.update(self._plant.q)
        header = Header(stamp=stamp, frame_id=self._settings.world_frame)
        message = Odometry(header=header, child_frame_id=link)
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        place.x, place.y, place.z = state.position(link).tolist()
        turn.x, turn.y, turn.z, turn.w = pin.Quaternion(state.rotation(link)).coeffs().tolist()
        return message

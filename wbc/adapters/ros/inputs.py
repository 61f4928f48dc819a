"""The node's subscriptions: each message becomes a call on the pilot."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from wbc.adapters.ros.clouds import points_of
from wbc.adapters.ros.frames import NotFiniteError, xyz
from wbc.adapters.ros.pilot import Pilot, cause_of
from wbc.adapters.ros.targets import Channel
from wbc.errors import WbcError

# Best effort matches every publisher, and suits a stream. What is sent once must be reliable.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Deep enough that a fast publisher does not push out a slow one's message during a late tick.
SHARED = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)
OVERRIDABLE = QoSOverridingOptions(
    [QoSPolicyKind.DEPTH, QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY]
)


class Inputs:
    """`now()` is the pilot's time in s. `complain(topic, text)` logs, but not for every message."""

    def __init__(
        self,
        node: Any,
        pilot: Pilot,
        lock: Any,
        now: Callable[[], float],
        complain: Callable[[str, str], None],
        heeds_obstacles: bool,
    ) -> None:
        self._node, self._pilot, self._lock, self._now = node, pilot, lock, now
        self._complain, self._heeds_obstacles = complain, heeds_obstacles
        self._listen(JointState, "joint_states", SHARED, self._on_joints)
        if pilot.robot.base != "fixed":
            self._listen(Odometry, "odom", NEWEST, self._on_odometry)
        self._listen(MarkerArray, "~/obstacles", RELIABLE, self._on_markers, is_vital=True)
        self._listen(PointCloud2, "~/points", NEWEST, self._on_cloud, is_vital=True)
        servo_names = {"pose": "~/pose_target_cmds", "twist": "~/delta_twist_cmds"}
        topics = {servo_names[kind]: channel for kind, channel in pilot.targets.first.items()}
        topics |= {f"~/targets/{name}": each for name, each in pilot.targets.channels.items()}
        for topic, channel in topics.items():
            kind, qos, take = {
                "pose": (PoseStamped, RELIABLE, self._on_pose),
                "twist": (TwistStamped, NEWEST, self._on_twist),
                "positions": (JointState, RELIABLE, self._on_posture),
                "velocities": (JointState, NEWEST, self._on_speeds),
                "numbers": (Float64MultiArray, RELIABLE, self._on_numbers),
            }[channel.kind]
            self._listen(kind, topic, qos, partial(take, channel))
        self.target_topics = [node.resolve_topic_name(topic) for topic in topics]

    def _listen(
        self, kind: Any, topic: str, qos: Any, take: Callable[[Any], None], is_vital: bool = False
    ) -> None:
        """The robot must not go on without a message that `is_vital`."""
        name, pilot = self._node.resolve_topic_name(topic), self._pilot

        def receive(message: Any) -> None:
            with self._lock:
                try:
                    take(message)
                except Exception as error:
                    # A driver may well report NaN until it has connected.
                    is_broken = isinstance(error, NotFiniteError) and pilot.phase != "waiting"
                    is_fault = is_vital or is_broken or not isinstance(error, WbcError)
                    if is_fault and pilot.phase != "fault":
                        pilot.fail(f"a message on {name} is unusable. {cause_of(error)}")
                    else:
                        self._complain(name, f"Refused a message on {name}. {cause_of(error)}")

        self._node.create_subscription(
            kind, topic, receive, qos, qos_overriding_options=OVERRIDABLE
        )

    def _time_of(self, header: Any, oldest: float | None = None) -> float:
        """When a message was sent, in the pilot's time. One with no stamp is new."""
        stamp = header.stamp.sec * 10**9 + header.stamp.nanosec
        age = max(self._node.get_clock().now().nanoseconds - stamp, 0) * 1e-9 if stamp else 0.0
        if oldest is not None and age > oldest:
            raise WbcError(
                f"Its stamp is {age:.3g} s old, and {oldest:g} s is allowed. If this goes on, "
                "synchronise the clocks, and give every node the same use_sim_time."
            )
        return self._now() - age

    def _on_joints(self, message: Any) -> None:
        if self._pilot.readings.wants(message.name):
            time = self._time_of(message.header, self._pilot.settings.state_timeout)
            self._pilot.readings.take_joints(message.name, message.position, time)

    def _on_odometry(self, message: Any) -> None:
        time = self._time_of(message.header, self._pilot.settings.state_timeout)
        frames = message.header.frame_id, message.child_frame_id
        self._pilot.readings.take_odometry(*frames, message.pose.pose, time)

    def _on_markers(self, message: Any) -> None:
        self._warn_if_unheeded()
        refusals = []
        for marker in message.markers:
            try:  # One bad marker must not hide the obstacles that follow it.
                time = self._time_of(marker.header)
                self._pilot.surroundings.take_marker(marker, time, self._now())
            except WbcError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]

    def _on_cloud(self, message: Any) -> None:
        self._warn_if_unheeded()
        time = self._time_of(message.header)
        self._pilot.surroundings.take_cloud(message.header.frame_id, points_of(message), time)

    def _warn_if_unheeded(self) -> None:
        if not self._heeds_obstacles:
            self._complain(
                "obstacles",
                "Obstacles arrive, but no task avoids any that it does not name. "
                "Add {type: obstacle} to the scenario's subtasks.",
            )

    def _on_pose(self, channel: Channel, message: Any) -> None:
        pilot, header = self._pilot, message.header
        target_at = partial(pilot.targets.from_pose, channel, header.frame_id, message.pose)
        pilot.aim(channel, target_at, self._time_of(header))

    def _on_twist(self, channel: Channel, message: Any) -> None:
        pilot, header = self._pilot, message.header
        twist = (*xyz(message.twist.linear), *xyz(message.twist.angular))
        target_at = partial(pilot.targets.from_twist, channel, header.frame_id, twist)
        pilot.aim(channel, target_at, self._time_of(header, pilot.settings.command_timeout))

    def _on_posture(self, channel: Channel, message: Any) -> None:
        target = self._pilot.targets.from_joints(channel, message.name, message.position)
        self._pilot.aim(channel, lambda _: target, self._time_of(message.header))

    def _on_speeds(self, channel: Channel, message: Any) -> None:
        pilot = self._pilot
        target = pilot.targets.from_joints(channel, message.name, message.velocity)
        time = self._time_of(message.header, pilot.settings.command_timeout)
        pilot.aim(channel, lambda _: target, time)

    def _on_numbers(self, channel: Channel, message: Any) -> None:
        target = self._pilot.targets.from_numbers(channel, message.data)
        self._pilot.aim(channel, lambda _: target, self._now())

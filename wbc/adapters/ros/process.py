"""The life of a process that runs the node: from `rclpy.init` to the saved run."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from wbc.adapters.ros.node import PATIENCE, ControllerNode
from wbc.adapters.ros.pilot import Pilot
from wbc.adapters.ros.recording import Logbook
from wbc.adapters.ros.signals import deferred_endings
from wbc.errors import WbcError
from wbc.robot.files import parse_xml
from wbc.robot.formats.xacro import is_xacro
from wbc.runs.run import Run
from wbc.scenario.loading import Scenario

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@contextmanager
def ros_running(arguments: Sequence[str]) -> Iterator[None]:
    """`arguments` are the command line's `--ros-args ...`."""
    try:  # rclpy's own handlers would close the topics before the robot has been braked.
        rclpy.init(args=["wbc", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise WbcError(f"ROS 2 did not start. Check what follows --ros-args. {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def with_command(command: str | None) -> list[Any]:
    """The parameter overrides for `--command`."""
    return [] if command is None else [Parameter("command", value=command)]


def published_description() -> str:
    """Wait for the URDF on `robot_description`."""
    node, texts = rclpy.create_node("wbc", start_parameter_services=False), list[str]()
    try:
        topic = node.resolve_topic_name("robot_description")
        node.create_subscription(
            String, "robot_description", lambda m: texts.append(m.data), LATCHED
        )
        node.get_logger().info(f"Waiting for the robot on {topic}.")
        while not texts:
            rclpy.spin_once(node, timeout_sec=PATIENCE)
    finally:
        node.destroy_node()
    try:
        root = parse_xml(texts[0])
        if root.tag != "robot" or is_xacro(root):  # Macros would run code from the network.
            raise WbcError("Publish plain URDF, with its xacro expanded.")
    except WbcError as error:
        raise WbcError(f"The text on {topic} is no URDF. {error}") from None
    return texts[0]


def controller_node(scenario: Scenario, command: str | None) -> ControllerNode:
    return ControllerNode(scenario, parameter_overrides=with_command(command))


def serve(
    node: ControllerNode,
    scenario: Scenario,
    folder: Path | None,
    overwrite: bool,
    open_viewer: Callable[[Any], Any] | None,
) -> tuple[int, Run | None]:
    """Spin until a signal comes. Returns its number, and the run that was saved in `folder`."""
    runs: list[Run | None] = [None]
    with ExitStack() as stack:
        stack.callback(node.destroy_node)
        if open_viewer is not None:
            viewer = stack.enter_context(open_viewer(node.controller))
            node._observers["live view"] = lambda pilot, _: viewer.draw(
                pilot.q, pilot.setpoint and pilot.setpoint.command
            )
        stack.enter_context(deferred_endings())  # An impatient second Ctrl-C must not lose the run.
        if folder is not None:
            logbook = Logbook(scenario, node.controller, folder, overwrite)
            stack.callback(lambda: runs.append(logbook.save()))

            def record(pilot: Pilot, tick_time: float) -> None:
                assert pilot.q is not None and pilot.setpoint is not None
                logbook.add(pilot.q, pilot.setpoint, pilot.dt, tick_time)

            node._observers["recording"] = record
        gc.freeze()  # A full collection of all that is imported would take many ticks.
        ending = node._spin()
    return ending, runs[-1]

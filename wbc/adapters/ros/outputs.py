"""The node's publishers: commands, diagnostics and markers."""

from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, TwistStamped
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA, Float64MultiArray, Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from wbc.adapters.ros.inputs import OVERRIDABLE, RELIABLE
from wbc.adapters.ros.pilot import Pilot
from wbc.adapters.ros.readings import base_link
from wbc.control.position_loop import WHEELED, Setpoint
from wbc.runs.scene.capture import FrameGrabber
from wbc.runs.scene.format import Mark
from wbc.viz.palette import margin_color, series_color

_LINE_WIDTH = 0.004  # m: visible beside an arm, and thinner than a dot.


class Outputs:
    def __init__(self, node: Any, pilot: Pilot) -> None:
        self._node, self._pilot = node, pilot
        robot, settings = pilot.robot, pilot.settings
        self._dofs = [robot.dof(name) for name in settings.joints]
        kind = JointTrajectory if settings.command == "trajectory" else Float64MultiArray
        self._commands = self._advertise(kind, "~/commands") if settings.joints else None
        self._base = self._advertise(TwistStamped, "~/cmd_vel") if robot.base in WHEELED else None
        self._base_link = base_link(robot) if self._base else ""
        self._diagnostics = self._advertise(DiagnosticArray, "/diagnostics")
        self._markers = self._advertise(MarkerArray, "~/markers")
        self._grabber, self._period = FrameGrabber(pilot.controller), Duration(seconds=pilot.period)
        self._colors: dict[str, str] = {}

    def send(self, setpoint: Setpoint) -> None:
        if self._commands is not None:
            self._commands.publish(self._command(setpoint))
        if self._base is not None:
            message = TwistStamped(header=self._header(self._base_link))
            linear, angular = message.twist.linear, message.twist.angular
            linear.x, linear.y, angular.z = setpoint.velocity[:3].tolist()
            self._base.publish(message)

    def report(self, rate: float) -> None:
        """Publish the diagnostics. `rate` is that of the ticks of late, in Hz."""
        pilot, command = self._pilot, self._latest_command()
        values = {"state": pilot.phase, "reason": pilot.reason, "rate": f"{rate:.0f}"}
        summary, level = f"{pilot.phase}: {pilot.reason}", DiagnosticStatus.WARN
        if command is not None:
            summary = command.reason
            values |= {"outcome": command.outcome, "reason": summary}
            values |= {"primary_error": f"{command.primary_error:.6g}"}
            values |= {f"slot {slot}": name or "" for slot, name in enumerate(command.holders)}
        verdict = values.get("outcome", pilot.phase)
        if verdict in ("holding", "tracking", "slowed"):
            level = DiagnosticStatus.OK
        elif verdict in ("fault", "failed"):
            level = DiagnosticStatus.ERROR
        status = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            hardware_id=pilot.robot.name,
            message=summary,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=self._header(""), status=[status]))

    def draw(self) -> None:
        """Publish what the tasks draw, if anyone is looking."""
        if not self._markers.get_subscription_count():
            return
        pilot, command = self._pilot, self._latest_command()
        header = self._header(pilot.settings.world_frame)
        marks = [] if command is None else self._grabber.grab(pilot.q, command)["markers"]
        drawn = [self._marker(header, number, mark) for number, mark in enumerate(marks)]
        wipe = Marker(header=header, action=Marker.DELETEALL, id=-1)
        self._markers.publish(MarkerArray(markers=[wipe, *drawn]))

    def _advertise(self, kind: Any, topic: str) -> Any:
        return self._node.create_publisher(
            kind, topic, RELIABLE, qos_overriding_options=OVERRIDABLE
        )

    def _header(self, frame_id: str) -> Any:
        return Header(stamp=self._node.get_clock().now().to_msg(), frame_id=frame_id)

    def _latest_command(self) -> Any:
        pilot = self._pilot
        return pilot.setpoint.command if pilot.setpoint and pilot.phase == "running" else None

    def _command(self, setpoint: Setpoint) -> Any:
        settings = self._pilot.settings
        if settings.command == "velocity":
            return Float64MultiArray(data=setpoint.velocity[self._dofs].tolist())
        positions = [setpoint.positions[name] for name in settings.joints]
        if settings.command == "position":
            return Float64MultiArray(data=positions)
        # No stamp means now. No velocities, since a trajectory may be the last, and must end still.
        point = JointTrajectoryPoint(positions=positions, time_from_start=self._period.to_msg())
        return JointTrajectory(joint_names=list(settings.joints), points=[point])

    def _marker(self, header: Any, number: int, mark: Mark) -> Any:
        color = self._colors.setdefault(mark["task"], series_color(len(self._colors)))
        color = mark.get("color") or (margin_color(mark["margin"]) if "margin" in mark else color)
        red, green, blue = (channel / 255 for channel in bytes.fromhex(color[1:]))
        marker = Marker(
            header=header,
            ns=mark["task"],
            id=number,
            type=Marker.LINE_STRIP if mark["kind"] == "line" else Marker.SPHERE_LIST,
            color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
            points=[Point(x=x, y=y, z=z) for x, y, z in np.asarray(mark["points"]).tolist()],
        )
        width = _LINE_WIDTH if mark["kind"] == "line" else 2.0 * mark["size"]
        marker.scale.x = marker.scale.y = marker.scale.z = width
        return marker

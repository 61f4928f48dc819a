"""The node's logic on a simulated robot and a clock of its own, with no ROS."""

from dataclasses import replace
from types import SimpleNamespace as Message

import numpy as np
import pinocchio as pin
import yaml

import wbc
from wbc.adapters.ros.pilot import Pilot
from wbc.adapters.ros.plant import Plant
from wbc.adapters.ros.readings import base_link
from wbc.adapters.ros.settings import Settings

DT, LIMIT = 0.01, 3.0
START = {
    "shoulder_pan_joint": 0.0,
    "shoulder_lift_joint": -1.4,
    "elbow_joint": 1.6,
    "wrist_1_joint": -1.8,
    "wrist_2_joint": -1.6,
    "wrist_3_joint": 0.0,
}
ARM = {
    "version": 1,
    "robot": {"model": "ur16e", "initial": START},
    "primary": [{"type": "frame_pose", "name": "tool", "frame": "tool0"}],
    "subtasks": [{"type": "obstacle"}],
    "acceleration_limit": LIMIT,
    "simulation": {"dt": DT},
}


def write_scenario(folder, **sections):
    path = folder / "arm.yaml"
    path.write_text(yaml.safe_dump(ARM | sections), encoding="utf-8")
    return path


def vector(values):
    return Message(**dict(zip("xyzw", map(float, values), strict=False)))


def pose(position, rotation=None):
    quaternion = pin.Quaternion(np.eye(3) if rotation is None else rotation).coeffs()
    return Message(position=vector(position), orientation=vector(quaternion))


def marker(position, kind=2, scale=(0.1, 0.1, 0.1), frame="world", lifetime=0, **fields):
    usual = {"ns": "seen", "id": 0, "action": 0, "frame_locked": False, "points": []}
    return Message(
        header=Message(frame_id=frame),
        type=kind,
        pose=pose(position),
        scale=vector(scale),
        lifetime=Message(sec=lifetime, nanosec=0),
        **usual | fields,
    )


def largest_acceleration(sent, command="position"):
    """From one message to the next, with rest before the first and after the last."""
    sent = np.array(sent)
    velocities = sent if command == "velocity" else np.diff(sent, axis=0) / DT
    return np.abs(np.diff(velocities, axis=0, prepend=0.0, append=0.0)).max() / DT


class Rig:
    def __init__(self, folder, settings=None, **sections):
        self.scenario = scenario = wbc.load_scenario(write_scenario(folder, **sections))
        self.robot, self.log, self.sent = scenario.robot, [], []
        log = Message(info=self.log.append, warning=self.log.append, error=self.log.append)
        self.pilot = Pilot(scenario, replace(Settings.usual_for(scenario), **settings or {}), log)
        self.plant = Plant(self.robot, scenario.initial_q)
        self.now = self.steady = 100.0
        self.on_sent = lambda setpoint: None

    def run(self, seconds, reports=True, obeys=True, each_tick=lambda: None):
        for _ in range(round(seconds / DT)):
            self.now, self.steady = self.now + DT, self.steady + DT
            if reports:
                self.report()
            each_tick()
            setpoint = self.pilot.tick(self.now, self.steady)
            if setpoint is not None:
                self._send(setpoint, obeys)
            self.plant.advance(DT)
        return self

    def report(self):
        robot, readings = self.robot, self.pilot.readings
        readings.take_joints(robot.joint_names, self.plant.positions[robot.q_index >= 0], self.now)
        if robot.base != "fixed":
            link = base_link(robot)
            readings.take_odometry("odom", link, pose(*self.placement(link)), self.now)

    def placement(self, frame="tool0"):
        state = wbc.State(self.robot)
        state.update(self.plant.q)
        return state.position(frame), state.rotation(frame)

    def tool(self):
        return self.placement()[0]

    def send_pose(self, position, rotation=None, frame=None, time=None):
        targets, frame = (
            self.pilot.targets,
            self.pilot.settings.world_frame if frame is None else frame,
        )
        message = pose(position, self.placement()[1] if rotation is None else rotation)
        channel = targets.first["pose"]
        self.pilot.aim(
            channel, lambda q: targets.from_pose(channel, frame, message, q), time or self.now
        )

    def send_twist(self, twist, frame="world"):
        targets = self.pilot.targets
        channel = targets.first["twist"]
        self.pilot.aim(channel, lambda q: targets.from_twist(channel, frame, twist, q), self.now)

    def show(self, *markers):
        for each in markers:
            self.pilot.surroundings.take_marker(each, self.now, self.now)
        return self.run(DT)

    def under_way(self):
        """Returns the target, with the arm at speed and far from it."""
        self.run(0.1)
        target = self.tool() + np.array([-0.3, 0.6, 0.0])
        self.send_pose(target)
        self.run(0.3)
        assert np.abs(self.plant.velocity).max() > 0.5
        return target

    def logged(self, words):
        return any(words in line for line in self.log)

    def _send(self, setpoint, obeys):
        joints = self.pilot.settings.joints
        if self.pilot.settings.command == "velocity":
            values, move = (
                [setpoint.velocity[self.robot.dof(j)] for j in joints],
                self.plant.move_at,
            )
        else:
            values, move = [setpoint.positions[name] for name in joints], self.plant.move_to
        self.sent.append(values)
        self.on_sent(setpoint)
        if obeys:
            move(joints, values)
            if self.robot.base != "fixed":
                self.plant.drive(*setpoint.velocity[:3])

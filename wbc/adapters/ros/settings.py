"""What can be set about the node. Each field is a ROS parameter."""

import math
from dataclasses import dataclass, replace

from wbc.control.position_loop import USUAL_TOLERANCE
from wbc.errors import WbcError, look_up
from wbc.robot.robot import Robot
from wbc.scenario.loading import Scenario

COMMANDS = ("position", "velocity", "trajectory")

_FEWEST_TICKS = 2  # In a time-out. With fewer, ordinary jitter would pass for silence.


@dataclass(frozen=True)
class Settings:
    """`rate` is in Hz, times are in s, lengths in m, and `tolerance` in rad or m by joint."""

    rate: float
    joints: tuple[str, ...]
    world_frame: str
    tolerance: dict[str, float]
    command: str = "position"
    state_timeout: float = 0.25  # Outlasts a lost message or two of 10 Hz odometry.
    command_timeout: float = 0.2  # Lets a 10 Hz joystick lose one message.
    lag: float = 0.1  # That of a slow servo.
    cloud_radius: float = 0.01  # A depth camera's error at arm's length.
    cloud_padding: float = 0.0

    @classmethod
    def usual_for(cls, scenario: Scenario) -> "Settings":
        robot = scenario.robot
        return cls(
            rate=1.0 / scenario.settings.simulation.dt,
            joints=robot.joint_names,
            world_frame="world" if robot.base == "fixed" else "odom",
            tolerance={
                name: USUAL_TOLERANCE[robot.dof_units[robot.dof(name)]]
                for name in driven_joints(robot)
            },
        )

    def checked(self, robot: Robot) -> "Settings":
        """The same, with names spelled as the robot has them."""
        for name in ("rate", "state_timeout", "command_timeout", "cloud_radius"):
            if not 0.0 < getattr(self, name) < math.inf:
                raise WbcError(f"Parameter {name} must be above zero, not {getattr(self, name)}.")
        for name in ("lag", "cloud_padding"):
            if not 0.0 <= getattr(self, name) < math.inf:
                raise WbcError(f"Parameter {name} must be zero or more, not {getattr(self, name)}.")
        for name in ("state_timeout", "command_timeout"):
            if getattr(self, name) * self.rate < _FEWEST_TICKS:
                raise WbcError(
                    f"Parameter {name} is shorter than {_FEWEST_TICKS} ticks at {self.rate:g} Hz. "
                    "Raise it, or raise rate."
                )
        for joint, tolerance in self.tolerance.items():
            if not tolerance > 0.0:
                raise WbcError(f"Parameter tolerance.{joint} must be above zero, not {tolerance}.")
        if not self.world_frame:
            raise WbcError("Parameter world_frame is empty. Give it the name of a frame.")
        command = look_up(self.command, COMMANDS, "command")
        return replace(self, command=command, joints=_order(robot, self.joints))


def driven_joints(robot: Robot) -> list[str]:
    """The joints that mimic no other."""
    return [name for name in robot.joint_names if robot.leader[robot.dof(name)] == robot.dof(name)]


def _order(robot: Robot, given: tuple[str, ...]) -> tuple[str, ...]:
    in_base = robot.base_dofs if robot.base != "fixed" else ()
    for dof, name in enumerate(robot.dof_names):
        if robot.q_index[dof] < 0 and dof not in in_base:
            raise WbcError(f"{name!r} is part of a joint with several axes, which ROS cannot send.")
    try:
        joints = tuple(look_up(name, robot.joint_names, "joint") for name in given)
    except WbcError as error:
        raise WbcError(f"Parameter joints: {error}") from None
    if twice := [name for name in joints if joints.count(name) > 1]:
        raise WbcError(f"Parameter joints lists {twice[0]} twice. Keep one.")
    if missing := [name for name in driven_joints(robot) if name not in joints]:
        raise WbcError(
            f"Parameter joints lacks {', '.join(missing)}, which the controller would count on "
            "moving. List each, or lock it under the scenario's robot.locked."
        )
    return joints

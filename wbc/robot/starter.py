"""A first job for any robot: a frame, a pose to start from, and a point that it can reach."""

import re
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.errors import WbcError
from wbc.robot.robot import Robot

_TOOL_NAMES = re.compile(r"tray|tcp|tool0|end_effector|(^|_)ee($|_)|hand$|gripper$", re.IGNORECASE)
# A straight arm is singular, so joints start bent. The target is where a further move puts it.
_BEND = {"rad": 0.6, "m": 0.0}
_MOVE = {"rad": 0.25, "m": 0.1}
_LEAST_RANGE = 1e-2


class Starter(NamedTuple):
    """`initial` is {joint: rad or m}, and `target` is in metres in the world frame."""

    frame: str
    initial: dict[str, float]
    target: list[float]


def starter(robot: Robot, frame: str | None = None) -> Starter:
    """Without a `frame`, one is guessed: a tool by its name, or else the end of a long chain."""
    chosen = robot.frame(_guess_frame(robot) if frame is None else frame)
    if not chosen.support.any():
        raise WbcError(f"No joint moves frame {chosen.name!r}. Choose another.")
    initial: dict[str, float] = {}
    moved: dict[str, Any] = {}
    for dof in np.unique(robot.leader[chosen.support > 0]):
        name, unit = robot.dof_names[dof], robot.dof_units[dof]
        lower, upper = float(robot.lower[dof]), float(robot.upper[dof])
        if robot.q_index[dof] >= 0 and upper - lower > _LEAST_RANGE:
            inset = 0.2 * min(upper - lower, np.pi)
            bend = 0.0 if dof in robot.base_dofs else _BEND[unit]
            move = min(_MOVE[unit], inset)
            initial[name] = round(float(np.clip(bend, lower + inset, upper - inset - move)), 3)
            moved[name] = initial[name] + move
    if robot.base != "fixed":
        moved["base"] = [_MOVE["m"], 0.0, 0.0]
    target = frame_positions(robot, robot.configuration(moved))[chosen.name]
    return Starter(chosen.name, initial, (target.round(4) + 0.0).tolist())


def frame_positions(robot: Robot, q: Vector) -> dict[str, Vector]:
    """Each frame's origin in the world."""
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, q)
    return {name: data.oMf[index].translation.copy() for name, index in robot.frames.ids.items()}


def _guess_frame(robot: Robot) -> str:
    def merit(name: str) -> tuple[bool, bool, float, int]:
        frame = robot.frame(name)
        is_joint = robot.model.frames[frame.id].type in (pin.JOINT, pin.FIXED_JOINT)
        usable = bool(frame.support.any()) and not is_joint
        return usable, bool(_TOOL_NAMES.search(name)), frame.support.sum(), frame.id

    return max(robot.frame_names, key=merit)

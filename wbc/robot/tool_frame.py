"""Guess the frame that a robot works with."""

import re
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.robot.frames import support
from wbc.robot.robot import Robot
from wbc.robot.sampling import random_configuration

# Whole words of a name, the surest sign of a tool first.
_TOOLS = (
    "tcp|tray|tool_?cent(er|re)|pinch|grasp|grip|gripper_?frame",
    "tool|end_?effector|eef?|attachment_site",
    r"(flange|gripper|hand|palm)(_base)?(_link)?(?=_?$)",
    "(finger)?tip|wrist|gripper|hand|jaw",
    "foot|toe|sole",
)
_NO_TOOL = "cam(era)?|imu|optical|sensor|lidar|laser|wheel|caster|rotor|prop(eller)?|target|goal"
_FINGER = "finger|thumb|jaw"
_PARTS = (pin.BODY, pin.OP_FRAME)
_STILL = 1e-6  # m


def guess_tool(robot: Robot) -> str:
    """A tool by its name, or else the far end of the longest chain."""
    model, data = robot.model, robot.model.createData()
    is_limb = ~np.isin(np.arange(robot.nv), robot.base_dofs)
    places = []
    for seed in range(3):
        pin.framesForwardKinematics(model, data, random_configuration(robot, seed))
        places.append([placement.translation.copy() for placement in data.oMf])
    travels = np.ptp(places, axis=0).max(axis=1) > _STILL

    def merit(name: str) -> tuple[float, ...]:
        index = robot.frames.ids[name]
        frame = model.frames[index]
        moves = support(model, frame.parentJoint)
        is_part = frame.type in _PARTS
        # A finger's joints make its chain longer than the hand's, but often follow one leader.
        joints = np.unique(robot.leader[(moves > 0) & is_limb]).size
        rank = _rank(frame.name)
        is_site = frame.type == pin.OP_FRAME
        usable = (bool(moves.any()) and is_part, joints > 0, bool(travels[index]))
        return *usable, rank, joints, is_site and rank > 0, _reach(frame), index

    return robot.frames.unambiguous(_tip_of(robot, max(robot.frame_names, key=merit)))


def _tip_of(robot: Robot, tool: str) -> str:
    """The one tip that is fixed to `tool`, or else `tool`. Several tips are a hand's fingers."""
    frames = {name: robot.model.frames[index] for name, index in robot.frames.ids.items()}
    tips = [
        name
        for name, frame in frames.items()
        if frame.type in _PARTS
        and frame.parentJoint == frames[tool].parentJoint
        and _reach(frame) >= _reach(frames[tool])
        and _has(name, "tip")
        and not _has(name, f"{_FINGER}|{_NO_TOOL}")
    ]
    return tips[0] if len(tips) == 1 and not _has(tool, _TOOLS[0]) else tool


def _reach(frame: Any) -> float:
    """How far a frame is from the last joint that moves it."""
    return round(float(np.linalg.norm(frame.placement.translation)), 6)


def _rank(name: str) -> int:
    if _has(name, _NO_TOOL):
        return -1
    return next((len(_TOOLS) - place for place, tool in enumerate(_TOOLS) if _has(name, tool)), 0)


def _has(name: str, pattern: str) -> bool:
    words = re.sub(r"[^a-z]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    return bool(re.search(f"(?<![a-z])({pattern})(?![a-z])", words))

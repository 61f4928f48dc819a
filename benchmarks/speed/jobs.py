"""The jobs that the contestants are given."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wbc
from benchmarks.robots import G1
from benchmarks.speed.job import CLEARANCE, Ball, Goal, Job, locate, loop
from wbc.arrays import Vector

_ARM_START = {
    "shoulder_pan_joint": 0.0,
    "shoulder_lift_joint": -1.5,
    "elbow_joint": 1.9,
    "wrist_1_joint": -0.4,
    "wrist_2_joint": np.pi / 2,
    "wrist_3_joint": 0.0,
}
_ARM_GOALS = list(zip(_ARM_START, [0.3, -1.3, 1.7, -0.6, 1.8, 0.2], strict=True))
# A level tray at a given height leaves these three one freedom, so they contend for one slot.
_RIVALS = ("elbow_joint", "wrist_1_joint", "shoulder_lift_joint")
_BODIES = 10  # Collision shapes of mobile-ur16e.
_TRAY = 0.152  # m: the radius of its tray's shape.
_PLAY = 0.025  # rad or m to either side: enough for the start of the loop, and no more.


def arm(name: str = "arm", limits: dict[str, Any] | None = None) -> Job:
    """The tray of mobile-ur16e goes round a loop, and six joint goals compete for three slots."""
    robot = wbc.Robot.load("mobile-ur16e", limits=limits)
    q = robot.configuration(_ARM_START)
    tray = _goal(robot, q, "pose", "tray", [0.16, 0, 0.06], [0, 0.16, 0])
    return Job(name, robot, robot.source.read_text(), q, [tray], _ARM_GOALS, rivals=_RIVALS)


def binding() -> Job:
    """The base is too slow to follow, and the first goal lies beyond a guarded threshold."""
    slow = {"base_x": {"speed": 0.02}}
    goals = sorted(_ARM_GOALS, key=lambda goal: goal[0] != "wrist_2_joint")
    ceilings = {"wrist_2_joint": _ARM_START["wrist_2_joint"] + 0.01}
    return replace(arm("binding", slow), joint_goals=goals, ceilings=ceilings)


def infeasible() -> Job:
    """No joint is fast enough. A robot that stood still would be up to 0.17 m off.

    One that keeps the tray level and heads straight for the target lags more than least squares.
    """
    job = arm("infeasible", {"*": {"speed": 0.04}})
    return replace(job, feasible=False, tolerance=0.13)


def blocked() -> Job:
    """Each joint's stops are so near that the tray cannot reach most of its loop."""
    start = dict.fromkeys(["base_x", "base_y", "base_yaw"], 0.0) | _ARM_START
    stops = {joint: {"lower": at - _PLAY, "upper": at + _PLAY} for joint, at in start.items()}
    return replace(arm("blocked", stops), feasible=False, tolerance=0.14)


def blocked_by_contact() -> Job:
    """A large, still ball stands in the tray's loop, 2 cm beyond its clearance at the start."""
    job, radius = arm("blocked-contact"), 0.4
    centre = job.goals[0].start.translation + np.array([_TRAY + CLEARANCE + 0.02 + radius, 0, 0.05])
    ball = Ball("ball", radius, *loop(centre, [0, 0, 0], [0, 0, 0]))
    return replace(job, balls=[ball], rivals=(), feasible=False, tolerance=0.14)


def levels() -> Job:
    """Below the tray, the platform follows a loop. That leaves the elbow's goal one freedom."""
    job = arm("levels")
    platform = _goal(job.robot, job.q, "position", "platform", [0.1, 0, 0], [0, 0.1, 0])
    elbow = _goal(job.robot, job.q, "position", "forearm_link", [0, 0, 0.1], [0, 0.2, 0])
    lower = [replace(platform, level=1), replace(elbow, level=2, met=False)]
    return replace(job, goals=job.goals + lower, rivals=())


def g1_levels() -> Job:
    """The G1's job with the feet above the centre of mass, and that above the hand."""
    job = g1()
    goals = [replace(goal, level=k) for goal, k in zip(job.goals, [0, 0, 2, 1], strict=True)]
    return replace(job, name="g1-levels", goals=goals)


def g1() -> Job:
    """Both feet stay, while a hand and the centre of mass go round loops."""
    robot = wbc.Robot.load(G1, base="floating")
    stance: dict[str, Any] = {"base": [0, 0, 0.76]}
    for side, outward in [("left", 1), ("right", -1)]:
        stance[f"{side}_hip_pitch_joint"] = stance[f"{side}_ankle_pitch_joint"] = -0.3
        stance[f"{side}_knee_joint"] = 0.6
        stance[f"{side}_shoulder_roll_joint"] = 0.3 * outward
    q = robot.configuration(stance)
    goals = [
        _goal(robot, q, "pose", "left_ankle_roll_link"),
        _goal(robot, q, "pose", "right_ankle_roll_link"),
        _goal(robot, q, "position", "right_rubber_hand", [0.06, 0, 0.1], [0, 0.1, 0]),
        _goal(robot, q, "com", "", [0, 0, -0.02], [0, 0.04, 0]),
    ]
    posture = list(robot.positions(q).items())
    return Job("g1", robot, robot.source.read_text(), q, goals, posture, as_posture=True)


def collision(pairs: int) -> Job:
    """One ball pushes the platform aside, one passes the elbow, and the rest stay away."""
    paths = [
        loop(np.array([-0.2, 0.5, 0.25]), [0, -0.2, 0], [0.1, 0, 0]),
        loop(np.array([0.1, 0.52, 1.1]), [0, -0.15, 0], [0.2, 0, 0]),
    ]
    random = np.random.default_rng(0)
    while len(paths) < pairs // _BODIES:
        angle, reach, height = random.uniform([0, 1.4, 0.2], [2 * np.pi, 3.0, 1.6])
        start = np.array([reach * np.cos(angle), reach * np.sin(angle), height])
        paths.append(loop(start, *random.uniform(-0.2, 0.2, (2, 3)).tolist()))
    balls = [Ball(f"ball{index}", 0.1, *path) for index, path in enumerate(paths)]
    return replace(arm(f"collision-{pairs}"), balls=balls, rivals=())


def many_subtasks(count: int) -> Job:
    """The arm's job with `count` joint goals, each a little different."""
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, count).tolist()
    goals = [(_ARM_GOALS[i % 6][0], _ARM_GOALS[i % 6][1] + shifts[i]) for i in range(count)]
    return replace(arm(f"{count} subtasks"), joint_goals=goals)


def chain(dofs: int) -> Job:
    """A bent serial arm, 1.4 m long, with a moving pose and a posture."""
    inertia = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    parts = ['<robot name="chain"><link name="link0"/>']
    for i in range(1, dofs + 1):
        parts.append(
            f'<link name="link{i}"><inertial><mass value="1"/>{inertia}</inertial></link>'
            f'<joint name="joint{i}" type="revolute"><origin xyz="0 0 {1.4 / dofs}"/>'
            f'<parent link="link{i - 1}"/><child link="link{i}"/>'
            f'<axis xyz="{"0 0 1" if i % 2 else "0 1 0"}"/>'
            '<limit lower="-3" upper="3" velocity="3" effort="1"/></joint>'
        )
    urdf = "".join([*parts, "</robot>"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.urdf")
        path.write_text(urdf)
        robot = wbc.Robot.load(path)
    q = np.where(np.arange(dofs) % 2, 6.0, 1.0) / dofs
    tip = _goal(robot, q, "pose", f"link{dofs}", [-0.08, 0, 0], [0, 0.08, 0])
    posture = list(robot.positions(q).items())
    return Job(f"{dofs} DOFs", robot, urdf, q, [tip], posture, as_posture=True)


def _goal(robot: wbc.Robot, q: Vector, kind: Any, frame: str, *axes: list[float]) -> Goal:
    start = locate(robot, robot.model.createData(), q, kind, frame)
    return Goal(kind, frame, start, *(loop(start.translation, *axes) if axes else ()))


JOBS: dict[str, Callable[[], Job]] = {
    "arm": arm,
    "binding": binding,
    "infeasible": infeasible,
    "blocked": blocked,
    "blocked-contact": blocked_by_contact,
    "levels": levels,
    "g1": g1,
    "g1-levels": g1_levels,
    "collision-20": partial(collision, 20),
    "collision-200": partial(collision, 200),
}

"""Draw a still scene from a seed: a robot, a clear start, obstacles, a target and subtasks."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pinocchio as pin

import wbc
from benchmarks.robots import G1, PANDA, SO101
from wbc.collision.contact import ContactJudge

_UR_HOME = {"shoulder_lift_joint": -1.3, "elbow_joint": 1.6, "wrist_2_joint": 1.4}
# Source, tool, reach in metres, a usual pose, and words that mark the joints to lock.
ROBOTS: dict[str, tuple[str, str, float, dict[str, float], tuple[str, ...]]] = {
    "ur16e": ("ur16e", "tool0", 0.9, _UR_HOME, ()),
    "mobile-ur16e": ("mobile-ur16e", "tool0", 0.9, _UR_HOME, ()),
    "panda": (
        PANDA, "panda_hand_tcp", 0.85,
        {"panda_joint2": -0.3, "panda_joint4": -2.0, "panda_joint6": 1.8}, ("finger_joint1",),
    ),
    "so101": (
        SO101, "gripper_frame_link", 0.4,
        {"wrist_flex": 0.6}, ("gripper",),
    ),
    "g1": (
        G1, "right_wrist_yaw_link", 0.6,
        {"left_shoulder_roll_joint": 0.5, "right_shoulder_roll_joint": -0.5},
        ("hip", "knee", "ankle"),
    ),
}  # fmt: skip
_TICKS = {0.001: 0.02, 0.002: 0.04, 0.005: 0.14, 0.01: 0.3, 0.02: 0.3, 0.05: 0.2}
_CLEAR = 0.005  # m between bodies at the start, and in the pose that gives a reachable target.


@dataclass
class Scene:
    robot_name: str
    kind: str  # "reachable" in a clear pose, "blocked" inside an obstacle, or "far".
    dt: float
    acceleration_limit: float | None
    start: Any
    target: Any
    turns: bool
    obstacles: wbc.Obstacles
    subtasks: list[tuple[str, dict[str, Any]]]

    @property
    def robot(self) -> wbc.Robot:
        return load(self.robot_name)

    @property
    def tool(self) -> str:
        return ROBOTS[self.robot_name][1]

    def controller(self) -> wbc.Controller:
        kind = "frame_pose" if self.turns else "frame_position"
        return wbc.Controller(
            self.robot,
            wbc.create_task(kind, frame=self.tool, target=self.target),
            [wbc.create_task(name, **parameters) for name, parameters in self.subtasks],
            acceleration_limit=self.acceleration_limit,
            obstacles=self.obstacles,
        )


@cache
def load(name: str) -> wbc.Robot:
    source, *_, words = ROBOTS[name]
    with warnings.catch_warnings(action="ignore"):
        joints = wbc.Robot.load(source).joint_names
        return wbc.Robot.load(source, locked=[j for j in joints if any(w in j for w in words)])


def draw(seed: int) -> Scene:
    """Each run of 40 seeds has every robot with every kind of target, with and without a limit."""
    rng, name = np.random.default_rng(seed), list(ROBOTS)[seed % 5]
    kind = ("reachable", "blocked", "reachable", "far")[seed // 5 % 4]
    limit = float(rng.choice([2.0, 5.0, 10.0])) if (seed // 20 + seed // 5 // 2) % 2 else None
    robot, (_, tool, reach, home, _) = load(name), ROBOTS[name]
    if kind == "far" and robot.base_dofs:
        kind = "high"
    obstacles, state = wbc.Obstacles(), wbc.State(robot)
    judge = ContactJudge(robot, obstacles)

    def clear_pose(around: Any, spread: float) -> tuple[Any, Any]:
        while True:
            q = np.clip(around + rng.uniform(-spread, spread, robot.nv), robot.lower, robot.upper)
            if judge.distances(q).min() > _CLEAR:
                state.update(q)
                return q, pin.SE3(state.rotation(tool), state.position(tool))

    start, here = clear_pose(robot.configuration(home), 0.4)
    end, target = clear_pose(start, 1.0)
    wanted, tries = rng.integers(1, 4), 0
    while len(obstacles) < wanted:
        tries += 1
        is_the_block = kind == "blocked" and not obstacles
        if is_the_block and tries % 10 == 0:
            end, target = clear_pose(start, 1.0)
        along = here.translation + rng.uniform(0, 1) * (target.translation - here.translation)
        near = along + reach * rng.normal(0, 0.25, 3)
        place = target.translation + reach * rng.normal(0, 0.01, 3) if is_the_block else near
        label = f"thing{len(obstacles)}"
        obstacles.add(
            label, _shape(rng, reach), place, pin.exp3(rng.normal(size=3) * rng.integers(2))
        )
        poses = [start, end] if kind == "reachable" else [start]
        if min(judge.distances(q).min() for q in poses) <= _CLEAR:
            obstacles.remove(label)
    if kind in ("far", "high"):
        away = target.translation - state.placements[1, 9:] if kind == "far" else np.eye(3)[2]
        target.translation += reach * rng.uniform(1.5, 2.0) * away / np.linalg.norm(away)
    dt = float(rng.choice(list(_TICKS), p=list(_TICKS.values())))
    subtasks = _subtasks(rng, robot, tool, start)
    kind = "far" if kind == "high" else kind
    return Scene(name, kind, dt, limit, start, target, bool(rng.integers(2)), obstacles, subtasks)


def _shape(rng: np.random.Generator, reach: float) -> dict[str, Any]:
    radius, length = reach * rng.uniform(0.05, 0.15), reach * rng.uniform(0.2, 0.6)
    shapes = [
        {"type": "sphere", "radius": radius},
        {"type": "capsule", "radius": radius / 2, "length": length},
        {"type": "cylinder", "radius": radius, "length": length},
        {"type": "box", "size": (reach * rng.uniform(0.1, 0.35, 3)).tolist()},
        {"type": "box", "size": [length, length, 0.004]},
    ]
    return shapes[rng.integers(len(shapes))]


def _subtasks(rng: np.random.Generator, robot: wbc.Robot, tool: str, start: Any) -> list[Any]:
    arm = [name for dof, name in enumerate(robot.dof_names) if dof not in robot.base_dofs]
    joint = arm[rng.integers(len(arm))]
    optional = [
        ("joint_limits", {}),
        ("posture", {"joints": arm}),
        ("manipulability", {"frame": tool}),
        ("singularity_avoidance", {"frame": tool}),
        ("joint_target", {"joint": joint, "target": start[robot.dof(joint)] + rng.normal()}),
    ] + [("base_avoidance", {})] * bool(robot.base_dofs)
    chosen = [
        ("obstacle", {}),
        ("self_collision", {}),
        *(o for o in optional if rng.random() < 0.5),
    ]
    return [chosen[index] for index in rng.permutation(len(chosen))]

"""The endurance run's episodes: from a seed, a controller and the surprises that it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pinocchio as pin

import wbc
from benchmarks.rest.scenes import ROBOTS, draw
from benchmarks.speed.contestants import Wbc
from benchmarks.speed.job import PERIOD, Job
from benchmarks.speed.jobs import arm, collision, g1_levels
from wbc.arrays import Vector
from wbc.collision.contact import ContactJudge

WILD = 0.25  # The share of targets drawn from anywhere. The others are near the present pose.
_RANGE = 2.5  # rad or m of each joint to either side, so that the goals run it into its stops.
_NEAR, _FAR = 0.05, 1.0  # The spread of a near and a wild target, in reaches. Near turns: in rad.

# Each with its robot's reach in m.
_JOBS: dict[str, tuple[Callable[[], Job], float]] = {
    "mobile-ur16e, tight stops": (
        partial(arm, limits={"*": {"lower": -_RANGE, "upper": _RANGE}}), 0.9,
    ),
    "mobile-ur16e, moving spheres": (partial(collision, 20), 0.9),
    "g1, floating, three levels": (g1_levels, 0.6),
}  # fmt: skip
KINDS = [*_JOBS, *(f"{name}, still scene" for name in ROBOTS)]


@dataclass
class Ordeal:
    """`judge` is given in a still scene, where every contact is the controller's fault."""

    controller: wbc.Controller
    q: Vector
    dt: float
    reach: float
    random: np.random.Generator
    judge: ContactJudge | None = None
    job: Job | None = None

    def move_obstacles(self, tick: int) -> None:
        obstacles = self.controller.obstacles
        for name, ball in zip(obstacles.names, self.job.balls, strict=True) if self.job else ():
            place, velocity = ball.positions[tick % PERIOD], ball.velocities[tick % PERIOD]
            obstacles.move(name, place, velocity=velocity)

    def surprise(self) -> None:
        """Make the lowest level's target and the joint goals jump, and re-rank the last subtask."""
        controller, random, robot = self.controller, self.random, self.controller.robot
        task, state = controller.primary[-1], wbc.State(robot)
        state.update(self.q)
        pose = pin.SE3(state.rotation(task.frame), state.position(task.frame))
        if random.random() < WILD:
            position = pose.translation + self.reach * random.uniform(-_FAR, _FAR, 3)
            task.target = pin.SE3(pin.exp3(random.normal(size=3)), position)
        else:
            task.target = pose * pin.exp6(
                random.normal(0, _NEAR, 6) * np.repeat([self.reach, 1], 3)
            )
        subtasks = controller.subtasks
        for goal in subtasks:
            if hasattr(goal, "joint"):
                goal.target = random.uniform(-1.2 * _RANGE, 1.2 * _RANGE)
        controller.rank_subtask(subtasks[-1], int(random.integers(len(subtasks))))


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def ordeal(seed: int) -> Ordeal:
    random, (lap, index) = np.random.default_rng(seed), divmod(seed, len(KINDS))
    if (kind := kind_of(seed)) in _JOBS:
        job = _job(kind)
        return Ordeal(Wbc(job).controller, job.q, job.dt, _JOBS[kind][1], random, job=job)
    scene = draw(lap * len(ROBOTS) + index - len(_JOBS))
    judge, reach = ContactJudge(scene.robot, scene.obstacles), ROBOTS[scene.robot_name][2]
    return Ordeal(scene.controller(), scene.start, scene.dt, reach, random, judge)


@cache
def _job(kind: str) -> Job:
    return _JOBS[kind][0]()

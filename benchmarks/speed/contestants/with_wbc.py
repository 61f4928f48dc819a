"""wbc through its public API, with its defaults."""

from collections.abc import Collection, Sequence
from itertools import count
from time import perf_counter_ns
from typing import Any

import numpy as np

import wbc
from benchmarks.speed.contestants.base import Contestant
from benchmarks.speed.job import Job
from wbc.arrays import Vector
from wbc.collision.obstacles import Obstacles

RANK_EVERY = 250  # Ticks.


class Ceiling(wbc.Task):
    """A guard alone. A `joint_threshold` would take a slot, and so relieve its own guard."""

    joint: str
    upper: float

    def setup(self, state: wbc.State) -> list[wbc.Row]:
        self._dof = state.robot.dof(self.joint)
        return [wbc.Row(kind="guard", jacobian=-np.eye(state.robot.nv)[self._dof])]

    def update(self, state: wbc.State, rows: wbc.Rows) -> None:
        rows.value[0] = self.upper - state.joints.item(self._dof)


class Wbc(Contestant):
    library = "wbc"

    def __init__(self, job: Job, formulation: str = "", extra: Sequence[wbc.Task] = ()) -> None:
        self.formulation, self._robot, self.q = formulation, job.robot, job.q.copy()
        self.rank_times: list[float] = []
        self._job, self._dt, self._moving = job, job.dt, []
        primary: list[list[wbc.Task]] = [[] for _ in {goal.level for goal in job.goals}]
        for goal in job.goals:
            if goal.kind == "com":
                task = wbc.create_task("center_of_mass")
            else:
                task = wbc.create_task(f"frame_{goal.kind}", frame=goal.frame)
            targets = [pose if goal.kind == "pose" else pose.translation for pose in goal.poses()]
            task.target = targets[0]
            primary[goal.level].append(task)
            if goal.positions is not None:
                self._moving.append((task, targets, list(goal.velocities)))

        if job.as_posture:
            goals = [wbc.create_task("posture", target=dict(job.joint_goals))]
        else:
            goals = [
                wbc.create_task("joint_target", joint=joint, target=target)
                for joint, target in job.joint_goals
            ]
        self._rivals = [next(g for g in goals if g.joint == joint) for joint in job.rivals]
        thresholds = [Ceiling(joint=joint, upper=upper) for joint, upper in job.ceilings.items()]
        avoidance = [wbc.create_task("obstacle")] if job.balls else []
        self._paths = {b.name: (b.positions.tolist(), b.velocities.tolist()) for b in job.balls}
        self._balls: dict[str, tuple[str, list[Any], list[Any]]] = {}
        self._sightings = count()
        self._obstacles = obstacles = Obstacles()
        self.keep_balls([ball.name for ball in job.balls], 0)
        subtasks = [*avoidance, *goals, *thresholds, *extra]
        self.controller = wbc.Controller(job.robot, primary, subtasks, obstacles=obstacles)

    def prepare(self, tick: int) -> None:
        if self._rivals and tick % RANK_EVERY == RANK_EVERY // 5:
            task = self._rivals[tick // RANK_EVERY % len(self._rivals)]
            start = perf_counter_ns()
            self.controller.rank_subtask(task, 1)
            self.rank_times.append((perf_counter_ns() - start) / 1e3)

    def keep_balls(self, names: Collection[str], phase: int) -> None:
        """A ball that returns has a new name, as a tracker would give it."""
        for ball in self._job.balls:
            if ball.name in names and ball.name not in self._balls:
                name, path = f"{ball.name}.{next(self._sightings)}", self._paths[ball.name]
                self._obstacles.add(name, {"type": "sphere", "radius": ball.radius}, path[0][phase])
                self._balls[ball.name] = name, *path
            elif ball.name not in names and ball.name in self._balls:
                self._obstacles.remove(self._balls.pop(ball.name)[0])

    def tick(self, phase: int) -> None:
        controller = self.controller
        for task, targets, velocities in self._moving:
            task.target = targets[phase]
            task.target_velocity = velocities[phase]
        for name, positions, velocities in self._balls.values():
            controller.obstacles.move(name, positions[phase], velocity=velocities[phase])
        self.command = command = controller.step(self.q, self._dt)
        self.q = self._robot.integrate(self.q, command.velocity, self._dt)

    def configuration(self) -> Vector:
        return self.q

"""mink's tasks and limits, on a scenario's robot, targets and pairs of bodies.

Its collision limit forbids coming closer but never backs away, and knows no obstacle's motion. A
negative `bound_relaxation` mends the first, and obstacles on sliding joints the second. It has no
acceleration limit and no differential drive, so `Driver` adds them.
"""

from dataclasses import replace
from typing import Any

import mink
import numpy as np
import pinocchio as pin

from benchmarks.scheduling.driver import Program
from benchmarks.scheduling.mujoco_twin import Twin
from benchmarks.scheduling.peer import (
    DAMPING,
    FASTEST_APPROACH,
    SELF_COST,
    SELF_GAIN,
    Peer,
    Tuning,
    box_of,
)
from wbc.arrays import Vector
from wbc.collision.bodies import Pair
from wbc.collision.pairs import obstacle_bodies
from wbc.scenario import Scenario

_DEEPEST = 1.0  # m. With a minimum distance of minus this, the bound is linear in every gap.


class _Collisions(mink.CollisionAvoidanceLimit):
    def _construct_geom_id_pairs(self, geom_pairs: Any) -> list[tuple[int, int]]:
        """All that are given: mink would drop those on neighbouring joints, which can touch."""
        return [tuple(self.model.geom(name).id for name in pair) for pair in geom_pairs]


class Mink(Peer):
    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        super().__init__(scenario, tuning)
        robot, dt, inner = self._robot, self._dt, self._pairs
        others = [
            replace(body, placement=pin.SE3(self.obstacles[body.name].rotation, np.zeros(3)))
            for body in obstacle_bodies(self.obstacles)
        ]
        outer = [Pair(own, other) for own in self._exposed for other in others]
        frames = [task.frame for kind, task in self._primary if kind != "center_of_mass"]
        bodies = [body for pair in outer + inner for body in pair[:2]]
        ranges = np.column_stack([self._lower, self._upper])
        self._twin = twin = Twin(robot, ranges, frames + self._oriented, bodies)
        home = twin.qpos(scenario.initial_q, self._expected_obstacles())
        self._configuration = now = mink.Configuration(twin.model, home)

        self._stops = mink.ConfigurationLimit(twin.model, tuning.limit_gain * dt)
        self._collisions = [self._barrier(outer, tuning.barrier_gain, tuning.obstacle_distance)]
        for scale in sorted({pair.scale for pair in inner}):
            alike = [pair for pair in inner if pair.scale == scale]
            self._collisions.append(self._barrier(alike, SELF_GAIN, scale * tuning.self_distance))
        self._costs = np.repeat([tuning.barrier_cost, SELF_COST], [len(outer), len(inner)])

        cost, gain = tuning.posture_cost, tuning.posture_gain * dt
        self._tasks, self._tracked = [], []
        for kind, task in self._primary:
            if kind == "center_of_mass":
                self._tasks.append(mink.ComTask(1.0, gain=tuning.task_gain))
                continue
            turns = kind == "frame_pose"
            self._tasks.append(mink.FrameTask(task.frame, "site", 1.0, turns, tuning.task_gain))
            if task.path is not None:
                start = now.get_transform_frame_to_world(task.frame, "site")
                self._tracked.append((self._tasks[-1], start, task.path, turns))
        self._tasks += [mink.FrameTask(frame, "site", 0.0, cost, gain) for frame in self._oriented]
        # A base has no place to return to, so it is only damped, below.
        self._is_base = np.isin(np.arange(robot.nv), robot.base_dofs)
        costs = np.pad(cost * ~self._is_base, (0, twin.model.nv - robot.nv))
        self._tasks.append(mink.PostureTask(twin.model, costs, gain))
        for task in self._tasks:
            task.set_target_from_configuration(now)

    def _barrier(self, pairs: list[Pair], gain: float, distance: float) -> _Collisions:
        """A tick may close `gain * dt * (gap - distance)`. mink divides its own gain by dt."""
        geoms, dt = self._twin.geoms, self._dt
        return _Collisions(
            self._twin.model,
            [(geoms[pair.first], geoms[pair.second]) for pair in pairs],
            gain=gain * dt**2,
            minimum_distance_from_collisions=-_DEEPEST,
            collision_detection_distance=distance + FASTEST_APPROACH / gain,
            bound_relaxation=-gain * dt * (_DEEPEST + distance),
        )

    def _program(self, q: Vector, time: float) -> Program:
        now, dt, tuning, nv = self._configuration, self._dt, self._tuning, self._robot.nv
        now.update(self._twin.qpos(q, self._expected_obstacles()))
        for task, start, path, turns in self._tracked:
            # mink's error is a screw, so a stale orientation would bend a position's error.
            aim = start if turns else now.get_transform_frame_to_world(task.frame_name, "site")
            position = start.translation() + self._offset(path, time)
            task.set_target(mink.SE3.from_rotation_and_translation(aim.rotation(), position))
        problem = mink.build_ik(now, self._tasks, dt, DAMPING, self._collisions)
        axes, smoothing = self._twin.axes(q), (tuning.smoothing * tuning.posture_cost) ** 2
        passing = tuning.anticipation * dt * self.obstacles.velocities.ravel()
        return Program(
            axes.T @ problem.P @ axes + np.diag(smoothing + tuning.posture_cost**2 * self._is_base),
            problem.q @ axes - smoothing * dt * self._velocity,
            problem.G @ axes,
            problem.h - problem.G[:, nv:] @ passing,
            self._costs,
            *self._box(),
        )

    def _box(self) -> tuple[Vector, Vector]:
        """mink's position limit, and the braking distance that Pink's acceleration limit has."""
        rows, bounds = self._stops.compute_qp_inequalities(self._configuration, self._dt)
        rows = rows[:, : self._robot.nv]
        room = np.maximum(bounds, 0.0) / self._stops.gain
        braking = self._dt * np.sqrt(2.0 * (np.abs(rows) @ self._acceleration) * room)
        return box_of(rows, np.minimum(bounds, braking))

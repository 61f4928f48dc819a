"""Pink's tasks, limits and barriers, on a scenario's robot, targets and pairs of bodies."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pink
import pinocchio as pin
from pink.barriers import SelfCollisionBarrier
from pink.limits import AccelerationLimit, ConfigurationLimit, VelocityLimit
from pink.tasks import ComTask, FrameTask, LowAccelerationTask, PostureTask

from benchmarks.scheduling.driver import Program
from benchmarks.scheduling.gauges import Gaps
from benchmarks.scheduling.peer import (
    DAMPING,
    FASTEST_APPROACH,
    SELF_COST,
    SELF_GAIN,
    Peer,
    Tuning,
    box_of,
)
from wbc import State
from wbc.arrays import Matrix, Vector
from wbc.collision.scenes import CoalScene
from wbc.scenario import Scenario

_NEAREST_PAIRS = 8  # Pink's barrier wants a number, and each pair costs it a Jacobian.


class Barrier(SelfCollisionBarrier):
    """Pink's own barrier, on the nearest pairs of a scene in which nothing else moves."""

    def __init__(self, configuration: Any, scene: CoalScene, gain: float, d_min: float) -> None:
        super().__init__(min(_NEAREST_PAIRS, len(scene.pairs)), gain, 0.0, d_min)
        model, data = configuration.model, configuration.data
        pin.updateGeometryPlacements(model, data, scene.model, scene.data)
        pin.computeDistances(scene.model, scene.data)
        self._view = SimpleNamespace(
            model=model, data=data, collision_model=scene.model, collision_data=scene.data
        )

    def compute_barrier(self, _: Any) -> Any:
        return super().compute_barrier(self._view)

    def compute_jacobian(self, _: Any) -> Any:
        return super().compute_jacobian(self._view)


class MeasuredBarrier(pink.barriers.Barrier):
    """The rows of `Barrier`, for every pair, from compiled code that is many times as fast."""

    def __init__(self, value: Vector, jacobian: Matrix, gain: Vector) -> None:
        super().__init__(len(value), gain)
        self._value, self._jacobian = value, jacobian

    def compute_barrier(self, _: Any) -> Vector:
        return self._value

    def compute_jacobian(self, _: Any) -> Matrix:
        return self._jacobian


class _Posture(PostureTask):
    """Pink's own leaves a free base out, which would then move at no cost."""

    def compute_error(self, configuration: Any) -> Vector:
        return pin.difference(configuration.model, self.target_q, configuration.q)

    def compute_jacobian(self, configuration: Any) -> Matrix:
        return configuration.tangent.eye


class _Smoothing(LowAccelerationTask):
    compute_jacobian = _Posture.compute_jacobian


class Pink(Peer):
    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        super().__init__(scenario, tuning)
        robot, dt, model = self._robot, self._dt, pin.Model(self._robot.model)
        self._state = state = State(robot)
        scenario.add_obstacles(state.obstacles)
        self._outer, self._inner = Gaps(state, self._exposed), Gaps(state, pairs=self._pairs)
        counts = len(self._exposed) * len(self.obstacles), len(self._pairs)
        self._gains = np.repeat([tuning.barrier_gain, SELF_GAIN], counts)
        self._costs = np.repeat([tuning.barrier_cost, SELF_COST], counts)

        lower, upper = np.full(robot.nq, -np.inf), np.full(robot.nq, np.inf)
        ranged = (robot.q_index >= 0) & ~robot.continuous
        places = robot.q_index[ranged]
        lower[places], upper[places] = self._lower[ranged], self._upper[ranged]
        model.lowerPositionLimit, model.upperPositionLimit = lower, upper
        self._braking = AccelerationLimit(model, self._acceleration)
        stops, speeds = (
            ConfigurationLimit(model, tuning.limit_gain * dt),
            VelocityLimit(model, robot.speed),
        )
        self._limits = [stops, speeds, self._braking]

        self._configuration = now = pink.Configuration(
            model, model.createData(), scenario.initial_q
        )
        cost, gain = tuning.posture_cost, tuning.posture_gain * dt
        self._tasks, self._tracked = [], []
        for kind, task in self._primary:
            if kind == "center_of_mass":
                self._tasks.append(ComTask(1.0, gain=tuning.task_gain))
                continue
            turns = kind == "frame_pose"
            self._tasks.append(FrameTask(task.frame, 1.0, float(turns), gain=tuning.task_gain))
            if task.path is not None:
                start = now.get_transform_frame_to_world(task.frame)
                self._tracked.append((self._tasks[-1], start, task.path, turns))
        self._tasks += [FrameTask(frame, 0.0, cost, gain=gain) for frame in self._oriented]
        self._posture = _Posture(cost, gain=gain)
        for task in (*self._tasks, self._posture):
            task.set_target_from_configuration(now)
        self._smoothing = _Smoothing(tuning.smoothing * cost)
        self._tasks += [self._posture, self._smoothing]
        self._base = slice(robot.q_index[len(robot.base_dofs)])

    def _program(self, q: Vector, time: float) -> Program:
        now, dt = self._configuration, self._dt
        now.update(q)
        for task, start, path, turns in self._tracked:
            # Pink's error is a screw, so a stale orientation would bend a position's error.
            aim = start if turns else now.get_transform_frame_to_world(task.frame)
            task.set_target(pin.SE3(aim.rotation, start.translation + self._offset(path, time)))
        self._posture.target_q[self._base] = q[self._base]  # A base has no place to return to.
        for remembering in (self._braking, self._smoothing):
            remembering.set_last_integration(self._velocity, dt)
        problem = pink.build_ik(now, self._tasks, dt, DAMPING, limits=[])
        normals, room = self._barrier(q).compute_qp_inequalities(now, dt)
        with np.errstate(invalid="ignore"):  # Past a stop, the braking distance's root is NaN.
            limits = [limit.compute_qp_inequalities(now, dt) for limit in self._limits]
        rows, bounds = (np.concatenate(parts) for parts in zip(*limits, strict=True))
        box = box_of(rows, np.where(np.isnan(bounds), 0.0, bounds))
        return Program(problem.P, problem.q, normals * dt, room * dt, self._costs, *box)

    def _barrier(self, q: Vector) -> MeasuredBarrier:
        """Built anew, since a barrier keeps its distances while the robot stands still."""
        state, tuning, gain = self._state, self._tuning, self._tuning.barrier_gain
        state.update(q)
        state.obstacles.poses[:, 9:] = self._expected_obstacles()
        state.obstacles.velocities[:] = tuning.anticipation * self.obstacles.velocities
        outer = self._outer.measure(tuning.obstacle_distance, FASTEST_APPROACH / gain)
        inner = self._inner.measure(tuning.self_distance, FASTEST_APPROACH / SELF_GAIN)
        return MeasuredBarrier(
            np.concatenate([outer.value + outer.drift / gain, inner.value]),
            np.vstack([outer.jacobian, inner.jacobian]),
            self._gains,
        )

"""Pink with its own tasks, limits and barriers, on a scenario's robot, targets and pairs of bodies.

It runs as the solver of a wbc controller. It uses none of wbc's rows, but they measure its primary
error and its unmet demand, so every method meets the same yardstick.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pink
import pinocchio as pin
from pink.barriers import SelfCollisionBarrier
from pink.limits import ConfigurationLimit, VelocityLimit

import wbc
from wbc.collision.bodies import CoalScene, Pair, moving_bodies
from wbc.collision.obstacles import Obstacles
from wbc.collision.pairs import obstacle_bodies, self_pairs
from wbc.scenario import Scenario
from wbc.tasks.task import plugin_name

_NEAREST_PAIRS = 8


def pink_controller(scenario: Scenario, **tuning: float) -> wbc.Controller:
    solver = _Pink(scenario, **tuning)
    controller = scenario.controller(scheduler="fixed", solver=solver, guards=False)
    solver.state = controller.state
    return controller


class Barrier(SelfCollisionBarrier):
    """Pink's barrier on pairs of its own, so that obstacles can have a wider berth than links."""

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


class _Pink:
    state: wbc.State

    def __init__(
        self,
        scenario: Scenario,
        barrier_gain: float,
        obstacle_distance: float,
        self_distance: float,
        posture_cost: float,
        posture_rate: float,
        damping: float,
    ) -> None:
        robot, self._dt = scenario.robot, scenario.settings.simulation.dt
        self._barrier_gain, self._damping = barrier_gain, damping
        self._outer, self._inner = map(CoalScene, _pairs(scenario))
        self._distances = {self._outer: obstacle_distance, self._inner: self_distance}
        model = pin.Model(robot.model)
        lower, upper = model.lowerPositionLimit.copy(), model.upperPositionLimit.copy()
        for threshold in scenario.thresholds:
            index = robot.q_index[robot.dof(threshold["joint"])]
            lower[index] = lower[index] if threshold["lower"] is None else threshold["lower"]
            upper[index] = upper[index] if threshold["upper"] is None else threshold["upper"]
        if robot.base == "floating":
            lower[:7], upper[:7] = -np.inf, np.inf
        model.lowerPositionLimit, model.upperPositionLimit = lower, upper
        self._limits = [ConfigurationLimit(model), VelocityLimit(model, robot.speed)]

        self._configuration = configuration = pink.Configuration(
            model, model.createData(), scenario.initial_q
        )
        self._tasks, self._paths = [], []
        for task in scenario.tasks("primary"):
            if plugin_name(type(task)) == "center_of_mass":
                self._tasks.append(pink.tasks.ComTask(cost=1.0))
            else:
                turning = float(plugin_name(type(task)) == "frame_pose")
                self._tasks.append(pink.tasks.FrameTask(task.frame, 1.0, turning))
            if task.path is not None:
                start = configuration.get_transform_frame_to_world(task.frame)
                self._paths.append((self._tasks[-1], start, task.path))
        gain = posture_rate * self._dt
        self._tasks.append(pink.tasks.PostureTask(posture_cost, gain=gain))
        for task in scenario.tasks("subtasks"):
            if plugin_name(type(task)) == "frame_orientation":
                self._tasks.append(pink.tasks.FrameTask(task.frame, 0.0, posture_cost, gain=gain))
        for task in self._tasks:
            task.set_target_from_configuration(configuration)

    def solve(self, _: Any) -> Any:
        obstacles = list(self.state.obstacles)
        for body, shape in zip(self._outer.bodies, self._outer.model.geometryObjects, strict=True):
            if body.row >= 0:
                shape.placement = pin.SE3(
                    obstacles[body.row].rotation, obstacles[body.row].position
                )
        self._configuration.update(self.state.q)
        for task, start, path in self._paths:  # Aiming one tick ahead is Pink's feed-forward.
            offset = path.at(self.state.time + self._dt)[0]
            task.set_target(pin.SE3(start.rotation, start.translation + offset))
        # Built anew, since a barrier keeps its distances while the robot stands still.
        barriers = [
            Barrier(self._configuration, scene, self._barrier_gain, distance)
            for scene, distance in self._distances.items()
        ]
        return pink.solve_ik(
            self._configuration,
            self._tasks,
            self._dt,
            "daqp",
            damping=self._damping,
            limits=self._limits,
            barriers=barriers,
            safety_break=False,
            primal_tol=1e-10,
        )


def _pairs(scenario: Scenario) -> tuple[list[Pair], list[Pair]]:
    """The pairs that wbc's tasks watch: with obstacles, and of the robot with itself."""
    robot, exposed, pairs = scenario.robot, [], []
    for task in scenario.tasks("subtasks"):
        kind = plugin_name(type(task))
        if kind == "self_collision":
            pairs += self_pairs(robot, task.shapes, task.links, task.pairs)
        elif kind == "obstacle":
            exposed += moving_bodies(robot, task.shapes, task.links)
        elif kind == "base_avoidance":
            exposed += moving_bodies(robot, "hull", [task.frame])
    scenario.add_obstacles(obstacles := Obstacles())
    return [Pair(own, other) for other in obstacle_bodies(obstacles) for own in exposed], pairs

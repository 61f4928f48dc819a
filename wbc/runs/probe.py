"""Evaluate one task at chosen poses and times, for the plugin checker."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.collision.obstacles import Obstacles
from wbc.collision.shapes import Obstacle
from wbc.robot.robot import Robot
from wbc.tasks.state import State
from wbc.tasks.table import evaluate
from wbc.tasks.task import Task

# Small steps suit sharp curves, and large ones values that come from an iterative search.
_STEPS = (1e-6, 1e-4, 1e-3)
_TOLERANCE = 1e-3


def random_pose(robot: Robot, around: Vector, reach: float, rng: np.random.Generator) -> Vector:
    """A pose inside the limits, with each DOF within `reach` rad, or a third of it in m."""
    state = State(robot)
    state.update(around)
    reaches = np.where(np.array(robot.dof_units) == "m", reach / 3, reach)
    low = np.clip(robot.lower - state.joints, -reaches, reaches)
    high = np.clip(robot.upper - state.joints, -reaches, reaches)
    # The ends of a range are where margins bite, so they are drawn more often.
    step = low + (high - low) * (0.005 + 0.99 * rng.beta(0.5, 0.5, robot.nv))
    return pin.integrate(robot.model, state.q, robot.ratio * step[robot.leader])


def default_pose(robot: Robot, rng: np.random.Generator) -> Vector:
    """The tallest of a few random poses, so that no arm starts out buried in its own base."""
    state = State(robot)

    def height(q: Vector) -> float:
        state.update(q)
        return float(state.placements[:, 11].sum())

    return max((random_pose(robot, robot.configuration(), 1.2, rng) for _ in range(8)), key=height)


def default_obstacles(robot: Robot, q: Vector) -> Obstacles:
    """One moving ball beside the robot's last joint, so that collision tasks have work to do."""
    state, obstacles = State(robot), Obstacles()
    state.update(q)
    position = state.placements[-1, 9:] + (0.12, 0.1, 0.08)
    obstacles.add(
        "ball", {"type": "sphere", "radius": 0.05}, position, velocity=(0.03, -0.02, 0.01)
    )
    return obstacles


class Probe:
    """A task that has been set up, and that saw `home` first."""

    def __init__(
        self, task: Task, robot: Robot, home: Vector, obstacles: Iterable[Obstacle]
    ) -> None:
        self.task, self.robot, self.home = task, robot, home
        self._obstacles = list(obstacles)
        self.state = State(robot, self.resting_obstacles())
        self.state.update(home)
        task.reset()
        self.declared, self.rows = evaluate(task, self.state)
        self.kinds = np.array([row.kind for row in self.declared])
        self.names = [row.name or str(index) for index, row in enumerate(self.declared)]

    def resting_obstacles(self) -> Obstacles:
        """A copy of the obstacles as they are at time zero, without their velocities."""
        obstacles = Obstacles()
        for item in self._obstacles:
            obstacles.add(item.name, item.geometry, item.position, item.rotation)
        return obstacles

    def value(self, q: Vector, time: float = 0.0) -> Vector:
        """Update the task's rows, and return a copy of their values."""
        state = self.state
        state.time = time
        for item in self._obstacles:
            state.obstacles.move(
                item.name, item.position + time * item.velocity, None, item.velocity
            )
        state.update(q)
        self.task.update(state, self.rows)
        return self.rows.value.copy()

    def slopes(self, q: Vector, time: float, claimed: Matrix) -> Matrix:
        """The Jacobian by finite differences."""
        return np.column_stack(
            [
                nearest_slope(partial(self._along, q, time, dof), column)
                for dof, column in enumerate(claimed.T)
            ]
        )

    def secants(self, q: Vector, time: float, step: float) -> Matrix:
        """The mean slopes over one `step` of each DOF."""
        start = self.value(q, time)
        ends = [self._along(q, time, dof, step) for dof in range(self.robot.nv)]
        return (np.column_stack(ends) - start[:, None]) / step

    def comparable(self) -> Any:
        """The rows whose value the Jacobian describes: no speeds, and no culled margins."""
        far = self.rows.value > np.asarray(self.task.activation)
        culled = far & ~self.rows.jacobian.any(axis=1)
        return (self.kinds == "goal") | (np.isin(self.kinds, ("margin", "guard")) & ~culled)

    def shortfall(self, velocity: Vector) -> float:
        """How far the worst row is from being content, in its own unit."""
        value = self.rows.value
        by_kind = {
            "goal": np.abs(value),
            "margin": np.asarray(self.task.activation) / 2 - value,
            "guard": -value,
            "rate": np.abs(self.rows.jacobian @ velocity - value),
            "push": np.abs(value) - np.asarray(self.task.status_range),
        }
        return max(0.0, *(float(by_kind[kind][row]) for row, kind in enumerate(self.kinds)))

    def _along(self, q: Vector, time: float, dof: int, step: float) -> Vector:
        motion = np.zeros(self.robot.nv)
        motion[dof] = step
        return self.value(pin.integrate(self.robot.model, q, motion), time)


def nearest_slope(function: Callable[[float], Vector], claimed: Vector) -> Vector:
    """Row by row, the finite difference at zero that is nearest to `claimed`.

    One-sided differences count too, so that a value with a corner, such as a minimum, can pass.
    """
    middle, slopes = function(0.0), []
    for step in _STEPS:
        ahead, behind = function(step) - middle, middle - function(-step)
        slopes += [(ahead + behind) / (2 * step), ahead / step, behind / step]
        if len(slopes) == 3 and np.abs(slopes[0] - claimed).max() < 1e-6:
            return slopes[0]
    errors = np.nan_to_num(np.abs(np.array(slopes) - claimed), nan=np.inf)
    return np.array(slopes)[errors.argmin(axis=0), np.arange(len(claimed))]


def mismatch(claimed: Matrix, measured: Matrix) -> Matrix:
    """The error as a multiple of what is tolerated, which scales with each row's largest entry."""
    tolerated = _TOLERANCE * np.abs(claimed).max(axis=1, keepdims=True) + 1e-5
    return np.nan_to_num(np.abs(claimed - measured) / tolerated, nan=np.inf)

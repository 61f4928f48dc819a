"""Turn one QP a tick into commands that allow for the lag and keep to the robot's limits."""

from collections import deque
from typing import NamedTuple

import daqp
import numpy as np
import pinocchio as pin

from benchmarks.scheduling.episode import Answer
from wbc import Obstacles
from wbc.arrays import Matrix, Vector
from wbc.control.joints import accelerations
from wbc.scenario import Scenario


class Program(NamedTuple):
    """Over one tick's displacement x: min x'Px / 2 + q'x, with the barriers Gx <= h and a box.

    Each barrier has a slack, so no program is infeasible.
    """

    P: Matrix
    q: Vector
    G: Matrix
    h: Vector
    slack_costs: Vector
    lower: Vector
    upper: Vector


class Driver:
    """A subclass writes the `Program` for the pose and the time at which the command will act."""

    def __init__(self, scenario: Scenario) -> None:
        robot, simulation = scenario.robot, scenario.settings.simulation
        self.obstacles, self._robot = Obstacles(), robot
        scenario.add_obstacles(self.obstacles)
        self._dt, self._lag, self._ticks = simulation.dt, simulation.lag * simulation.dt, 0
        self._acceleration = accelerations(robot, scenario.settings.acceleration_limit)
        self._velocity = np.zeros(robot.nv)
        self._under_way = deque([self._velocity] * simulation.lag, simulation.lag)

    def step(self, q: Vector, dt: float) -> Answer:
        for velocity in self._under_way:
            q = pin.integrate(self._robot.model, q, velocity * dt)
        program = self._program(q, self._ticks * dt + self._lag)
        self._velocity = self._solve(program)
        self._under_way.append(self._velocity)
        self._ticks += 1
        return Answer(self._velocity)

    def _program(self, q: Vector, time: float) -> Program:
        raise NotImplementedError

    def _solve(self, program: Program) -> Vector:
        """In velocities, which suit the solver's tolerances better than displacements do."""
        dt, speed, nv = self._dt, self._robot.speed, self._robot.nv
        # The speed limit of a differential drive's sideways DOF is zero.
        slowest = np.maximum(self._velocity - self._acceleration * dt, -speed)
        fastest = np.minimum(self._velocity + self._acceleration * dt, speed)
        # A joint that cannot keep to its position limit brakes as hard as it may.
        lower = np.minimum(np.maximum(program.lower / dt, slowest), fastest)
        upper = np.minimum(np.maximum(program.upper / dt, lower), fastest)
        # A barrier that the whole box meets cannot change the answer.
        worst = np.maximum(program.G * lower, program.G * upper).sum(axis=1)
        binding = worst > program.h / dt
        count = int(binding.sum())
        hessian = np.diag(np.concatenate([np.zeros(nv), program.slack_costs[binding] ** 2]))
        hessian[:nv, :nv] = program.P
        x, _, status, _ = daqp.solve(
            hessian,
            np.concatenate([program.q / dt, np.zeros(count)]),
            np.hstack([program.G[binding], -np.eye(count)]),
            np.concatenate([upper, program.h[binding] / dt]),
            np.concatenate([lower, np.full(count, -np.inf)]),
        )
        # Should the solver still fail, the robot brakes, and only what follows is judged.
        return np.minimum(np.maximum(x[:nv] if status > 0 else 0.0, lower), upper)

"""Show that an episode is solvable, by commands that the judge passes under the same limits."""

from itertools import pairwise

import numpy as np
import pinocchio as pin

from benchmarks.scheduling.driver import Driver, Program
from benchmarks.scheduling.episode import Row, run
from benchmarks.scheduling.gauges import Goals
from benchmarks.scheduling.planning import KNOT, Planner
from benchmarks.scheduling.scenarios import load
from wbc import State
from wbc.arrays import Matrix, Vector
from wbc.scenario import Scenario

_RESTARTS = 12  # Nearly every plan that is found at all comes from the first few.
_GAIN = 0.1  # The share of an error, from the path or from the plan, that one tick removes.
_PLAN_COST = 0.01  # Beside the primary tasks' 1, so that they are mended between the knots.


def is_solvable(family: str, seed: int) -> bool:
    """False only means that no way was found."""
    scenario = load(family, seed)
    return any(not judged(scenario, plan)["failed"] for plan in Planner(scenario).plans(_RESTARTS))


def judged(scenario: Scenario, plan: Matrix) -> Row:
    """The episode of a robot that follows `plan`, which has one pose for each knot."""
    return run(scenario, _Follower(scenario, plan), stop_early=True)


class _Follower(Driver):
    """It never looks at an obstacle."""

    def __init__(self, scenario: Scenario, plan: Matrix) -> None:
        super().__init__(scenario)
        model, dt = self._robot.model, self._dt
        self._state = State(self._robot)
        self._goals = Goals(scenario, self._state)
        # Velocities that change evenly between the legs' middles have the plan's accelerations.
        legs = np.array([pin.difference(model, *ends) / KNOT for ends in pairwise(plan)])
        middles = KNOT * (np.arange(len(legs)) + 0.5)
        times = np.arange(dt / 2, KNOT * len(legs), dt)
        self._steps = dt * np.array([np.interp(times, middles, dof) for dof in legs.T]).T
        self._poses = [plan[0]]
        for step in self._steps:
            self._poses.append(pin.integrate(model, self._poses[-1], step))

    def _program(self, q: Vector, time: float) -> Program:
        tick, nv = round(time / self._dt), self._robot.nv
        self._state.time = time
        self._state.update(q)
        goals = self._goals.measure()
        mending = -_GAIN * goals.value - self._dt * goals.drift
        step = self._steps[tick] + _GAIN * pin.difference(self._robot.model, q, self._poses[tick])
        return Program(
            goals.jacobian.T @ goals.jacobian + _PLAN_COST**2 * np.eye(nv),
            -goals.jacobian.T @ mending - _PLAN_COST**2 * step,
            np.zeros((0, nv)),
            np.zeros(0),
            np.zeros(0),
            np.full(nv, -np.inf),
            np.full(nv, np.inf),
        )

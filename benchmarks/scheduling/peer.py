"""What an expert adds to Pink or mink for lag, moving obstacles and an acceleration limit.

- The lag is known. Each tick is solved for the pose and the time at which its command will act.
- The targets' velocities are fed forward, whatever the gain.
- The barriers know the obstacles' estimated velocities.
- Each barrier has a slack at a price, so the QP is never infeasible. A high price gives the
  library's own hard barrier, relaxed only where no command can meet it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pinocchio as pin

from benchmarks.scheduling.driver import Driver
from benchmarks.scheduling.scenarios import joint_ranges, tasks_of, watched
from wbc.arrays import Matrix, Vector
from wbc.scenario import Scenario

SELF_GAIN = 10.0  # 1/s. Links that are built close together must still be able to move.
SELF_COST = 1.0  # Of a slack between links, which no noise stirs: as dear as the primary tasks.
DAMPING = 1e-9  # Only keeps the Hessian definite: the posture task does the damping.
FASTEST_APPROACH = 2.0  # m/s. A gap wider than this over its barrier's gain does not bind.
_NOSE = 0.3  # m. Turning moves no round base, so a copy this far ahead makes a barrier steer it.
_MOST_MARGIN = 0.02  # rad or m inside a stop: more than braking in whole ticks overshoots by.


@dataclass(frozen=True)
class Tuning:
    """Costs are beside the primary tasks' cost of 1."""

    task_gain: float  # The share of the primary error that one tick removes.
    barrier_gain: float  # 1/s
    barrier_cost: float  # Of the slack of an obstacle's barrier.
    obstacle_distance: float  # m
    self_distance: float  # m
    lead: float  # s by which an obstacle is moved along its estimated velocity.
    anticipation: float  # The share of an obstacle's approach speed that its barriers allow for.
    limit_gain: float  # 1/s at which a joint may near its stop.
    posture_cost: float
    posture_gain: float  # 1/s
    smoothing: float  # The cost of a change of velocity, as a multiple of the posture's.


class Peer(Driver):
    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        super().__init__(scenario)
        self._tuning, robot = tuning, scenario.robot
        lower, upper = joint_ranges(scenario)
        margin = np.minimum(robot.speed * self._dt, _MOST_MARGIN)
        self._lower, self._upper = lower + margin, upper - margin
        self._exposed, self._pairs = watched(scenario)
        if robot.base == "differential":
            nose = pin.SE3(np.eye(3), np.array([_NOSE, 0.0, 0.0]))
            base = [body for body in self._exposed if body.joint == 1]
            self._exposed += [replace(body, placement=nose * body.placement) for body in base]
        self._primary = tasks_of(scenario, "primary")
        self._oriented = [
            task.frame
            for kind, task in tasks_of(scenario, "subtasks")
            if kind == "frame_orientation"
        ]

    def _offset(self, path: Any, time: float) -> Vector:
        """Where to aim, so that the gain's share of the way there holds the path's whole step."""
        now, after = (np.array(path.at(when)[0]) for when in (time, time + self._dt))
        return now + (after - now) / self._tuning.task_gain

    def _expected_obstacles(self) -> Matrix:
        ahead = self._lag + self._tuning.lead
        return self.obstacles.poses[:, 9:] + ahead * self.obstacles.velocities


def box_of(rows: Matrix, bounds: Vector) -> tuple[Vector, Vector]:
    """The lower and upper bounds that `rows @ x <= bounds` states, if each row is one DOF's."""
    bounds = bounds[:, None]
    lower = np.where(rows < 0.0, -bounds, -np.inf).max(axis=0)
    return lower, np.where(rows > 0.0, bounds, np.inf).min(axis=0)

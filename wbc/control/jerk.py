"""Keep a jerk limit by a low-pass filter between what is solved and what is sent."""

from typing import Any

import numpy as np

from wbc.arrays import Vector
from wbc.control.joints import accelerations, per_dof
from wbc.robot.robot import Robot
from wbc.tasks.state import State

_LONGEST_LAG = 0.03  # s. The filtered path then cuts a bend of 1 m/s² by under 1 mm.


class JerkFilter:
    """Spreads a change of acceleration, which is at most twice its limit, over `lag` seconds.

    The solved path runs `lag * sent` ahead of the robot, which follows it and never passes it.
    """

    def __init__(self, robot: Robot, acceleration_limit: Any, jerk_limit: Any) -> None:
        jerks = per_dof(robot, jerk_limit, np.inf, "jerk_limit")
        most = np.minimum(accelerations(robot, acceleration_limit), jerks * _LONGEST_LAG / 2)
        self.lag = float((2.0 * most[jerks < np.inf] / jerks[jerks < np.inf]).max(initial=0.0))
        self.accelerations, self.sent, self._measured = most, np.zeros(robot.nv), np.zeros(robot.nq)

    def lead(self, state: State) -> None:
        """Move `state` from the robot to the solved path, where the tasks are asked."""
        if self.lag:
            self._measured = state.q.copy()
            state.update(state.robot.integrate(self._measured, self.sent, self.lag))

    def follow(self, state: State, dt: float) -> Vector:
        """Move `state` back to the robot, and return the velocity to send."""
        if not self.lag:
            self.sent[:] = sent = state.velocity.copy()
            return sent
        state.update(self._measured)
        return self.send(state.velocity, dt)

    def send(self, solved: Vector, dt: float) -> Vector:
        kept = self.lag / (dt + self.lag)
        self.sent[:] = solved + kept * (self.sent - solved) if kept else solved
        return self.sent.copy()

"""Position commands for a robot whose joints are servos."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector, as_array, as_time_step
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.control.joints import as_configuration, per_dof, with_mimics_in_place
from wbc.errors import WbcError
from wbc.robot.configurations import joint_values
from wbc.tasks.state import State

# Twice what a hobby servo sags under load, and as much as that moves the end of a 0.5 m arm.
USUAL_TOLERANCE = {"rad": 0.1, "m": 0.05}
WHEELED = ("planar", "differential")


@dataclass(frozen=True, eq=False)
class Setpoint:
    """Where the servos should be at the end of a tick.

    - positions: {joint: rad or m}. A continuous joint counts its turns, so it never jumps.
    - q: the same as a configuration (nq).
    - velocity: nv, in rad/s or m/s: feed-forward, and a wheeled base's command in its own frame.
    - command: the controller's, or None once the loop has stopped.
    - stopped: None, or why the loop is braking or holding still.
    """

    positions: dict[str, float]
    q: Vector
    velocity: Vector
    command: Command | None
    stopped: str | None


class PositionLoop:
    """Runs `controller` on its own last setpoint, and stops if the robot does not follow that.

    A servo's sag never enters the setpoint, so it cannot add up. A joint may be off by `tolerance`
    (rad or m: one number, one per DOF or {joint: number}; default 0.1 rad and 0.05 m), plus what a
    servo with a time constant of `lag` seconds trails by.

    A planar or differential base takes velocities, so its pose is always the measured one. A
    floating base has no servo: it is read at the start only.
    """

    _steps_on_readings = False
    _q: Vector
    _joints: Vector  # The setpoint by DOF, with whole turns.
    _velocity: Vector  # Before the jerk filter.
    _trail: Vector  # How far the slowest servo that is allowed may be behind by now.
    _stopped: str | None

    def __init__(self, controller: Controller, *, tolerance: Any = None, lag: float = 0.1) -> None:
        if not isinstance(controller, Controller):
            raise WbcError(f"controller must be a wbc.Controller, not {controller!r:.80}.")
        if controller.latency and not self._steps_on_readings:
            raise WbcError("A PositionLoop's setpoint is never late. Leave out the latency.")
        self._controller = controller
        self._robot = robot = controller.robot
        self._lag = float(as_array(lag, (), "lag"))
        if self._lag < 0.0:
            raise WbcError(f"lag must be zero or more seconds, not {lag!r}.")
        usual = [USUAL_TOLERANCE[unit] for unit in robot.dof_units]
        self._tolerance = per_dof(robot, tolerance, usual, "tolerance")
        self._tolerance[robot.leader != np.arange(robot.nv)] = np.inf
        self._tolerance[[dof for dof in robot.base_dofs if robot.q_index[dof] < 0]] = np.inf
        self._filter = controller.jerk_filter
        self._odometry = slice(robot.model.nqs[1] if robot.base in WHEELED else 0)
        self._reading = State(robot)
        self.reset()

    @property
    def controller(self) -> Controller:
        """The controller, for its tasks and obstacles. Leave its `step` and `reset` to the loop."""
        return self._controller

    def step(self, measured: Any, dt: float) -> Setpoint:
        """The setpoint for `dt` seconds from now.

        `measured` is a configuration (nq) or {joint: rad or m}. None says that the readings are
        lost, which halts the loop. If this raises, the setpoint has not moved.
        """
        robot, dt = self._robot, as_time_step(dt)
        lead, allowed = self._compare(measured), self._tolerance + self._trail
        is_astray = np.abs(lead) > allowed
        if is_astray.any():
            dof = int(np.argmax(np.abs(lead) / allowed))
            self.halt(
                f"{robot.dof_names[dof]} does not follow: it is {abs(lead[dof]):.3g} "
                f"{robot.dof_units[dof]} from its setpoint, and {allowed[dof]:.3g} is allowed"
            )
        if self._stopped is None:
            command = self._controller.step(self._q, dt)
            velocity, self._velocity = command.velocity, self._controller.state.velocity.copy()
        else:
            command, self._velocity = None, self._braking(dt)
            # Braking gently would only press a stuck joint harder.
            is_pressed = (is_astray & (lead * self._filter.sent > 0.0))[robot.leader]
            self._velocity[is_pressed] = self._filter.sent[is_pressed] = 0.0
            velocity = self._filter.send(self._velocity, dt)
        self._q = robot.integrate(self._q, velocity, dt)
        self._joints += velocity * dt
        fading = math.exp(-dt / self._lag) if self._lag else 0.0
        self._trail = fading * (self._trail + np.abs(velocity) * dt)
        positions = zip(robot.joint_names, self._joints[robot.q_index >= 0].tolist(), strict=True)
        return Setpoint(dict(positions), self._q.copy(), velocity, command, self._stopped)

    def halt(self, reason: str = "halted") -> None:
        """Brake within the acceleration and jerk limits, and hold. The first reason is kept."""
        if self._stopped is None:
            self._stopped = str(reason) or "halted"

    def resume(self) -> None:
        """After a stop, reset the controller and go on from the present setpoint, with no jump."""
        if self._stopped is not None:
            sent = self._filter.sent.copy()
            self._controller.reset(self._velocity)
            self._filter.sent[:], self._stopped = sent, None

    def reset(self) -> None:
        """Reset the controller, and start at rest from where the next reading finds the robot."""
        self._controller.reset()
        self._is_started = False
        self._stopped = None
        self._velocity, self._trail = np.zeros((2, self._robot.nv))

    def _compare(self, measured: Any) -> Vector:
        """Take a reading in, and return how far each DOF's setpoint is ahead of it."""
        if measured is None:
            if not self._is_started:
                raise WbcError("The first step needs a measured state, to start from.")
            self.halt("the measured state is lost")
            return np.zeros(self._robot.nv)
        self._reading.update(as_configuration(self._robot, measured, "measured"))
        q = self._reading.q
        if not self._is_started:
            self._start(q, measured if isinstance(measured, Mapping) else {})
        self._q[self._odometry] = q[self._odometry]
        return pin.difference(self._robot.model, q, self._q)

    def _start(self, q: Vector, named: Mapping[str, Any]) -> None:
        robot = self._robot
        self._q = with_mimics_in_place(robot, q.copy())
        self._joints = joint_values(robot, self._q)
        for dof in np.flatnonzero(robot.continuous):  # q does not hold the driver's count of turns.
            reading = named.get(robot.dof_names[dof], self._joints[dof])
            turns = (as_array(reading, (), robot.dof_names[dof]) - self._joints[dof]) / math.tau
            self._joints[dof] += math.tau * np.rint(turns)
        self._is_started = True

    def _braking(self, dt: float) -> Vector:
        """All joints slow together, which is the stop that the controller has left room for."""
        robot, velocity = self._robot, self._velocity
        stop_time = np.max(np.abs(velocity) / self._filter.accelerations)
        slower = velocity * (1.0 - dt / max(stop_time, dt))
        ahead = self._joints + self._filter.lag * self._filter.sent
        down, up = (robot.lower - ahead) / dt, (robot.upper - ahead) / dt
        within = np.clip(slower, np.minimum(down, 0.0), np.maximum(up, 0.0))
        return robot.ratio * within[robot.leader]

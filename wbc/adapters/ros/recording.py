"""Record all the motions of a node's life as one run."""

from copy import copy
from pathlib import Path

import numpy as np

from wbc.arrays import Vector
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.control.position_loop import Setpoint
from wbc.runs.run import Run
from wbc.scenario.loading import Scenario
from wbc.viz.report.recorder import Recorder


class _Braking(Command):
    """A tick of a halt. The tasks are not evaluated in it, so their rows are the last tick's."""

    def __init__(self, last: Command, velocity: Vector, cause: str) -> None:
        vars(self).update(vars(last))
        self.velocity, self.failure, self._cause = velocity, None, cause
        self.merging = np.zeros_like(last.merging)

    @property
    def reason(self) -> str:
        return f"slowed: halting, since {self._cause}"


class Logbook:
    """The run's time leaves out the spells in which the controller is off and the robot still."""

    def __init__(
        self, scenario: Scenario, controller: Controller, folder: Path, overwrite: bool
    ) -> None:
        self._controller, self._time = controller, 0.0
        self._last: Command | None = None
        with scenario.blamed("requirements"):
            self._recorder = Recorder(
                controller,
                name=scenario.name,
                requirements=scenario.settings.requirements,
                folder=folder,
                overwrite=overwrite,
            )
        notes = {"description": scenario.settings.description, "seed": scenario.seed}
        self._recorder.notes |= notes | {"error": None}

    def add(self, q: Vector, setpoint: Setpoint, dt: float, tick_time: float) -> None:
        """Keep a tick of `dt` seconds, which took `tick_time` and found the robot at `q`."""
        if setpoint.command is not None:
            command = copy(setpoint.command)
        elif self._last is not None and self._last.velocity.any():
            command = _Braking(self._last, setpoint.velocity, str(setpoint.stopped))
            self._controller.state.dt = dt  # Where the recorder reads it.
        else:
            return
        command.time = self._time  # The controller's own starts again after each halt.
        self._recorder.record(q, command, tick_time)
        self._last, self._time = command, self._time + dt

    def save(self) -> Run | None:
        """Write the run and its report. None if the controller never ran."""
        if len(self._recorder):
            return self._recorder.save()
        self._recorder.discard()
        return None

"""The adaptive scheduler with one ingredient taken out."""

from collections.abc import Callable
from typing import Any

import numpy as np

import wbc
from wbc.scenario import Scenario


def _no_prediction(scenario: Scenario) -> wbc.Controller:
    return scenario.controller(scheduler={"type": "adaptive", "horizon": 0.0})


def _no_geometry(scenario: Scenario) -> wbc.Controller:
    """The auction takes every row for usable and independent."""
    controller = scenario.controller()
    advance = controller.scheduler.advance

    def blind(urgency: Any, dt: float, rows: Any, ranks: Any) -> Any:
        return advance(urgency, dt, np.zeros((len(rows), 0)), ranks)

    controller.scheduler.advance = blind
    return controller


def _no_loyalty(scenario: Scenario) -> wbc.Controller:
    controller = scenario.controller()
    controller.scheduler._loyalty = 0.0
    return controller


def _no_ramp(scenario: Scenario) -> wbc.Controller:
    """Slots change hands within one tick."""
    return scenario.controller(scheduler={"type": "adaptive", "shift_time": 1e-3})


class _MergedRows:
    """`qp` with the paper's law, which blends rows, in place of the blend of velocities."""

    def __init__(self) -> None:
        self._solver = wbc.create_solver("qp")

    def solve(self, problem: Any) -> Any:
        problem.blend = None
        return self._solver.solve(problem)


ABLATIONS: dict[str, Callable[[Scenario], wbc.Controller]] = {
    "no prediction": _no_prediction,
    "no geometry": _no_geometry,
    "no loyalty": _no_loyalty,
    "no ramp": _no_ramp,
    "the paper's law": lambda scenario: scenario.controller(solver=_MergedRows()),
}

"""The adaptive scheduler with one ingredient taken out."""

from collections.abc import Callable
from copy import copy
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

    def blind(urgency: Any, dt: float, rows: Any, *others: Any) -> Any:
        return advance(urgency, dt, np.zeros((len(rows), 0)), *others)

    controller.scheduler.advance = blind
    return controller


def _no_understudies(scenario: Scenario) -> wbc.Controller:
    """Nobody uses what a margin leaves of its direction."""
    controller = scenario.controller()
    advance = controller.scheduler.advance
    controller.scheduler.advance = lambda *inputs: advance(*inputs[:-1], 0 * inputs[-1])
    return controller


def _no_compromise(scenario: Scenario) -> wbc.Controller:
    """A holder ignores its task's rows that have no slot."""
    return scenario.controller(solver=_Altered(ranks=lambda problem: np.arange(problem.ranks.size)))


def _no_loyalty(scenario: Scenario) -> wbc.Controller:
    controller = scenario.controller()
    controller.scheduler._loyalty = 0.0
    return controller


def _no_ramp(scenario: Scenario) -> wbc.Controller:
    """Slots change hands within one tick."""
    return scenario.controller(scheduler={"type": "adaptive", "shift_time": 1e-3})


class _Altered:
    """`qp`, on a problem with some attributes replaced."""

    def __init__(self, **changes: Callable[[Any], Any]) -> None:
        self._solver, self._changes = wbc.create_solver("qp"), changes

    def solve(self, problem: Any) -> Any:
        altered = copy(problem)
        vars(altered).update({name: change(problem) for name, change in self._changes.items()})
        velocity = self._solver.solve(altered)
        problem.failure = altered.failure
        return velocity


ABLATIONS: dict[str, Callable[[Scenario], wbc.Controller]] = {
    "no prediction": _no_prediction,
    "no geometry": _no_geometry,
    "no understudies": _no_understudies,
    "no compromise": _no_compromise,
    "no loyalty": _no_loyalty,
    "no ramp": _no_ramp,
    "the paper's law": lambda scenario: scenario.controller(solver=_Altered(blend=lambda _: None)),
}

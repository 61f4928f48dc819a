"""The adaptive scheduler with one ingredient taken out."""

from collections.abc import Callable

import wbc
from wbc.scenario import Scenario


def _no_prediction(scenario: Scenario) -> wbc.Controller:
    return scenario.controller(scheduler={"type": "adaptive", "horizon": 0.0})


def _no_geometry(scenario: Scenario) -> wbc.Controller:
    """The auction takes every row for usable and independent."""
    controller = scenario.controller()
    advance = controller.scheduler._advance
    controller.scheduler._advance = lambda need, ranks, rows, dt: advance(
        need, ranks, rows[:, :0].copy(), dt
    )
    return controller


def _no_loyalty(scenario: Scenario) -> wbc.Controller:
    controller = scenario.controller()
    controller.scheduler._loyalty = 0.0
    return controller


def _no_ramp(scenario: Scenario) -> wbc.Controller:
    """Slots change hands within one tick."""
    return scenario.controller(scheduler={"type": "adaptive", "shift_time": 1e-3})


ABLATIONS: dict[str, Callable[[Scenario], wbc.Controller]] = {
    "no prediction": _no_prediction,
    "no geometry": _no_geometry,
    "no loyalty": _no_loyalty,
    "no ramp": _no_ramp,
}

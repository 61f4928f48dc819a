"""wbc's default controller with one ingredient taken out. Each entry is a row of a table."""

from collections.abc import Callable

import wbc
from wbc.scenario import Scenario


def _no_ramp(scenario: Scenario) -> wbc.Controller:
    """Slots change hands within one tick."""
    return scenario.controller(scheduler={"type": "adaptive", "shift_time": 1e-3})


ABLATIONS: dict[str, Callable[[Scenario], wbc.Controller]] = {
    "no ramp": _no_ramp,
}

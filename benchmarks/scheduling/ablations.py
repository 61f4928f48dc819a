"""wbc's default controller with one ingredient taken out. Each entry is a row of a table."""

from collections.abc import Callable

import wbc
from wbc.scenario import Scenario


def _with(**options: float) -> Callable[[Scenario], wbc.Controller]:
    return lambda scenario: scenario.controller(scheduler={"type": "adaptive", **options})


ABLATIONS = {
    "no plan": _with(look_ahead=0.0),
    "a plan of 0.5 s": _with(look_ahead=0.5),
}

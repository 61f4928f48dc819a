"""wbc's default controller with one ingredient taken out. Each entry is a row of a table."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import wbc
from benchmarks.scheduling.scenarios import controller_of
from wbc.arrays import Vector
from wbc.control.ahead import home, planner, things
from wbc.scenario import Scenario


class _Altered:
    """The default controller, with a private name replaced only while it steps."""

    def __init__(self, scenario: Scenario, owner: Any, name: str, value: Any) -> None:
        self._controller, self._change = controller_of(scenario), patch.object(owner, name, value)
        self.obstacles = self._controller.obstacles

    def step(self, q: Vector, dt: float) -> wbc.Command:
        with self._change:
            return self._controller.step(q, dt)


def _altered(owner: Any, name: str, value: Any) -> Callable[[Scenario], Any]:
    return lambda scenario: _Altered(scenario, owner, name, value)


def _blind_to(trend: str) -> Callable[[Scenario], Any]:
    follow = things._follow

    def follow_and_forget(trends: Any, *arguments: Any) -> None:
        follow(trends, *arguments)
        getattr(trends, trend)[:] = 0.0

    return _altered(things, "_follow", follow_and_forget)


ABLATIONS: dict[str, Callable[[Scenario], Any]] = {
    "no latency": partial(controller_of, latency=0.0),
    "no plan": partial(controller_of, scheduler={"type": "adaptive", "look_ahead": 0.0}),
    "no scouts": _altered(planner, "_SETTLING", math.inf),
    "no home": _altered(home, "_WEIGHT", 0.0),
    "no turns foreseen": _blind_to("spin"),
    "no stops foreseen": _blind_to("braking"),
    "no unrest": _blind_to("unrest"),
}

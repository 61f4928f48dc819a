"""Make a scenario's controller fit to move a real robot."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from wbc.adapters.ros.settings import Settings
from wbc.adapters.ros.targets import add_twin
from wbc.control.controller import Controller
from wbc.control.joints import accelerations
from wbc.control.limits import limits_of
from wbc.errors import WbcError
from wbc.runs.recorder import Recording
from wbc.scenario.loading import Scenario

# Per s². A joint at a brisk 1 rad/s then stops in half a second, and so does a base at 0.5 m/s.
_GENTLE = {"rad": 2.0, "m": 1.0}
_FAR = [0.0, 0.0, 100.0]  # m: out of any robot's way.


def live_controller(
    scenario: Scenario, settings: Settings, warn: Callable[[str], None]
) -> tuple[Controller, tuple[Any, ...]]:
    """The controller, and its first frame task with that task's twin."""
    if scenario.solver["type"] != "qp":
        raise WbcError(
            f"The {scenario.solver['type']} solver keeps no acceleration limit and no guard, so "
            "it may not move a robot. Use --set solver=qp."
        )
    limits = _acceleration_limits(scenario, warn)
    primary, subtasks = scenario.tasks("primary"), scenario.tasks("subtasks")
    pair = add_twin(primary, subtasks, settings.command_timeout)
    # Only velocity commands start from the readings. A setpoint is never late.
    latency = scenario.settings.latency if settings.command == "velocity" else 0.0
    controller = scenario.controller(
        primary=primary, subtasks=subtasks, acceleration_limit=limits, latency=latency
    )
    for entry in scenario.settings.obstacles:
        if entry.path is not None:
            controller.obstacles.remove(entry.name)
            warn(f"Obstacle {entry.name!r} follows a scripted path, so it is left out.")
    return controller, pair


def warm_up(scenario: Scenario) -> bool:
    """Run all that a tick may need on a spare controller, so that no live tick compiles or imports.

    Returns whether any task heeds an obstacle that arrives.
    """
    spare, q = scenario.controller(), scenario.initial_q
    dt, obstacles = scenario.settings.simulation.dt, spare.obstacles
    margins = spare.step(q, dt).margin_names
    for shape in (
        {"type": "box", "size": [1.0, 1.0, 1.0]},
        {"type": "points", "points": [[0.0, 0.0, 0.0]]},
    ):
        obstacles.add(name := f"trial#{shape['type']}", shape, _FAR)
    command = spare.step(q, dt)
    with suppress(WbcError):  # A robot without usable shapes can still run without obstacles.
        obstacles.set_points(name, np.zeros((1, 3)), without=spare.state)
        Recording(spare).record(q, command)
    return command.margin_names != margins


def _acceleration_limits(scenario: Scenario, warn: Callable[[str], None]) -> dict[str, float]:
    robot = scenario.robot
    given = accelerations(robot, scenario.settings.acceleration_limit)
    limits = dict(zip(robot.dof_names, given.tolist(), strict=True))
    binding = limits_of(robot, given)
    unlimited = binding.free[np.isinf(binding.acceleration)]
    limits |= {robot.dof_names[dof]: _GENTLE[robot.dof_units[dof]] for dof in unlimited}
    if unlimited.size:
        warn(
            f"No acceleration limit is given for {', '.join(robot.dof_names[i] for i in unlimited)}"
            f". Assuming a gentle {_GENTLE['rad']:g} rad/s^2 or {_GENTLE['m']:g} m/s^2. "
            "Set acceleration_limit in the scenario."
        )
    return limits

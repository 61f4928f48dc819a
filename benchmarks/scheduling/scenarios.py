"""The families of episodes, and the pairs of bodies that their tasks keep apart."""

import warnings
from pathlib import Path
from typing import Any

from wbc import Controller
from wbc.collision.bodies import Body, Pair, moving_bodies
from wbc.collision.pairs import self_pairs
from wbc.scenario import Scenario, load_scenario
from wbc.tasks.task import plugin_name

# No choice in the design of `adaptive` may rest on these: they are only for its final score.
HELD_OUT = ("held_a", "held_c")
FAMILIES = ("walkers", "panda", "g1", "tiago", "baxter", "xarm", *HELD_OUT)


def title_of(family: str) -> str:
    return f"{family} (held out)" if family in HELD_OUT else family


def file_of(family: str) -> Path:
    return Path(__file__).parent / "families" / f"{family}.yaml"


def load(family: str, seed: int, overrides: dict[str, Any] | None = None) -> Scenario:
    with warnings.catch_warnings(action="ignore"):
        return load_scenario(file_of(family), seed=seed, overrides=overrides)


def controller_of(scenario: Scenario, **options: Any) -> Controller:
    """wbc, told the lag as Pink and mink are. The file cannot say it: 52d16c2 reads it too."""
    simulation = scenario.settings.simulation
    return scenario.controller(**{"latency": simulation.lag * simulation.dt} | options)


def tasks_of(scenario: Scenario, section: str) -> list[tuple[str, Any]]:
    """New task objects, each after the name of its plugin."""
    return [(plugin_name(type(task)), task) for task in scenario.tasks(section)]


def watched(scenario: Scenario) -> tuple[list[Body], list[Pair]]:
    """The bodies that the subtasks keep from obstacles, and the pairs that they keep apart."""
    robot, exposed, pairs = scenario.robot, [], []
    for kind, task in tasks_of(scenario, "subtasks"):
        if kind == "self_collision":
            pairs += self_pairs(robot, task.shapes, task.links, task.pairs, task.exclude)
        elif kind == "obstacle":
            exposed += moving_bodies(robot, task.shapes, task.links)
        elif kind == "base_avoidance":
            exposed += moving_bodies(robot, "hull", [task.frame])
    return exposed, pairs


def joint_ranges(scenario: Scenario) -> tuple[Any, Any]:
    """Each DOF's lowest and highest position: the robot's limits, within the thresholds."""
    robot = scenario.robot
    lower, upper = robot.lower.copy(), robot.upper.copy()
    for threshold in scenario.thresholds:
        dof = robot.dof(threshold["joint"])
        if threshold["lower"] is not None:
            lower[dof] = max(lower[dof], threshold["lower"])
        if threshold["upper"] is not None:
            upper[dof] = min(upper[dof], threshold["upper"])
    return lower, upper

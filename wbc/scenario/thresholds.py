"""The joint thresholds that a run is judged by."""

from collections.abc import Iterable, Mapping
from typing import Any

from wbc.robot.robot import Robot
from wbc.scenario.schema import Requirements
from wbc.tasks.task import Task, plugin_name


def task_labels(tasks: Iterable[Task]) -> list[str]:
    """What a controller calls each of its tasks, given the primary ones first."""
    tasks = list(tasks)
    taken = {task.name for task in tasks if task.name}
    return [task.name or _unused(plugin_name(type(task)), taken) for task in tasks]


def stated_thresholds(
    robot: Robot, requirements: Requirements, tasks: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Those of the `joint_threshold` tasks, enabled or not, then those under `requirements`."""
    stated = {
        name: task for name, task in tasks.items() if plugin_name(type(task)) == "joint_threshold"
    }
    taken = set(stated)
    for threshold in requirements.thresholds:
        stated[_unused(robot.dof_names[robot.dof(threshold.joint)], taken)] = threshold
    return [
        {
            "name": name,
            "joint": robot.dof_names[robot.dof(entry.joint)],
            "lower": entry.lower,
            "upper": entry.upper,
        }
        for name, entry in stated.items()
    ]


def _unused(stem: str, taken: set[str]) -> str:
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    taken.add(name)
    return name

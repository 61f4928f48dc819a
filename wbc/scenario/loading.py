"""From a scenario file to a robot, its surroundings and its controllers."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import pinocchio as pin

from wbc.collision.obstacles import Obstacles
from wbc.collision.shapes import Mesh, Points, to_geometry
from wbc.control.controller import Controller
from wbc.errors import WbcError, look_up
from wbc.parameters import validate
from wbc.scenario.chance import draw
from wbc.scenario.conform import conform
from wbc.scenario.document import Node
from wbc.scenario.joint_units import check_joint_units
from wbc.scenario.levels import check_levels, is_level, tasks_in
from wbc.scenario.methods import DEFAULTS, read_method, switched, without_type
from wbc.scenario.overrides import LIST_SECTIONS, override
from wbc.scenario.plugin_files import suggesting_plugin_files
from wbc.scenario.robots import load_robot, load_scene
from wbc.scenario.schema import VERSION, ScenarioFile
from wbc.scenario.source import Source, beside, read_source
from wbc.scenario.thresholds import stated_thresholds, task_labels
from wbc.tasks.registry import task_class
from wbc.tasks.task import Task, parameter_model, plugin_name


def load_scenario(
    source: str | os.PathLike[str], *, seed: int = 0, overrides: Mapping[str, Any] | None = None
) -> "Scenario":
    """Read a YAML file, or a bundled scenario by name. Errors name the file and the line.

    `seed` picks the file's random values. `overrides` changes values by dotted key, as in
    `{"scheduler": "paper", "scheduler.rate": 4, "subtasks.*.gain": 2}`.
    """
    return Scenario(read_source(source), seed, overrides or {})


class Scenario:
    """A checked scenario, with its random values drawn.

    - name, seed, robot, initial_q.
    - settings: the file's values, such as `settings.simulation.dt` and `settings.obstacles`.
    - scheduler, solver: each as `{"type": name, **parameters}`.
    - subtask_labels: the name of each task under `subtasks`.
    - thresholds: the joint ranges that a run is judged by.
    """

    def __init__(self, source: Source, seed: int, overrides: Mapping[str, Any]) -> None:
        if isinstance(seed, bool) or not hasattr(seed, "__index__") or seed < 0:
            raise WbcError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        self.path, self.seed = source.path, int(seed)
        self._root = root = draw(override(_top_level(source.root), overrides), self.seed)
        self.settings = settings = _settings(root)
        _check_settle(settings, root)
        self.name = settings.name or self.path.stem
        self.scheduler = read_method("scheduler", root.get("scheduler"))
        self.solver = read_method("solver", root.get("solver"))
        with self.blamed("robot"):
            self.robot = load_robot(settings.robot, self.path.parent)
        check_joint_units(root, settings, self.robot)
        with self.blamed("robot", "scene"):
            self._scene = load_scene(settings.robot, self.robot)
        with self.blamed("robot", "pose"):
            pose = settings.robot.pose and look_up(settings.robot.pose, self.robot.poses, "pose")
        with self.blamed("robot", "initial"):
            self.initial_q = self.robot.configuration(settings.robot.initial, pose=pose)
        self._shapes = [self._shape(index) for index in range(len(settings.obstacles))]
        primary = [node for entry in self._entries("primary") for node in tasks_in(entry)]
        nodes = [*primary, *self._entries("subtasks")]
        tasks = [_task(node) for node in nodes]
        labels = task_labels(tasks)
        self.subtask_labels = labels[len(primary) :]
        self._check_names(tasks, nodes)
        self._task_nodes = dict(zip(labels, nodes, strict=True))
        named = dict(zip(labels, tasks, strict=True))
        with self.blamed("requirements"):
            self.thresholds = stated_thresholds(self.robot, settings.requirements, named)

    def controller(self, **overrides: Any) -> Controller:
        """A new controller, with its own tasks and obstacles. Keywords are `Controller`'s.

        A scheduler or solver given by name keeps those of the file's parameters that it also has.
        """
        arguments: dict[str, Any] = {
            "primary": self.tasks("primary"),
            "subtasks": self.tasks("subtasks"),
            "scheduler": self.scheduler,
            "solver": self.solver,
            "guards": self.settings.guards,
            "acceleration_limit": self.settings.acceleration_limit,
            "jerk_limit": self.settings.jerk_limit,
            "joint_weights": self.settings.joint_weights,
            "latency": self.settings.latency,
            "obstacles": Obstacles(),
        }
        overridden = {
            look_up(key, arguments, "controller option"): value for key, value in overrides.items()
        }
        for key, value in overridden.items():
            if key in DEFAULTS and isinstance(value, str):
                value = read_method(key, switched(key, self._root.get(key), Node(value, key)))
            arguments[key] = value
        self.add_obstacles(arguments["obstacles"])
        try:
            return Controller(self.robot, **arguments)
        except WbcError as error:
            culprit = self._task_nodes.get(error.task)
            section = self._section_at_fault(arguments)
            if section in overridden:
                raise
            with (culprit or self._root.at(section)).blamed():
                raise error

    def tasks(self, section: str) -> list[Any]:
        """New task objects for "primary" or for "subtasks", nested as they are in the file."""
        return [
            [_task(node) for node in entry.children()] if is_level(entry) else _task(entry)
            for entry in self._entries(section)
        ]

    def add_obstacles(self, obstacles: Obstacles) -> None:
        """Add the scenario's obstacles that are not there yet, as they are at time 0."""
        for index, entry in enumerate(self.settings.obstacles):
            if entry.name not in obstacles:
                position, velocity = entry.path.at(0.0) if entry.path else (entry.position, None)
                rotation = pin.rpy.rpyToMatrix(*entry.rpy)
                with self.blamed("obstacles", index):
                    obstacles.add(entry.name, self._shapes[index], position, rotation, velocity)
        for geom in self._scene:
            if geom.name not in obstacles:
                obstacles.add(*geom)

    def move_obstacles(self, obstacles: Obstacles, time: float) -> None:
        """Put each obstacle that has a path where it is at `time` seconds, until it is held."""
        for entry in self.settings.obstacles:
            if entry.path is not None and entry.name not in obstacles.handled:
                position, velocity = entry.path.at(time)
                obstacles.move(entry.name, position, None, velocity)

    def blamed(self, *location: str | int) -> AbstractContextManager[None]:
        """Give a `WbcError` of the block the file and the line of `location`."""
        return self._root.at(*location).blamed()

    def _section_at_fault(self, arguments: dict[str, Any]) -> str:
        """The first argument with which, given those before it, no controller can be built."""
        given = {"obstacles": arguments["obstacles"]}
        for section, value in arguments.items():
            given[section] = value
            try:
                Controller(self.robot, **given)
            except WbcError:
                break
        return section

    def _entries(self, section: str) -> list[Node]:
        node = self._root.get(look_up(section, LIST_SECTIONS, "section"))
        return node.children() if node else []

    def _shape(self, index: int) -> Any:
        entry = self.settings.obstacles[index]
        shape = entry.shape
        if isinstance(shape, Mesh | Points) and shape.file is not None:
            shape = shape.model_copy(update={"file": beside(shape.file, self.path.parent)})
        with self.blamed("obstacles", index, "shape"):
            return to_geometry(shape, f"Obstacle {entry.name!r}")

    def _check_names(self, tasks: list[Any], task_nodes: list[Node]) -> None:
        for what, nodes, entries in (
            ("task", task_nodes, tasks),
            ("obstacle", self._entries("obstacles"), self.settings.obstacles),
        ):
            seen = set()
            for node, entry in zip(nodes, entries, strict=True):
                if entry.name and entry.name in seen:
                    raise node.at("name").error(
                        f"Another {what} is named {entry.name!r}. Rename one."
                    )
                seen.add(entry.name)
        for node, task in zip(task_nodes, tasks, strict=True):
            if plugin_name(type(task)) == "joint_threshold":
                with node.blamed():
                    self.robot.dof(task.joint)


def _top_level(root: Node) -> Node:
    if not isinstance(root.value, dict):
        raise root.error("A scenario is a mapping with keys such as robot and primary.")
    version = root.get("version")
    if version is not None and str(version.value) not in (str(VERSION), f"{VERSION}.0"):
        raise version.error(
            f"This wbc reads scenario version {VERSION}, not {version.data()!r:.40}. "
            "Correct it, or upgrade wbc."
        )
    kept = {key: item for key, item in root.value.items() if not key.lower().startswith("x-")}
    return Node({key: item for key, item in kept.items() if item is not version}, root.where)


def _settings(root: Node) -> ScenarioFile:
    check_levels(root.get("primary"))
    with root.blamed():
        return validate(ScenarioFile, conform(root, ScenarioFile), "Scenario")


def _check_settle(settings: ScenarioFile, root: Node) -> None:
    requirements, simulation = settings.requirements, settings.simulation
    last_time = (simulation.ticks - 1) * simulation.dt
    if requirements.unjudged(last_time):
        raise root.at("requirements", "settle").error(
            f"primary_error would never be judged: settle is {requirements.settle:g} s, and the "
            f"last tick is at {last_time:g} s. Lower settle, or raise simulation.duration."
        )


def _task(node: Node) -> Task:
    kind = node.get("type")
    if kind is None:
        raise node.error("This task has no type. Add one of those that `wbc list` shows.")
    with kind.blamed(), suggesting_plugin_files():
        plugin: Any = task_class(kind.data() if kind.text is None else kind.text.strip())
    with node.blamed():
        return plugin(**conform(without_type(node), parameter_model(plugin)))

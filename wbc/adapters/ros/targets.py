"""Hand the targets that arrive to the tasks, and take them away again."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc.adapters.ros.frames import Frames, as_placement, finite
from wbc.arrays import Vector
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.scenario.thresholds import task_labels
from wbc.tasks.registry import create_task
from wbc.tasks.task import Task, parameter_model, plugin_name

# What each built-in task takes. Any other with a `target` takes plain numbers.
_KINDS = {
    **dict.fromkeys(("frame_pose", "frame_position", "frame_orientation"), "pose"),
    **dict.fromkeys(("look_at", "center_of_mass"), "pose"),
    "frame_velocity": "twist",
    "posture": "positions",
    "joint_velocity": "velocities",
    "joint_target": "numbers",
}
_FRAME_TASKS = ("frame_pose", "frame_position", "frame_orientation", "frame_velocity")
_SPEEDS = ("twist", "velocities")
_UNAIMED = {"path": None, "relative": False, "max_lag": None, "target_velocity": None}
_SHARED = ("frame", "offset", "axes", "relative_to")
_TUNING = ("gain", "max_speed", "level_weight", "status_slope", "status_range")
_PERIODS_IN_A_TIMEOUT = 6.0  # As `stream_rate` counts them, so both give up together.


def built_in(task: Task) -> str | None:
    """Which of the tasks in `_KINDS` this is, or is derived from."""
    names = (plugin_name(base) for base in type(task).__mro__)
    return next((name for name in names if name in _KINDS), None)


def add_twin(primary: list[Any], subtasks: list[Any], timeout: float) -> tuple[Any, ...]:
    """Put a disabled task beside the first frame task, so that poses and twists each have one.

    Returns that task and its twin. A subclass gets none, since a twin would lack what it adds.
    """
    has_levels = any(isinstance(entry, list) for entry in primary)
    if has_levels:
        primary[:] = [entry if isinstance(entry, list) else [entry] for entry in primary]
    groups = [*primary, subtasks] if has_levels else [primary, subtasks]
    labels = iter(task_labels(task for group in groups for task in group))
    for group in groups:
        for index, task in enumerate(group):
            label = next(labels)
            if not task.enabled or built_in(task) not in _FRAME_TASKS:
                continue
            if plugin_name(type(task)) not in _FRAME_TASKS:
                return (task,)
            group.insert(index + 1, _twin_of(task, label, timeout))
            return task, group[index + 1]
    return ()


def _twin_of(task: Any, label: str, timeout: float) -> Any:
    shared = {key: getattr(task, key) for key in _SHARED + _TUNING} | {"enabled": False}
    if built_in(task) == "frame_velocity":
        return create_task("frame_pose", name=f"{label} (pose)", **shared)
    rate = task.stream_rate or _PERIODS_IN_A_TIMEOUT / timeout
    return create_task("frame_velocity", name=f"{label} (twist)", stream_rate=rate, **shared)


class Channel:
    """One task that takes targets. `kind` says which, and `heard` when (s) a speed last came."""

    def __init__(self, name: str, task: Any, is_main: bool) -> None:
        self.name, self.task = name, task
        self.heard: float | None = None
        self.kind = _KINDS.get(built_in(task) or "", "numbers")
        fields = parameter_model(type(task)).model_fields
        # In a plugin of the user's, a parameter such as `path` has a meaning of its own.
        self.unaimed = {key: _UNAIMED[key] for key in _UNAIMED if key in fields and built_in(task)}
        self.written = {key: getattr(task, key) for key in (*self.unaimed, "target")}
        holds = self.kind in _SPEEDS or (is_main and built_in(task))
        self.idle = self.unaimed | {"target": None if holds else task.target}

    def assign(self, parameters: dict[str, Any]) -> None:
        for key, value in parameters.items():
            if getattr(self.task, key) is not value:  # Most of them would lay the rows out anew.
                setattr(self.task, key, value)


class Targets:
    """`channels` is {topic's last part: channel}. `first` has the first frame task's, by kind."""

    def __init__(self, controller: Controller, pair: tuple[Any, ...], frames: Frames) -> None:
        self._frames, self._pair = frames, pair
        self.channels: dict[str, Channel] = {}
        self.first: dict[str, Channel] = {}
        self._all: list[Channel] = []
        tasks = [*controller.primary, *controller.subtasks]
        for name, task in zip(task_labels(tasks), tasks, strict=True):
            is_in_pair = task in self._pair
            if "target" not in parameter_model(type(task)).model_fields:
                continue
            channel = Channel(name, task, is_in_pair or task in controller.primary)
            self._all.append(channel)
            if is_in_pair:
                self.first[channel.kind] = channel
            if task.enabled and self.channels.setdefault(_token(name), channel) is not channel:
                raise WbcError(
                    f"Tasks {self.channels[_token(name)].name!r} and {name!r} would share the "
                    f"topic ~/targets/{_token(name)}. Rename one."
                )

    def clear(self) -> None:
        """Primary tasks hold where they are, subtasks want what the file says, and no path runs."""
        self._restore({channel: channel.idle for channel in self._all})

    def restore_written(self) -> None:
        """Give every task the target or the path that the scenario has for it."""
        self._restore({channel: channel.written for channel in self._all})

    def from_pose(self, channel: Channel, frame_id: str, pose: Any, q: Vector) -> Any:
        """The target for a `geometry_msgs/Pose`, with the robot at `q`."""
        placement, frames = as_placement(pose), self._frames
        reference = frames.of_robot(getattr(channel.task, "relative_to", None), q)
        return reference.actInv(frames.placement(frame_id, q) * placement)

    def from_twist(self, channel: Channel, frame_id: str, twist: Any, q: Vector) -> Vector:
        """The target for the tool's linear (m/s) and angular velocity, in `frame_id`'s axes."""
        task, frames, twist = channel.task, self._frames, finite(twist, "The twist")
        if task.expressed_in == "tool":
            axes = frames.of_robot(task.frame, q).rotation
            axes = axes @ task.offset[:3, :3] if np.ndim(task.offset) == 2 else axes
        else:
            axes = frames.of_robot(task.relative_to, q).rotation
        turn = axes.T @ frames.placement(frame_id, q).rotation
        return np.concatenate([turn @ twist[:3], turn @ twist[3:]])

    def from_joints(self, channel: Channel, names: Sequence[str], values: Any) -> dict[str, float]:
        """The target for joints' positions or velocities."""
        if len(names) != len(values):
            raise WbcError(
                f"It has {len(names)} names and {len(values)} {channel.kind}. Match them."
            )
        return dict(zip(names, finite(values, "The target").tolist(), strict=True))

    def from_numbers(self, channel: Channel, values: Any) -> Any:
        """The target for plain numbers. A single one is no list, unless the task has a list."""
        numbers = finite(values, "The target").tolist()
        return numbers[0] if len(numbers) == 1 and not np.ndim(channel.task.target) else numbers

    def aim(self, channel: Channel, target: Any, time: float) -> None:
        """Assign a target that was sent at `time` (s). A refused one changes nothing."""
        channel.assign({"target": target} | channel.unaimed)
        channel.heard = time if channel.kind in _SPEEDS else None
        if channel.task in self._pair:
            self._enable(channel.task)

    def expire(self, since: float) -> list[Channel]:
        """Stop the velocity targets that are from before the time `since`, and return them."""
        silent = [each for each in self._all if each.heard is not None and each.heard < since]
        for channel in silent:
            channel.task.target = channel.heard = None
        return silent

    def _restore(self, parameters: dict[Channel, dict[str, Any]]) -> None:
        for channel, own in parameters.items():
            channel.assign(own)
            channel.heard = None
        if self._pair:
            self._enable(self._pair[0])

    def _enable(self, wanted: Any) -> None:
        if wanted.enabled:
            return
        for channel in self.first.values():
            channel.task.enabled = channel.task is wanted
            channel.task.reset()
            if channel.task is not wanted:
                channel.assign(channel.idle)
                channel.heard = None


def _token(name: str) -> str:
    """A task's name as a part of a topic's: ASCII words, and no digit first."""
    token = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    return token if token[:1].isalpha() else f"task_{token}".rstrip("_")

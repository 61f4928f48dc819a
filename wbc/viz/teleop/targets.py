"""The tasks' targets, as things that can be dragged."""

from typing import Any

import numpy as np
import pinocchio as pin

from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.runs.scene.format import Frame
from wbc.scenario.thresholds import task_labels
from wbc.tasks.state import State
from wbc.tasks.task import parameter_model

MOVES, TURNS = ("x", "y", "z"), ("rx", "ry", "rz")

# What would move a target on its own, with the value that stops it.
_AT_REST = {"path": None, "relative": False, "max_lag": None, "target_velocity": None}
_SAME_POINT = 1e-3  # m. A frame's markers are rounded to a tenth of that.


class TargetHandle:
    """A task's `target`. It follows the task's path, if there is one, until it is first dragged.

    `axes` are those of `basis()` along and about which a drag means something to the task.
    """

    def __init__(self, name: str, task: Any, state: State, frame: Frame) -> None:
        self.name, self._task, self._state = name, task, state
        fields = parameter_model(type(task)).model_fields
        # Outside the tasks that track, a parameter such as `path` has a meaning of its own.
        steering = (*_AT_REST, "target") if "target_velocity" in fields else ("target",)
        self._given = {key: getattr(task, key) for key in steering if key in fields}
        self._tool = _as_pose(getattr(task, "offset", None))
        axes = getattr(task, "axes", None)
        if not isinstance(axes, tuple | list) or any(axis not in MOVES + TURNS for axis in axes):
            axes = MOVES
        self._moves = self._draws_its_target(frame) and any(axis in MOVES for axis in axes)
        self._turns = self._follows_a_frame() and any(axis in TURNS for axis in axes)
        usable = MOVES * self._moves + TURNS * self._turns
        self.axes = [axis for axis in usable if axis in axes]
        # A task holds the orientation that it first saw, unless its target has one.
        self._rotation = np.eye(3)
        if self._turns and np.ndim(task.target) == 2:
            self._rotation = np.array(task.target)[:3, :3]
        elif self._turns:
            self._rotation = self.basis().actInv(self._tool_pose()).rotation.copy()

    def basis(self) -> Any:
        """The pose in the world of the frame that the target is given in."""
        reference: Any = getattr(self._task, "relative_to", None)
        return self._pose_of(reference) if self._is_frame(reference) else pin.SE3.Identity()

    def pose(self, frame: Frame) -> Any:
        """Where the target is in the world, or None if the task does not say."""
        point = self._marked(frame) if self._moves else self._tool_pose().translation
        return None if point is None else pin.SE3(self.basis().rotation @ self._rotation, point)

    def drag(self, pose: Any) -> None:
        """Make `pose`, in the world, the task's target."""
        local = self.basis().actInv(pose)
        self._rotation = local.rotation.copy()
        if self._turns:
            target = local.homogeneous if self._moves else self._rotation
        elif isinstance(self._given["target"], np.ndarray):
            target = local.translation.copy()
        else:
            target = local.translation.tolist()
        self._assign({key: _AT_REST[key] for key in self._given if key in _AT_REST})
        self._task.target = target

    def restore(self) -> None:
        """Give the task back the parameters that it came with."""
        self._assign(self._given)

    def _assign(self, parameters: dict[str, Any]) -> None:
        for key, value in parameters.items():
            if getattr(self._task, key) is not value:  # Most of them would lay the rows out anew.
                setattr(self._task, key, value)

    def _draws_its_target(self, frame: Frame) -> bool:
        """A plugin's `target` may be anything, so it must be the very point that is drawn."""
        if "target" not in self._given or (point := self._marked(frame)) is None:
            return False
        target = self._task.target
        if np.shape(target) != (3,):
            return target is None or self._follows_a_frame()
        return np.allclose(self.basis().act(np.array(target, float)), point, 0, _SAME_POINT)

    def _follows_a_frame(self) -> bool:
        """A twist, which has the same axes as a pose, has no `target_velocity`."""
        is_tracked = {"target", "target_velocity"} <= self._given.keys()
        return is_tracked and self._is_frame(getattr(self._task, "frame", None))

    def _marked(self, frame: Frame) -> Any:
        for mark in frame["markers"]:
            if (mark["task"], mark["name"]) == (self.name, "target"):
                return np.array(mark["points"])[0] if np.shape(mark["points"]) == (1, 3) else None
        return None

    def _is_frame(self, name: Any) -> bool:
        try:
            return isinstance(name, str) and bool(self._state.robot.frame(name))
        except WbcError:
            return False

    def _tool_pose(self) -> Any:
        return self._pose_of(self._task.frame) * self._tool

    def _pose_of(self, frame: str) -> Any:
        return pin.SE3(self._state.rotation(frame), self._state.position(frame))


def target_handles(controller: Controller, frame: Frame) -> list[TargetHandle]:
    """One for each task that has a point or an orientation to reach. `frame` is the first tick."""
    tasks = [*controller.primary, *controller.subtasks]
    handles = (
        TargetHandle(name, task, controller.state, frame)
        for name, task in zip(task_labels(tasks), tasks, strict=True)
        if task.enabled
    )
    return [handle for handle in handles if handle.axes]


def _as_pose(offset: Any) -> Any:
    """A tool's offset: a point, a rotation or a transform. Anything else is a plugin's own."""
    transform = np.eye(4)
    if isinstance(offset, np.ndarray) and offset.shape == (3,):
        transform[:3, 3] = offset
    elif isinstance(offset, np.ndarray) and offset.shape in ((3, 3), (4, 4)):
        transform[: len(offset), : len(offset)] = offset
    return pin.SE3(transform)

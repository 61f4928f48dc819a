"""What the tasks that follow a target or a path have in common."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import register_jitable

from wbc import Marker, Row, Rows, State, Task, WbcError
from wbc.toolkit import Matrix, Vector, kernel
from wbc_plugins._axes import axis_mask, axis_rows
from wbc_plugins._chain import (
    IDENTITY,
    SIGNS,
    locate,
    pack_chain,
    placement,
    store_placement,
    to_world,
    twist,
)
from wbc_plugins._offset import tool_of
from wbc_plugins._stream import Stream, only_with
from wbc_plugins._targets import Pose
from wbc_plugins._vectors import (
    Triple,
    compose,
    log_derivative,
    rotate,
    rotation_vector,
    scale,
    store,
    subtract,
    transpose,
    triple,
    turned,
    unrotate,
)
from wbc_plugins._waiting import PathClock

# A goal is a placement (12 numbers), then its linear and its angular velocity.
ORIGIN, LINEAR, ANGULAR = 9, 12, 15
# What a flattened target holds, by its size.
_NOTHING, _POSITION, _ROTATION, _TRANSFORM = 0, 3, 9, 16
_NO_TARGET = np.zeros(0)


def empty_goal() -> Vector:
    return np.concatenate([IDENTITY, np.zeros(6)])


@lru_cache(maxsize=16)
def _outline(path: Any) -> Matrix:
    return np.array(path.outline())


class Tracker(Task):
    """Keeps `_goal` up to date. Whatever the target leaves out is held where it was found."""

    live = ("target", "target_velocity")

    if TYPE_CHECKING:  # Each subclass declares the ones that are its parameters.
        target: Any
        target_velocity: Any
        stream_rate: Any
        path: Any
        max_lag: Any
        relative: Any
        relative_to: Any
        axes: Any
    else:
        path, max_lag, relative, relative_to = None, None, False, None

    _subject: Any = None
    _given: int | None = None
    _start: Any = None
    _timed: Any = None
    _moving: int = 0  # The numbers in the latest `target_velocity`.
    _angular_only: bool = False

    @property
    def path_time(self) -> float:
        """How far along its path the task was at the latest tick, in the path's own seconds."""
        return self._clock.time if self._subject else 0.0

    def reset(self) -> None:
        self._given = self._start = None
        self._stream, self._clock = Stream(), PathClock()

    @only_with("stream_rate", "path")
    def begin_tick(self, state: State, rows: Rows) -> None:
        if self.stream_rate is not None:
            self._smooth(state)
        elif self.path is not None:
            self._clock.advance(state, waits=self.max_lag is not None)
            if self.max_lag is not None:
                self.update(state, rows)
                lag = math.hypot(*rows.value[: self._path_rows()].tolist())
                self._clock.set_pace(lag / self.max_lag, state.dt)

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        if self._given is None or self._angular_only:
            return
        yield Marker("target", to_world(state, self.relative_to, self._goal[ORIGIN:LINEAR]))
        if self.path is not None:
            outline = _outline(self.path) + (self._start if self.relative else 0.0)
            yield Marker("path", to_world(state, self.relative_to, outline), "line")

    def _measure(self, state: State, pose: Vector) -> None:
        """Write the present pose of what is tracked, laid out as a row of `State.placements`."""
        raise NotImplementedError

    def _path_rows(self) -> int:
        """How many of the first rows follow the path."""
        return sum(not axis.startswith("r") for axis in self.axes)

    def _prepare(self, *subject: Any) -> None:
        """Call from `setup`. What is held survives it, unless `subject` has changed."""
        if self.relative and self.path is None:
            raise WbcError("relative shifts a path, but there is none. Add path or drop relative.")
        if self.max_lag is not None and self.path is None:
            raise WbcError(
                "max_lag makes a path wait, but there is none. Add path or drop max_lag."
            )
        if self.stream_rate is not None and self.path is not None:
            raise WbcError("stream_rate is for a target that you assign. Drop it, or drop path.")
        self._refuse_path_and_target()
        subject = (*subject, self.path is None)
        if subject != self._subject:
            self._subject, self._goal = subject, empty_goal()
            self.reset()
        if self.stream_rate is None:
            self._stream = Stream()
        if self.path != self._timed:  # A new path does not inherit the old one's delay.
            self._timed, self._clock = self.path, PathClock()

    def _aim(self, state: State, is_raw: bool = False) -> tuple[Vector, Vector]:
        """The flat target, and the goal that holds all else, for `apply_target`."""
        if self._stream.stages is not None and not is_raw:
            return _NO_TARGET, self._stream.stages[1]
        target, velocity, goal = self.target, self.target_velocity, self._goal
        target = _NO_TARGET if target is None else target if target.ndim == 1 else target.ravel()
        if target.size != self._given:
            self._hold(state, target.size)
        if self.path is not None:
            self._follow_path(state.time)
        elif velocity is not None or self._moving:
            size = 0 if velocity is None else velocity.size
            if size != self._moving:
                self._moving, goal[LINEAR:] = size, 0.0
            if size:
                start = ANGULAR if self._angular_only else LINEAR
                goal[start : start + size] = velocity
        return target, goal

    def _smooth(self, state: State) -> None:
        stream, (target, _) = self._stream, self._aim(state, is_raw=True)
        share = stream.share(state, self.stream_rate)
        if share is None:
            stream.stages = np.array([empty_goal()] * 2)
            for stage in stream.stages:
                self._measure(state, stage)
        if stream.is_silent(state, self.stream_rate, self.target):
            self._goal[LINEAR:] = 0.0
        _approach(target, self._goal, share or 0.0, stream.stages)

    def _hold(self, state: State, given: int) -> None:
        """Hold the parts that no target sets any longer, or that none has ever set."""
        pose = np.array(IDENTITY)
        self._measure(state, pose)
        if self._given in (None, _ROTATION, _TRANSFORM):
            self._goal[:ORIGIN] = pose[:ORIGIN]
        if self._given in (None, _POSITION, _TRANSFORM):
            self._goal[ORIGIN:LINEAR] = pose[ORIGIN:]
        if self._start is None:
            self._start = pose[ORIGIN:].tolist()
        self._given = given

    def _follow_path(self, time: float) -> None:
        self._refuse_path_and_target()
        pace = self._clock.pace
        (x, y, z), (vx, vy, vz) = self.path.at(self._clock.at(time))
        dx, dy, dz = self._start if self.relative else (0.0, 0.0, 0.0)
        self._goal[ORIGIN:ANGULAR] = (x + dx, y + dy, z + dz, pace * vx, pace * vy, pace * vz)

    def _refuse_path_and_target(self) -> None:
        has_position = self.target is not None and self.target.size != _ROTATION
        if self.path is not None and (has_position or self.target_velocity is not None):
            raise WbcError(
                "path already sets the position and its velocity. "
                "Drop path, or drop target_velocity and the position in target."
            )


class FrameTracker(Tracker):
    """The rows of frame_pose, of which frame_position and frame_orientation take three."""

    frame: str
    offset: Pose = None
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        tool = tool_of(self)
        self._chain = pack_chain(state.robot, self.frame, self.relative_to, tool)
        self._mask = axis_mask(self.axes)
        self._prepare(self.frame, self.relative_to, tool.tolist())
        return axis_rows(self.axes)

    def update(self, state: State, rows: Rows) -> None:
        target, goal = self._aim(state)
        _track_frame(
            state.placements,
            state.motions,
            self._chain,
            self._mask,
            target,
            goal,
            rows.value,
            rows.jacobian,
            rows.drift,
        )

    def _measure(self, state: State, pose: Vector) -> None:
        measure_frame(state.placements, self._chain, pose)


@register_jitable
def apply_target(target: Vector, goal: Vector) -> None:
    """Overwrite the parts of `goal` that a flat position, rotation or transform gives."""
    if target.size == _POSITION:
        store(goal, ORIGIN, triple(target, 0))
    elif target.size != _NOTHING:
        width = 3 if target.size == _ROTATION else 4
        for column in range(width):
            entries = target[column], target[width + column], target[2 * width + column]
            store(goal, 3 * column, entries)


@register_jitable
def store_masked(out: Vector, mask: int, linear: Triple, angular: Triple) -> None:
    """Write those of six coordinates that `mask` selects."""
    row = 0
    for axis, number in enumerate(linear + angular):
        if mask >> axis & 1:
            out[row] = number
            row += 1


@kernel
def _approach(target: Vector, goal: Vector, share: float, stages: Matrix) -> None:
    """Move each stage `share` of the way to the one before it, and the first to the goal."""
    apply_target(target, goal)
    for stage in stages:
        rotation, goal_rotation = placement(stage, 0)[0], placement(goal, 0)[0]
        turn = rotation_vector(compose(goal_rotation, transpose(rotation)))
        store_placement(stage, turned(rotation, scale(share, turn)), triple(stage, ORIGIN))
        for i in range(ORIGIN, goal.size):
            stage[i] += share * (goal[i] - stage[i])
        goal = stage


@kernel
def measure_frame(placements: Matrix, chain: Vector, pose: Vector) -> None:
    rotation, position, _ = locate(placements, chain)
    store_placement(pose, rotation, position)


@kernel
def _track_frame(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    mask: int,
    target: Vector,
    goal: Vector,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
) -> None:
    apply_target(target, goal)
    goal_rotation, goal_position = placement(goal, 0)
    rotation, position, view = locate(placements, chain)
    turn = rotation_vector(compose(rotation, transpose(goal_rotation)))
    derivative = log_derivative(turn)
    store_masked(value, mask, subtract(position, goal_position), turn)
    # The goal spins the error from the other side, which transposes the derivative.
    store_masked(drift, mask, triple(goal, LINEAR), unrotate(derivative, triple(goal, ANGULAR)))
    for row in range(drift.size):
        drift[row] = 0.0 - drift[row]
    for dof in range(motions.shape[0]):
        linear, angular = twist(motions, dof, chain[SIGNS + dof], view)
        store_masked(jacobian[:, dof], mask, linear, rotate(derivative, angular))

"""What a search needs of a robot alone. Working it out costs as much as a search, so it is kept."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.collision.obstacles import Obstacles
from wbc.control.joints import with_mimics_in_place
from wbc.robot.robot import Robot
from wbc.tasks.state import State

_STRIDE = 1.0  # rad. Further than this, a line says nothing of a joint's circle.
_KEPT = 4  # Robots. More would only keep discarded ones alive.


class Joints(NamedTuple):
    """The DOFs that do not mimic another. DOF i moves by `ratio[i]` times free DOF `column[i]`."""

    free: Indices
    column: Indices
    ratio: Vector
    lower: Vector
    upper: Vector
    stride: Vector  # The longest step. It is finite for those that turn.


@lru_cache(_KEPT)
def joints_of(robot: Robot) -> Joints:
    is_free = robot.leader == np.arange(robot.nv)
    free = np.flatnonzero(is_free)
    return Joints(
        free,
        (np.cumsum(is_free) - 1)[robot.leader],
        np.where(is_free, 1.0, robot.ratio),  # A differential base can park anywhere.
        robot.lower[free],
        robot.upper[free],
        np.array([_STRIDE if robot.dof_units[dof] == "rad" else math.inf for dof in free]),
    )


def within_ranges(robot: Robot, q: Vector) -> Vector:
    """A new `q`, with each joint in its range and each mimic joint in its place."""
    lower, upper = _bounds(robot)
    q = np.minimum(np.maximum(q, lower), upper)
    return with_mimics_in_place(robot, q) if joints_of(robot).free.size < robot.nv else q


@lru_cache(_KEPT)
def idle_states(robot: Robot, obstacles: Obstacles | None) -> list[State]:
    """Those that earlier searches have finished with. Take one out to use it."""
    return []


@lru_cache(_KEPT)
def _bounds(robot: Robot) -> tuple[Vector, Vector]:
    lower, upper = np.full(robot.nq, -np.inf), np.full(robot.nq, np.inf)
    bounded = (robot.q_index >= 0) & ~robot.continuous
    lower[robot.q_index[bounded]] = robot.lower[bounded]
    upper[robot.q_index[bounded]] = robot.upper[bounded]
    return lower, upper

"""What users give for each joint, by name or as an array, turned into a robot's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbc.arrays import Vector, as_array
from wbc.errors import WbcError
from wbc.robot.robot import Robot


def per_dof(robot: Robot, given: Any, default: Any, what: str) -> Vector:
    """A positive number for each DOF, from None, one number, nv of them or {joint: number}."""
    values: Any = np.broadcast_to(default, robot.nv).tolist()
    if isinstance(given, Mapping):
        for name, value in given.items():
            values[robot.dof(name)] = value
    elif given is not None:
        values = [given] * robot.nv if np.isscalar(given) else given
    numbers = as_array(values, (robot.nv,), what, infinite=True)
    if np.any(numbers <= 0.0):
        raise WbcError(f"{what} must be above zero, not {numbers.min():g}.")
    return numbers


def as_configuration(robot: Robot, given: Any, what: str) -> Vector:
    """A new q, from a q or from a whole state as {joint: rad or m}."""
    if isinstance(given, Mapping):
        return robot.configuration(given, measured=True)
    return as_array(given, (robot.nq,), what)


def with_mimics_in_place(robot: Robot, q: Vector) -> Vector:
    """`q` with each mimic joint where its leader puts it, whatever its own sensor says."""
    followers = np.flatnonzero(robot.leader != np.arange(robot.nv))
    if not followers.size:
        return q
    positions = robot.positions(q)
    leaders = {robot.dof_names[dof] for dof in robot.leader[followers]}
    coupled, q = robot.configuration({name: positions[name] for name in leaders}), q.copy()
    for dof in followers:
        place = slice(robot.q_index[dof], robot.q_index[dof] + 1 + robot.continuous[dof])
        q[place] = coupled[place]
    return q

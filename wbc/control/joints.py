"""What users give for each joint, by name or as an array, turned into a robot's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbc.arrays import Vector, as_array
from wbc.errors import WbcError
from wbc.robot.robot import Robot

_HEAVIEST = 1e4  # A joint that weighs more is as good as locked.
LONGEST_LATENCY = 0.1  # s. With more, the default gains ring whatever is foreseen.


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


def accelerations(robot: Robot, given: Any) -> Vector:
    """Each DOF's acceleration limit: the robot's own, or the one `given` if that is tighter."""
    return np.minimum(robot.acceleration, per_dof(robot, given, np.inf, "acceleration_limit"))


def joint_costs(robot: Robot, weights: Any) -> Vector:
    """Each DOF's weight, which a mimic joint hands on to its leader."""
    costs = per_dof(robot, weights, 1.0, "joint_weights")
    if not np.all((costs >= 1.0) & (costs <= _HEAVIEST)):
        raise WbcError(f"joint_weights must lie between 1, the default, and {_HEAVIEST:g}.")
    np.maximum.at(costs, robot.leader, costs.copy())
    return costs


def as_latency(given: Any) -> float:
    latency = float(as_array(given, (), "latency"))
    if not 0.0 <= latency <= LONGEST_LATENCY:
        raise WbcError(f"latency must lie between 0 and {LONGEST_LATENCY} seconds, not {given!r}.")
    return latency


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

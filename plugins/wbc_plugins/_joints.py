"""Look up joints for the tasks that work in joint space."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, PlainValidator

from wbc import Robot, Row, State, WbcError
from wbc.toolkit import Unit, Vector, look_up
from wbc_plugins._targets import NULL, as_vector, schema


class Joint(NamedTuple):
    name: str
    dof: int
    continuous: bool
    unit: str
    place: int  # Of its position in q, or -1 if it has none.
    axis: Vector  # Shared by all who ask.
    goal: Row  # For its position. A row that a controller has read before is quicker to set up.

    @property
    def selector(self) -> Vector:
        """The Jacobian of its position."""
        return self.axis.copy()

    def row(self, kind: Any = "goal", per_second: bool = False) -> Row:
        return Row(self.name, kind, self.unit + "/s" * per_second, self.selector)


_joints_of: WeakKeyDictionary[Any, dict[str, Joint]] = WeakKeyDictionary()


def find_dof(state: State, name: str) -> Joint:
    """Any DOF, those of a base included."""
    robot = state.robot
    joints = _joints_of.get(robot) or _joints_of.setdefault(robot, _listed(robot))
    return joints.get(name) or joints[robot.dof_names[robot.dof(name)]]


def _listed(robot: Robot) -> dict[str, Joint]:
    axes = np.eye(robot.nv)
    axes.flags.writeable = False
    goals = [Row(unit=unit, jacobian=axes[dof]) for dof, unit in enumerate(robot.dof_units)]
    own = robot.continuous.tolist(), robot.dof_units, robot.q_index.tolist(), axes, goals
    return {joint.name: joint for joint in map(Joint, robot.dof_names, range(robot.nv), *own)}


def find_joint(state: State, name: str) -> Joint:
    """A DOF that has a position of its own."""
    joint = find_dof(state, name)
    if joint.place < 0:
        raise WbcError(
            f"{joint.name!r} is part of a base or ball joint, and has no position of its own. "
            "Use frame_pose or workspace_box on a frame that it carries."
        )
    return joint


def free_dofs(state: State) -> list[str]:
    """The names of the DOFs that neither mimic another nor are barred from moving."""
    robot = state.robot
    free = (robot.leader == np.arange(robot.nv)) & (robot.ratio != 0.0)
    return [robot.dof_names[dof] for dof in np.flatnonzero(free)]


def find_joints(state: State, names: Sequence[str] | None) -> list[Joint]:
    """The named joints, or every joint that does not mimic another."""
    robot = state.robot
    if names is None:
        names = [name for name in free_dofs(state) if robot.q_index[robot.dof(name)] >= 0]
    return once_each(find_joint(state, name) for name in names)


def once_each(found: Iterable[Joint]) -> list[Joint]:
    joints: dict[str, Joint] = {}
    for joint in found:
        if joint.name in joints:
            raise WbcError(f"Joint {joint.name!r} is listed twice. Keep one.")
        joints[joint.name] = joint
    return list(joints.values())


def spread(values: dict[str, float], names: Sequence[str], others: Vector) -> Vector:
    """One number for each of `names`: from `values` where it has one, or else from `others`."""
    result = others.copy()
    places = {name: place for place, name in enumerate(names)}
    given = [
        name if name in places else look_up(name, names, "joint of this task") for name in values
    ]
    if len(set(given)) < len(given):
        raise WbcError("target names a joint twice, in different letter case. Keep one.")
    result[[places[name] for name in given]] = list(values.values())
    return result


def _joint_values(value: Any) -> Any:
    if isinstance(value, dict):
        return dict(zip(value, as_vector(list(value.values()), None).tolist(), strict=True))
    return None if value is None else as_vector(value, None)


JointNames: TypeAlias = Annotated[list[str], Field(min_length=1)]
JointValues: TypeAlias = Annotated[
    Any,
    PlainValidator(_joint_values),
    Unit("row"),
    schema(
        {"type": "object", "additionalProperties": {"type": "number"}},
        {"type": "array", "items": {"type": "number"}},
        NULL,
    ),
]

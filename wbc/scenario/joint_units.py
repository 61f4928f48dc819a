"""Check the units that a scenario writes for joints: only the robot knows which ones slide."""

from wbc.errors import look_up
from wbc.robot.dofs import EVERY_JOINT
from wbc.robot.joint_units import IN_SPACE
from wbc.robot.robot import Robot
from wbc.scenario.conform import conform
from wbc.scenario.document import Node
from wbc.scenario.schema import ScenarioFile
from wbc.units import Location, quantities_in


def check_joint_units(root: Node, settings: ScenarioFile, robot: Robot) -> None:
    quantities = quantities_in(conform(root, ScenarioFile))
    with root.blamed():
        for quantity in quantities:
            quantity.check(_units_at(quantity.location, settings, robot), "Scenario")


def _units_at(location: Location, settings: ScenarioFile, robot: Robot) -> list[str]:
    """The units that the value at `location` may have. Empty if no joint decides that."""
    match location:
        case ("robot", "initial", str(base), int(index)):
            pose = settings.robot.initial[base]
            length = len(pose) if isinstance(pose, list) else 0
            own = [robot.dof_units[dof] for dof in robot.base_dofs]
            parts = IN_SPACE.get(length, ()) if robot.base == "floating" else own
            return list(parts[index : index + 1])
        case ("robot", "locked", str(joint)):
            return [robot.locked_units[look_up(joint, robot.locked, "joint")]]
        case ("robot", "initial" | "limits", joint, *_):
            name = str(joint)
        case ("acceleration_limit" | "jerk_limit", joint):
            name = str(joint)
        case ("requirements", "thresholds", int(index), "lower" | "upper"):
            name = settings.requirements.thresholds[index].joint
        case ("acceleration_limit" | "jerk_limit",):
            name = EVERY_JOINT
        case _:
            return []
    dofs = zip(robot.dof_names, robot.dof_units, strict=True)
    return [unit for dof, unit in dofs if name == EVERY_JOINT or name.casefold() == dof.casefold()]

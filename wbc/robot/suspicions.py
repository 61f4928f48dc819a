"""What loads without complaint, but is probably not what the robot's author meant."""

import math

import numpy as np
import pinocchio as pin

from wbc.errors import WbcError
from wbc.robot.meshes import swallowing
from wbc.robot.robot import Robot

_LONGEST_PART = 10.0  # m. Anything longer was probably drawn in millimetres.
_LIKELY_DEGREES = 4 * math.tau


def suspicions(robot: Robot) -> list[str]:
    """One sentence for each finding. This reads every collision mesh."""
    return list(dict.fromkeys([*robot.notes, *_joints(robot), *_shapes(robot), *_masses(robot)]))


def _joints(robot: Robot) -> list[str]:
    found = []
    for dof, name in enumerate(robot.dof_names):
        lower, upper = robot.lower[dof], robot.upper[dof]
        turns = robot.dof_units[dof] == "rad" and dof not in robot.base_dofs
        if turns and _LIKELY_DEGREES < upper - lower <= 720:
            found.append(f"Joint {name!r} spans {lower:g} to {upper:g} rad. Are those degrees?")
        if not lower <= 0 <= upper:
            found.append(f"Joint {name!r} cannot be at zero, so pinocchio.neutral is out of range.")
    for name, placement in zip(robot.model.names, robot.model.jointPlacements, strict=True):
        if (offset := np.linalg.norm(placement.translation)) > _LONGEST_PART:
            found.append(f"Joint {name!r} is {offset:.4g} m from its parent. Are those mm?")
    return found


def _shapes(robot: Robot) -> list[str]:
    collision, visual = robot.shapes["collision"], robot.shapes["visual"]
    found = [
        f"Link {shape.link!r}, {purpose}: {shape.fault}."
        for purpose, shapes in robot.shapes.items()
        for shape in shapes
        if shape.fault
    ]
    if not collision:
        return [*found, "There are no collision shapes, so contact is neither avoided nor seen."]
    if bare := sorted({shape.link for shape in visual} - {shape.link for shape in collision}):
        found.append(f"Drawn, but with no collision shape: {', '.join(bare)}.")
    try:
        items = robot.collision_model().geometryObjects
    except WbcError as error:
        return found if any(shape.fault for shape in collision) else [*found, str(error)]
    for item in items:
        item.geometry.computeLocalAABB()
        box = item.geometry.aabb_local
        if (size := np.max(box.max_ - box.min_)) > _LONGEST_PART:
            found.append(f"Shape {item.name!r} is {size:.4g} m long. Are those mm?")
    links = (robot.model.frames[item.parentFrame].name for item in items)
    hollow = swallowing(zip(links, (item.geometry for item in items), strict=True))
    return [*found, hollow] if hollow else found


def _masses(robot: Robot) -> list[str]:
    if pin.computeTotalMass(robot.model) > 0:
        return []
    return ["No moving link has a mass, so there is no centre of mass."]

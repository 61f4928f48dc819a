"""Write a robot, its drives and its obstacles as MJCF."""

from itertools import combinations
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import coal
import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.collision.cloud import Cloud
from wbc.collision.obstacles import Obstacles
from wbc.collision.shapes import convex
from wbc.collision.survey import survey
from wbc.errors import WbcError
from wbc.robot.robot import Robot

# kg m² or kg. Stands for a geared motor's inertia where the model gives none.
_ARMATURE = 0.1


def write_scene(
    robot: Robot, q: Vector, obstacles: Obstacles, bandwidth: float
) -> tuple[str, list[str]]:
    """The MJCF, and the link or obstacle behind each geom `g0`, `g1`, ... in it."""
    root = Element("mujoco", model=robot.name)
    _add(root, "compiler", angle="radian", inertiafromgeom="false", balanceinertia="true")
    _add(root, "compiler", boundmass=1e-3, boundinertia=1e-6)
    # MuJoCo's own filter goes by joints, and would let an arm pass through a mast on its base.
    _add(_add(root, "option", integrator="implicitfast"), "flag", filterparent="disable")
    bodies = _add_joints(root, robot, q, bandwidth)
    owners: list[str] = []
    links: dict[str, Element] = {}
    for item in robot.collision_model().geometryObjects:
        link, joint = robot.model.frames[item.parentFrame].name, item.parentJoint
        if link not in links:
            links[link] = _add(bodies[joint], "body", name=f"link:{link}", gravcomp=1)
        _add_geom(root, links[link], len(owners), item.geometry, item.placement)
        owners.append(link)
    for name in obstacles.names:
        if isinstance(obstacles[name].geometry, Cloud):
            raise WbcError(
                f"MuJoCo cannot simulate the cloud {name!r}. Give the plant its own wbc.Obstacles, "
                "with the solids that the cloud shows."
            )
        body = _add(bodies[0], "body", name=f"obstacle:{name}", mocap="true")
        _add_geom(root, body, len(owners), obstacles[name].geometry, pin.SE3.Identity())
        owners.append(name)

    solid: set[frozenset[str]] = set()
    fitted: set[frozenset[str]] = set()
    for found in survey(robot):
        ends = frozenset((found.pair.first.link, found.pair.second.link))
        (fitted if found.is_built_in or found.slack else solid).add(ends)
    contact = _add(root, "contact")
    for first, second in combinations(links, 2):
        if (ends := frozenset((first, second))) in fitted or ends not in solid:
            _add(contact, "exclude", body1=f"link:{first}", body2=f"link:{second}")
    for name, hold in obstacles.holds.items():
        for link in sorted(hold.grip) if hold.robot is robot else ():
            _add(contact, "exclude", body1=f"link:{link}", body2=f"obstacle:{name}")
    return tostring(root, encoding="unicode"), owners


def quaternion(rotation: Any) -> Vector:
    """In MuJoCo's order: w, x, y, z."""
    return np.roll(pin.Quaternion(np.array(rotation)).coeffs(), 1)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    texts = {key: " ".join(map(str, np.ravel(value).tolist())) for key, value in attributes.items()}
    return SubElement(parent, tag, texts)


def _pose(placement: Any) -> dict[str, Vector]:
    return {"pos": placement.translation, "quat": quaternion(placement.rotation)}


def _add_joints(root: Element, robot: Robot, q: Vector, bandwidth: float) -> list[Element]:
    """One body and one drive for each joint. Returns the bodies, the world first."""
    model, data = robot.model, robot.model.createData()
    armature = np.where(model.armature > 0, model.armature, _ARMATURE)
    inertias = np.diag(np.atleast_2d(pin.crba(model, data, q))) - model.armature + armature
    pin.computeJointJacobians(model, data, q)
    bodies, drives = [_add(root, "worldbody")], _add(root, "actuator")
    for index in range(1, model.njoints):
        name, dof = model.names[index], model.idx_vs[index]
        if model.nvs[index] != 1:
            raise WbcError(
                f"MujocoPlant drives joints of one DOF, and {name!r} has {model.nvs[index]}. "
                "Describe a mobile base as joints base_x, base_y and base_yaw."
            )
        parent = bodies[model.parents[index]]
        body = _add(parent, "body", gravcomp=1, **_pose(model.jointPlacements[index]))
        bodies.append(body)
        mass = model.inertias[index]
        moments, axes = np.linalg.eigh(mass.inertia)
        axes = quaternion(axes * np.linalg.det(axes))
        _add(
            body, "inertial", mass=mass.mass, pos=mass.lever, quat=axes, diaginertia=moments.clip(0)
        )

        twist = pin.getJointJacobian(model, data, index, pin.LOCAL).reshape(6, -1)[:, dof]
        kind, axis = ("slide", twist[:3]) if robot.dof_units[dof] == "m" else ("hinge", twist[3:])
        joint: dict[str, Any] = {"type": kind, "axis": axis, "armature": armature[dof]}
        if 0 < robot.upper[dof] - robot.lower[dof] < np.inf:
            joint["range"] = robot.lower[dof], robot.upper[dof]
        if 0 < (effort := model.effortLimit[dof]) < 1e15:
            joint["actuatorfrcrange"] = -effort, effort
        # Holding the robot up against gravity counts towards the effort limit.
        _add(body, "joint", name=name, actuatorgravcomp="true", **joint)
        stiffness, damping = inertias[dof] * bandwidth**2, 2 * inertias[dof] * bandwidth
        _add(drives, "position", joint=name, kp=stiffness, kv=damping)
    return bodies


def _add_geom(root: Element, body: Element, number: int, solid: Any, placement: Any) -> None:
    name = f"g{number}"
    shape: dict[str, Any] = {"type": type(solid).__name__.lower()}
    if isinstance(solid, coal.Sphere):
        shape["size"] = solid.radius
    elif isinstance(solid, coal.Capsule | coal.Cylinder):
        shape["size"] = solid.radius, solid.halfLength
    elif isinstance(solid, coal.Box):
        shape["size"] = solid.halfSide
    elif isinstance(solid, coal.Ellipsoid):
        shape["size"] = solid.radii
    elif isinstance(solid, coal.BVHModelBase | coal.ConvexBase):
        _add(_add(root, "asset"), "mesh", name=name, vertex=convex(solid).points())
        shape = {"type": "mesh", "mesh": name}
    else:
        raise WbcError(f"MuJoCo has no {shape['type']}. Use a sphere, capsule, box or mesh.")
    _add(body, "geom", name=name, **shape, **_pose(placement))

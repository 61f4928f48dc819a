"""A MuJoCo model of a robot's kinematics, with the very shapes that the other methods watch."""

from collections.abc import Iterable
from typing import Any

import coal
import mujoco
import numpy as np
import pinocchio as pin

from wbc import Robot
from wbc.adapters.mujoco_scene import quaternion
from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Body

_JOINT, _GEOM = mujoco.mjtJoint, mujoco.mjtGeom
_LEAST_MASS = 1e-6  # kg, and kg m². MuJoCo refuses a moving body with none.


class Twin:
    """The DOFs are the robot's, in its order, and then three slides for each obstacle.

    Each of `frames` is a site of that name. `geoms` names the geom of each of `bodies`.
    """

    def __init__(
        self, robot: Robot, ranges: Matrix, frames: Iterable[str], bodies: Iterable[Body]
    ) -> None:
        self._robot, spec = robot, mujoco.MjSpec()
        spec.compiler.degree = False
        spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
        spec.compiler.boundmass = spec.compiler.boundinertia = _LEAST_MASS
        links = _add_links(spec, robot, ranges)
        for name in set(frames):
            frame = robot.model.frames[robot.frame(name).id]
            links[frame.parentJoint].add_site(name=name, **_pose(frame.placement))
        ordered = sorted(dict.fromkeys(bodies), key=lambda body: body.row)
        self.geoms = {body: str(number) for number, body in enumerate(ordered)}
        for body, name in self.geoms.items():
            carrier = links[body.joint]
            if body.row >= 0:
                carrier = spec.worldbody.add_body()
                for axis in np.eye(3):
                    carrier.add_joint(type=_JOINT.mjJNT_SLIDE, axis=axis)
            carrier.add_geom(
                name=name, **_shape(spec, name, body.geometry), **_pose(body.placement)
            )
        self.model = spec.compile()

    def qpos(self, q: Vector, obstacles: Matrix) -> Vector:
        robot = self._robot
        places, turning = robot.q_index[robot.q_index >= 0], robot.continuous[robot.q_index >= 0]
        joints, base = q[places], []
        joints[turning] = np.arctan2(q[places[turning] + 1], joints[turning])
        if robot.base == "floating":
            base = q[[0, 1, 2, 6, 3, 4, 5]]
        elif robot.base != "fixed":
            base = [q[0], q[1], np.arctan2(q[3], q[2])]
        return np.concatenate([base, joints, obstacles.ravel()])

    def axes(self, q: Vector) -> Matrix:
        """From the robot's velocity to MuJoCo's, whose bases slide along the world's axes."""
        axes = np.eye(self.model.nv, self._robot.nv)
        if self._robot.base == "floating":
            axes[:3, :3] = pin.Quaternion(q[3:7]).matrix()
        elif self._robot.base != "fixed":
            axes[:2, :2] = [[q[2], -q[3]], [q[3], q[2]]]
        return axes


def _pose(placement: Any) -> dict[str, Vector]:
    return {"pos": placement.translation, "quat": quaternion(placement.rotation)}


def _add_links(spec: Any, robot: Robot, ranges: Matrix) -> list[Any]:
    """One body for each joint, the world first."""
    model, data, links = robot.model, robot.model.createData(), [spec.worldbody]
    pin.computeJointJacobians(model, data, pin.neutral(model))
    for joint in range(1, model.njoints):
        inertia, first, count = model.inertias[joint], model.idx_vs[joint], model.nvs[joint]
        link = links[model.parents[joint]].add_body(**_pose(model.jointPlacements[joint]))
        link.explicitinertial, link.mass, link.ipos = True, inertia.mass, inertia.lever
        links.append(link)
        if count == 6:
            link.add_freejoint()
            continue
        twists = pin.getJointJacobian(model, data, joint, pin.LOCAL)
        for dof in range(first, first + count):
            slides = robot.dof_units[dof] == "m"
            link.add_joint(
                type=_JOINT.mjJNT_SLIDE if slides else _JOINT.mjJNT_HINGE,
                axis=twists[:3, dof] if slides else twists[3:, dof],
                range=ranges[dof] if np.isfinite(ranges[dof]).all() else [0.0, 0.0],
            )
    return links


def _shape(spec: Any, name: str, solid: Any) -> dict[str, Any]:
    if isinstance(solid, coal.Sphere):
        return {"type": _GEOM.mjGEOM_SPHERE, "size": [solid.radius, 0.0, 0.0]}
    if isinstance(solid, coal.Box):
        return {"type": _GEOM.mjGEOM_BOX, "size": solid.halfSide}
    if isinstance(solid, coal.Capsule | coal.Cylinder):
        is_capsule = isinstance(solid, coal.Capsule) and solid.halfLength > 0.0
        kind = _GEOM.mjGEOM_CAPSULE if is_capsule else _GEOM.mjGEOM_SPHERE
        kind = _GEOM.mjGEOM_CYLINDER if isinstance(solid, coal.Cylinder) else kind
        return {"type": kind, "size": [solid.radius, solid.halfLength, 0.0]}
    spec.add_mesh(name=name, uservert=np.ravel(solid.points()))
    return {"type": _GEOM.mjGEOM_MESH, "meshname": name}

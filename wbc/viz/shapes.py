"""Robots and obstacles as the plain shapes of a stored scene."""

from typing import TYPE_CHECKING, Any

import coal
import numpy as np
import pinocchio as pin

from wbc.errors import WbcError
from wbc.viz.meshes import simplify
from wbc.viz.scene_format import Body, Mesh, Shape, Solid

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_ROBOT_FACES = 48_000
_OBSTACLE_FACES = 4_000
_FEWEST_FACES = 60
_STICK_COLOR = "#aab4c2"
_JOINT_COLOR = "#5b6676"


def pose_of(placement: Any) -> list[float]:
    """A `pin.SE3` as a stored pose, to a tenth of a millimetre."""
    return [round(number, 4) for number in pin.SE3ToXYZQUATtuple(placement)]


def plain_shape(geometry: Any, budget: int = _OBSTACLE_FACES) -> Shape:
    """A coal shape as plain data. One that cannot be drawn exactly becomes its bounding box."""
    if isinstance(geometry, coal.Box):
        return _solid("box", *(2 * geometry.halfSide))
    if isinstance(geometry, coal.Sphere):
        return _solid("sphere", *[2 * geometry.radius] * 3)
    if isinstance(geometry, coal.Ellipsoid):
        return _solid("sphere", *(2 * geometry.radii))
    if isinstance(geometry, coal.Capsule | coal.Cylinder | coal.Cone):
        kind, width = type(geometry).__name__.lower(), 2 * geometry.radius
        caps = width if kind == "capsule" else 0.0
        return _solid(kind, width, width, 2 * geometry.halfLength + caps)
    if _face_count(geometry):
        return _mesh(geometry, budget)
    geometry.computeLocalAABB()
    reach = np.maximum(abs(geometry.aabb_local.min_), abs(geometry.aabb_local.max_))
    return _solid("box", *np.where(reach < 1e6, 2 * reach, 0.0))


def robot_bodies(robot: "Robot") -> tuple[list[Shape], list[Body]]:
    """The robot's visual shapes, else its collision shapes, else a stick figure."""
    parts = _parts(robot)
    if not parts:
        return _stick_figure(robot.model)
    # The square root keeps small parts recognisable beside a finely meshed one.
    shares = np.sqrt([_face_count(part.geometry) for part in parts])
    budgets = _FEWEST_FACES + _ROBOT_FACES * shares / max(shares.sum(), 1.0)
    shapes, bodies = [], []
    for index, part in enumerate(parts):
        shapes.append(plain_shape(part.geometry, int(budgets[index])))
        color = "#" + bytes(int(255 * c) for c in np.clip(part.meshColor[:3], 0, 1)).hex()
        pose = pose_of(part.placement)
        bodies.append(Body(shape=index, joint=int(part.parentJoint), pose=pose, color=color))
    return shapes, bodies


def _parts(robot: "Robot") -> list[Any]:
    for model in (robot.visual_model, robot.collision_model):
        try:
            parts = [part for part in model().geometryObjects if part.geometry is not None]
        except WbcError:  # Missing meshes must not stop a run that needs none.
            continue
        if parts:
            return parts
    return []


def _solid(kind: Any, *size: float) -> Solid:
    return Solid(type=kind, size=[round(float(side), 5) for side in size])


def _face_count(geometry: Any) -> int:
    return int(getattr(geometry, "num_tris", 0) or getattr(geometry, "num_polygons", 0))


def _mesh(geometry: Any, budget: int) -> Mesh:
    if hasattr(geometry, "num_tris"):
        vertices, face = geometry.vertices(), geometry.tri_indices
    else:
        vertices, face = geometry.points(), geometry.polygons
    faces = [(f[0], f[1], f[2]) for f in map(face, range(_face_count(geometry)))]
    points, triangles = simplify(np.array(vertices), np.array(faces, dtype=np.int64), budget)
    return Mesh(
        type="mesh", vertices=points.round(4).ravel().tolist(), faces=triangles.ravel().tolist()
    )


def _stick_figure(model: Any) -> tuple[list[Shape], list[Body]]:
    shapes: list[Shape] = [_solid("sphere", 0.07, 0.07, 0.07)]
    origin = pose_of(pin.SE3.Identity())
    joints = range(1, model.njoints)
    bodies = [Body(shape=0, joint=joint, pose=origin, color=_JOINT_COLOR) for joint in joints]
    ends = {(model.parents[j], *model.jointPlacements[j].translation) for j in joints}
    ends |= {(frame.parentJoint, *frame.placement.translation) for frame in model.frames}
    for joint, *end in sorted(ends):
        tip = np.array(end)
        length = float(np.linalg.norm(tip))
        if length > 1e-3:
            turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), tip)
            pose = pose_of(pin.SE3(turn.matrix(), tip / 2))
            bodies.append(Body(shape=len(shapes), joint=int(joint), pose=pose, color=_STICK_COLOR))
            shapes.append(_solid("capsule", 0.04, 0.04, length + 0.04))
    return shapes, bodies

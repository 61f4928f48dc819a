"""Robots and obstacles as the plain shapes of a stored scene."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import coal
import numpy as np
import pinocchio as pin

from wbc.collision.cloud import Cloud
from wbc.errors import WbcError
from wbc.runs.scene.format import Body, Dots, Mesh, Shape, Solid
from wbc.runs.scene.meshes import simplify

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_ROBOT_FACES = 48_000
_OBSTACLE_FACES = 4_000
_FEWEST_FACES = 60
_MOST_DOTS = 5_000  # Of a cloud. They take 100 kB in a report.
_WIDEST_GAP = 0.03  # m from the middle of a link to its shapes, beyond which it gets a stick.
_STICK_WIDTH = 0.03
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


def plain_dots(cloud: Cloud) -> Dots:
    """A cloud to the millimetre. A large one is thinned evenly, and its dots grow to make up."""
    count = len(cloud.indexed)
    kept = cloud.points[np.linspace(0, count - 1, min(count, _MOST_DOTS)).astype(int)]
    radius = cloud.radius * max(count / _MOST_DOTS, 1.0) ** (1 / 3)
    return Dots(type="points", vertices=kept.round(3).ravel().tolist(), radius=round(radius, 5))


def robot_bodies(robot: "Robot") -> tuple[list[Shape], list[Body]]:
    """The robot's visual shapes, else its collision shapes; and sticks where those leave gaps."""
    parts = _parts(robot)
    # The square root keeps small parts recognisable beside a finely meshed one.
    shares = np.sqrt([_face_count(part.geometry) for part in parts])
    budgets = _FEWEST_FACES + _ROBOT_FACES * shares / max(shares.sum(), 1.0)
    shapes, bodies = [], []
    for index, part in enumerate(parts):
        shapes.append(plain_shape(part.geometry, int(budgets[index])))
        color = "#" + bytes(int(255 * c) for c in np.clip(part.meshColor[:3], 0, 1)).hex()
        pose = pose_of(part.placement)
        bodies.append(Body(shape=index, joint=int(part.parentJoint), pose=pose, color=color))
    for joint, shape, placement, color in _stick_figure(robot.model, parts):
        bodies.append(Body(shape=len(shapes), joint=joint, pose=pose_of(placement), color=color))
        shapes.append(shape)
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


def _stick_figure(model: Any, parts: list[Any]) -> Iterator[tuple[int, Shape, Any, str]]:
    """(joint, shape, placement, colour) of a stick for each stretch that no part spans."""
    corners = _corners(parts)
    joints = range(1, model.njoints)
    ends = {(model.parents[j], *model.jointPlacements[j].translation) for j in joints}
    ends |= {(frame.parentJoint, *frame.placement.translation) for frame in model.frames}
    knuckles = set() if parts else set(joints)
    for joint, *end in sorted(ends):
        tip = np.array(end)
        length = float(np.linalg.norm(tip))
        if length <= 1e-3:
            continue
        # A child's shapes may reach back over the link, as a Panda's forearm does.
        around = [corners[joint]] if joint in corners else []
        for child in set(model.children[joint]) & corners.keys():
            placement = model.jointPlacements[child]
            around.append(np.array(corners[child]) @ placement.rotation.T + placement.translation)
        # A stick from the world's origin would make the camera take a mobile base for fixed.
        is_world = joint == 0 and parts and joint not in corners
        if not is_world and not any(_reach_middle(points, tip) for points in around):
            turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), tip)
            stick = _solid("capsule", _STICK_WIDTH, _STICK_WIDTH, length + _STICK_WIDTH)
            yield int(joint), stick, pin.SE3(turn.matrix(), tip / 2), _STICK_COLOR
            knuckles.add(int(joint))
    for joint in sorted(knuckles - {0, *corners}):
        yield joint, _solid("sphere", 0.07, 0.07, 0.07), pin.SE3.Identity(), _JOINT_COLOR


def _reach_middle(points: Any, tip: Any) -> bool:
    """Only along the stretch from the origin to `tip`, since shapes may lie to one side of it."""
    past_middle = (points - tip / 2) @ tip / np.linalg.norm(tip)
    return bool(max(past_middle.min(), -past_middle.max()) <= _WIDEST_GAP)


def _corners(parts: list[Any]) -> dict[int, list[Any]]:
    """For each joint that carries parts, the corners of their bounding boxes, in its frame."""
    corners: dict[int, list[Any]] = {}
    for part in parts:
        part.geometry.computeLocalAABB()
        box = part.geometry.aabb_local
        local = np.array(list(product(*np.clip([box.min_, box.max_], -1e6, 1e6).T)))
        placed = local @ part.placement.rotation.T + part.placement.translation
        corners.setdefault(int(part.parentJoint), []).extend(placed)
    return corners

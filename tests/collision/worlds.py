"""Small robots, shapes and an independent distance, shared by the collision tests."""

from functools import cache
from importlib.metadata import PackageNotFoundError, distribution

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import wbc
from wbc.collision.shapes import convex, hull

KINDS = ("sphere", "capsule", "box", "cylinder", "hull")
SERVING = {
    "shoulder_lift_joint": -1.3,
    "elbow_joint": 1.7,
    "wrist_1_joint": -0.4,
    "wrist_2_joint": 1.57,
}
PERSON = {"type": "capsule", "radius": 0.25, "length": 1.2}
BALL = {"type": "sphere", "radius": 0.1}


def random_shape(kind, random):
    a, b, c = random.uniform(0.03, 0.3, 3)
    return {
        "sphere": lambda: coal.Sphere(a),
        "capsule": lambda: coal.Capsule(a / 2, 2 * b),
        "box": lambda: coal.Box(2 * a, b, c),
        "cylinder": lambda: coal.Cylinder(a / 2, 2 * b),
        "hull": lambda: hull(random.uniform(-1, 1, (60, 3)) * [a, b / 2, c / 2] + 0.05),
    }[kind]()


def random_rotation(random):
    return Rotation.from_quat(random.normal(size=4)).as_matrix()


def free_body(geometry):
    """A robot that is one floating shape, on the link "body"."""
    model, shapes = pin.Model(), pin.GeometryModel()
    joint = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root_joint")
    frame = model.addFrame(pin.Frame("body", joint, 0, pin.SE3.Identity(), pin.BODY))
    shapes.addGeometryObject(pin.GeometryObject("body", joint, frame, pin.SE3.Identity(), geometry))
    return wbc.Robot(model, collision_model=shapes)


@cache
def bundled(name="ur16e", base="fixed"):
    return wbc.Robot.load(name, base)


def needs_example_robots():
    try:
        distribution("example-robot-data")
    except PackageNotFoundError:
        pytest.skip("example-robot-data is not installed")


@cache
def panda():
    needs_example_robots()
    return wbc.Robot.load("package://example-robot-data/robots/panda_description/urdf/panda.urdf")


def coal_distance(first, first_pose, second, second_pose):
    request = coal.DistanceRequest()
    request.gjk_tolerance = 1e-10
    poses = [coal.Transform3s(p.rotation, p.translation) for p in (first_pose, second_pose)]
    return coal.distance(first, poses[0], second, poses[1], request, coal.DistanceResult())


def evaluate(task, state):
    """Set a task up. Returns its declared rows, and a function from q to freshly updated rows."""
    declared = task.setup(state)

    def at(q):
        count = len(declared)
        rows = wbc.Rows(np.zeros((count, state.robot.nv)), np.zeros(count), np.zeros(count))
        state.update(q)
        task.update(state, rows)
        return rows

    return declared, at


def differences(at, robot, q, step=1e-6):
    """The Jacobian of the rows' values by central differences."""
    columns = [
        at(pin.integrate(robot.model, q, nudge)).value
        - at(pin.integrate(robot.model, q, -nudge)).value
        for nudge in step * np.eye(robot.nv)
    ]
    return np.transpose(columns) / (2 * step)


def simulate(controller, q, seconds, dt=0.002):
    """Returns the configurations and velocities of each tick."""
    path, velocities = [], []
    for _ in range(round(seconds / dt)):
        command = controller.step(q, dt)
        assert command.failure is None
        q = controller.robot.integrate(q, command.velocity, dt)
        path.append(q)
        velocities.append(command.velocity)
    return np.array(path), np.array(velocities)


def sheet(center, first, second, spacing=0.007):
    """A grid of points over the rectangle `center` +- `first` +- `second`."""
    u, v = (
        np.linspace(-1, 1, 1 + int(np.ceil(2 * np.linalg.norm(side) / spacing)))
        for side in (first, second)
    )
    return (center + u[:, None, None] * first + v[:, None] * second).reshape(-1, 3)


def cloud(points, radius=0.005):
    return {"type": "points", "points": points, "radius": radius}


def ball_distances(geometry, pose, centers, radius):
    """By brute force: coal's signed distance from a placed shape to every ball."""
    request, ball = coal.DistanceRequest(), coal.Sphere(radius)
    request.gjk_tolerance = request.epa_tolerance = 1e-10
    placed = coal.Transform3s(pose.rotation, pose.translation)
    return np.array(
        [
            coal.distance(
                geometry, placed, ball, coal.Transform3s(c), request, coal.DistanceResult()
            )
            for c in centers
        ]
    )


def placed_shapes(robot, q):
    """(link, convex shape, pose) of each collision shape, straight from Pinocchio."""
    model, shapes = robot.model, robot.collision_model()
    data = shapes.createData()
    pin.updateGeometryPlacements(model, model.createData(), shapes, data, q)
    return [
        (model.frames[item.parentFrame].name, convex(item.geometry), pose.copy())
        for item, pose in zip(shapes.geometryObjects, data.oMg, strict=True)
    ]

import itertools
import math

import coal
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import pose, shape_poses
from wbc.robot.files import read_xml

SERVING = [0, 0, 0, 0, -1.3, 1.7, -0.4, math.pi / 2, 0]
REFERENCE = [
    ([0, 0, 0, 0, 0, 0], [0.8384, 0.2907, 0.06085], [0, 1, 0]),
    (
        [0.3, -1.2, 1.5, -0.4, 1.1, 0.7],
        [0.537248, 0.40382, 0.411319],
        [0.713103, 0.695391, 0.088972],
    ),
    (
        [-2.1, -0.6, -1.9, 2.3, -0.8, 1.4],
        [0.196038, -0.170604, 0.532204],
        [0.956339, 0.255155, -0.142517],
    ),
]


@pytest.mark.parametrize("name", ["ur16e", "mobile-ur16e"])
@pytest.mark.parametrize(("angles", "position", "z_axis"), REFERENCE)
def test_the_makers_reference_poses(name, angles, position, z_axis):
    robot = wbc.Robot.load(name)
    q = np.array([0.4, -0.7, 1.0, *angles][-robot.nq :], dtype=float)
    tool = np.linalg.inv(pose(robot, "base_link", q)) @ pose(robot, "tool0", q)
    assert_allclose(tool[:3, 3], position, atol=1e-6)
    assert_allclose(tool[:3, 2], z_axis, atol=1e-6)


def test_the_makers_limits_and_masses():
    robot = wbc.Robot.load("UR16e")
    assert_allclose(np.degrees(robot.speed), [120, 120, 180, 180, 180, 180])
    assert_allclose(np.degrees(robot.upper), [360, 360, 180, 360, 360, 360])
    assert_allclose(robot.model.effortLimit, [330, 330, 150, 54, 54, 54])
    masses = [inertia.mass for inertia in robot.model.inertias][1:]
    assert_allclose(masses, [7.369, 10.45, 4.321, 2.18, 2.033, 0.907])
    assert robot.notes == ()


def test_the_serving_pose_is_level_and_touches_nothing():
    robot, q = wbc.Robot.load("mobile-ur16e"), np.array(SERVING, dtype=float)
    assert_allclose(pose(robot, "tray", q)[:3, :3], np.eye(3), atol=1e-9)
    geometry = robot.collision_model().copy()
    links = [robot.model.frames[item.parentFrame].name for item in geometry.geometryObjects]
    ignored = [{pair.get("link1"), pair.get("link2")} for pair in read_xml(robot.srdf)]
    assert set().union(*ignored) <= set(links)
    for first, second in itertools.combinations(range(len(links)), 2):
        if links[first] != links[second] and {links[first], links[second]} not in ignored:
            geometry.addCollisionPair(pin.CollisionPair(first, second))
    placed = geometry.createData()
    pin.computeDistances(robot.model, robot.model.createData(), geometry, placed, q)
    assert min(result.min_distance for result in placed.distanceResults) > 0.05


def test_collision_shapes_are_the_fast_ones_and_cover_what_is_drawn():
    robot, q = wbc.Robot.load("mobile-ur16e"), np.array(SERVING, dtype=float)
    solids = [item.geometry for item in robot.collision_model().geometryObjects]
    assert [type(solid) for solid in solids].count(coal.Box) == 1
    assert {type(solid) for solid in solids} == {coal.Box, coal.Capsule, coal.Sphere}
    frames = [
        coal.Transform3s(m[:3, :3], m[:3, 3])
        for m in shape_poses(robot, robot.collision_model(), q)
    ]
    for item, placement in zip(
        robot.visual_model().geometryObjects,
        shape_poses(robot, robot.visual_model(), q),
        strict=True,
    ):
        point = (coal.Sphere(1e-3), coal.Transform3s(np.eye(3), placement[:3, 3]))
        gaps = [
            coal.distance(solid, frame, *point, coal.DistanceRequest(), coal.DistanceResult())
            for solid, frame in zip(solids, frames, strict=True)
        ]
        assert min(gaps) < 0.015, item.name


def test_other_libraries_can_read_the_bundled_files(capfd):
    robot = wbc.Robot.load("mobile-ur16e")
    model = pin.buildModelFromUrdf(str(robot.source))
    geometry = pin.buildGeomFromUrdf(model, str(robot.source), pin.COLLISION)
    q = np.linspace(-1, 1, 9)
    assert_allclose(
        shape_poses(wbc.Robot(model), geometry, q),
        shape_poses(robot, robot.collision_model(), q),
        atol=1e-9,
    )
    assert capfd.readouterr().err == ""

import warnings

import coal
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.collision.worlds import coal_distance
from tests.robot.samples import arm, load, mesh, write
from wbc.collision.contact import ContactJudge
from wbc.collision.shapes import hull
from wbc.robot.suspicions import suspicions


def collada(asset):
    """One triangle, with corners 10, 20 and 30 units along the axes."""
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
      <asset>{asset}</asset>
      <library_geometries><geometry id="shape"><mesh>
        <source id="xyz"><float_array id="data" count="9">10 0 0 0 20 0 0 0 30</float_array>
          <technique_common><accessor source="#data" count="3" stride="3">{axes}</accessor>
          </technique_common></source>
        <vertices id="corners"><input semantic="POSITION" source="#xyz"/></vertices>
        <triangles count="1"><input semantic="VERTEX" source="#corners" offset="0"/><p>0 1 2</p>
        </triangles>
      </mesh></geometry></library_geometries>
      <library_visual_scenes><visual_scene id="all">
        <node id="part"><instance_geometry url="#shape"/></node>
      </visual_scene></library_visual_scenes>
      <scene><instance_visual_scene url="#all"/></scene></COLLADA>"""


@pytest.mark.parametrize(
    ("asset", "metres"),
    [
        ('<unit meter="0.0254" name="inch"/><up_axis>Z_UP</up_axis>', 0.0254),
        ("<unit name='cm'\n meter = '1e-2'/><up_axis>Y_UP</up_axis>", 0.01),
        ('<unit meter="0,001"/>', 0.001),
        ('<!-- <unit meter="5"/> -->', 1.0),
    ],
)
def test_collada_is_in_its_own_unit_for_robots_and_obstacles(tmp_path, asset, metres):
    path, obstacles = write(tmp_path / "part.DAE", collada(asset)), wbc.Obstacles()
    robot = load(
        tmp_path, arm(hand=mesh("part.DAE", "2 2 2") + mesh("part.DAE", "2 2 2", "visual"))
    )
    obstacles.add("part", {"type": "mesh", "file": str(path), "scale": 2}, [0, 0, 0])
    solids = [
        each().geometryObjects[0].geometry for each in (robot.collision_model, robot.visual_model)
    ]
    for points in (obstacles["part"].geometry.points(), *(solid.vertices() for solid in solids)):
        assert_allclose(points.max(axis=0), np.array([20, 40, 60]) * metres, atol=1e-4)


def test_a_collada_unit_of_zero_is_refused(tmp_path):
    path = write(tmp_path / "part.dae", collada('<unit meter="0"/>'))
    with pytest.raises(wbc.WbcError, match="<unit meter> must be a positive"):
        wbc.Obstacles().add("part", {"type": "mesh", "file": str(path)}, [0, 0, 0])


def lathe(profile, sides):
    """The points of a solid of revolution, from (radius, height)s."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.array([(r * np.cos(a), r * np.sin(a), z) for r, z in profile for a in angles])


@pytest.mark.parametrize("sides", [255, 256, 2000])
@pytest.mark.parametrize(
    ("profile", "solid", "growth"),
    [
        ([(0.1, -0.2), (0.1, 0.2)], coal.Cylinder(0.1, 0.4), 1e-7),
        ([(0.1, -0.2), (0.0, 0.2)], coal.Cone(0.1, 0.4), 2e-4),
    ],
    ids=["cylinder", "cone"],
)
def test_a_fine_mesh_is_as_far_away_as_its_ideal_shape(profile, solid, growth, sides):
    points, random = lathe(profile, sides), np.random.default_rng(sides)
    found, dot, home = hull(points), coal.Sphere(0.01), pin.SE3.Identity()
    chord = 0.1 * (1 - np.cos(np.pi / sides))
    for direction in random.normal(size=(100, 3)):
        assert (found.points() @ direction).max() - (points @ direction).max() + 1e-9 >= 0
        place = pin.SE3(np.eye(3), 0.4 * direction / np.linalg.norm(direction))
        error = coal_distance(found, home, dot, place) - coal_distance(solid, home, dot, place)
        assert -growth - 1e-6 < error < chord + 1e-6


def turned_obj(profile, sides=24):
    rings = [
        (ring * sides + i + 1, ring * sides + (i + 1) % sides + 1)
        for ring in range(len(profile) - 1)
        for i in range(sides)
    ]
    return "".join(f"v {x} {y} {z}\n" for x, y, z in lathe(profile, sides)) + "".join(
        f"f {a} {b} {b + sides}\nf {a} {b + sides} {a + sides}\n" for a, b in rings
    )


@pytest.mark.parametrize(
    ("profile", "is_hollow"),
    [
        ([(0, 0), (0.04, 0), (0.04, 0.1)], True),
        ([(0, 0), (0.4, 0), (0.03, 0.03), (0.03, 0.7), (0.5, 0.73), (0, 0.73)], True),
        ([(0, 0), (0.3, 0), (0.29, 0.2), (0.3, 0.4), (0, 0.4)], False),
    ],
    ids=["cup", "table", "drum"],
)
def test_a_hull_that_swallows_much_is_warned_of(tmp_path, profile, is_hollow):
    path = write(tmp_path / "part.obj", turned_obj(profile))
    robot = load(tmp_path, arm(hand=mesh("part.obj")))
    with warnings.catch_warnings(record=True, action="always") as caught:
        wbc.Obstacles().add("part", {"type": "mesh", "file": str(path)}, [0, 0, 0])
        ContactJudge(robot)
    said = [str(warning.message) for warning in caught] + suspicions(robot)
    assert [
        " cm)" in text and name in text
        for text, name in zip(said, ["'part'", "hand", "hand"], strict=False)
    ] == [True] * 3 * is_hollow

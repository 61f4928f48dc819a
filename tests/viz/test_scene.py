import json

import coal
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import wbc
from tests.viz.runs import POSE, arm, beacon, changing, goal, record, ticks
from wbc.runs.scene import reel
from wbc.runs.scene.capture import FrameGrabber
from wbc.runs.scene.format import points_of, read_scene
from wbc.runs.scene.meshes import simplify
from wbc.runs.scene.shapes import plain_shape, robot_bodies
from wbc.viz.palette import ALARM, Palette
from wbc.viz.props import props_of
from wbc.viz.stage import Stage
from wbc.viz.three import set_transform

AT_ORIGIN = [0, 0, 0, 0, 0, 0, 1]


def version_1():
    """Saved runs hold scenes like this one. Never edit it: it must stay readable."""
    mark = {"task": "t", "name": "m", "kind": "line", "points": 0, "size": 0.02, "margin": -0.1}
    return {
        "format_version": 1,
        "shapes": [
            {"type": "capsule", "size": [0.1, 0.1, 0.5]},
            {"type": "mesh", "vertices": [0, 0, 0, 1, 0, 0, 0, 1, 0], "faces": [0, 1, 2]},
        ],
        "bodies": [{"shape": 0, "joint": 0, "pose": AT_ORIGIN, "color": "#808080"}],
        "point_sets": [[[0, 0, 0], [0, 0, 1]]],
        "frames": [
            {
                "time": 0.0,
                "joints": [AT_ORIGIN],
                "obstacles": [{"name": "o", "shape": 1, "pose": [1, 2, 3, 0, 0, 0, 1]}],
                "markers": [mark],
                "tools": {"tool0": [0, 0, 1]},
                "holders": ["t", None],
                "waiting": [],
            }
        ],
    }


def matrix(placement):
    return np.reshape(set_transform("", placement)["matrix"], (4, 4)).T


def test_a_version_1_scene_is_still_drawn():
    scene = read_scene(version_1())
    obstacle, line = props_of(scene["frames"][0], scene, Palette()).values()
    assert obstacle.placement[:3] == [1, 2, 3]
    assert (line.placement[:3], line.color) == ([0, 0, 0.5], ALARM)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["shapes", 0, "type"], "_meshfile_object"),
        (["shapes", 1, "faces"], [0, 1, 3]),
        (["bodies", 0, "color"], "url(picture.png)"),
        (["bodies", 0, "shape"], 2),
        (["bodies", 0, "joint"], 1),
        (["frames", 0, "joints", 0], [float("nan")] * 7),
        (["frames", 0, "markers", 0, "points"], 1),
        (["frames", 0, "obstacles", 0, "shape"], -1),
        (["frames"], "none"),
    ],
)
def test_a_damaged_scene_is_refused(path, value):
    place = scene = version_1()
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    with pytest.raises(wbc.WbcError, match="damaged"):
        read_scene(scene)


def test_a_newer_scene_asks_for_an_upgrade():
    with pytest.raises(wbc.WbcError, match="Upgrade"):
        read_scene(version_1() | {"format_version": 2})


def test_unknown_keys_never_reach_meshcat():
    scene = version_1()
    scene["shapes"][0]["images"] = [{"url": "picture.png"}]
    assert "picture" not in json.dumps(read_scene(scene))


def test_stored_bodies_are_where_pinocchio_puts_them():
    controller, q = arm()
    run, robot = record(controller, q, count=23), controller.robot
    scene = read_scene(json.loads(json.dumps(run.scene)))
    assert [frame["time"] for frame in scene["frames"]] == [0, 0.05, 0.1, 0.15, 0.2, 0.22]
    visual, data, last = robot.visual_model(), robot.model.createData(), scene["frames"][-1]
    placed = visual.createData()
    pin.updateGeometryPlacements(robot.model, data, visual, placed, run.q[-1])
    for body, expected in zip(scene["bodies"], placed.oMg, strict=True):
        drawn = matrix(last["joints"][body["joint"]]) @ matrix(body["pose"])
        np.testing.assert_allclose(drawn, expected.homogeneous, atol=1e-3)


def test_the_singularity_measure_matches_finite_differences():
    controller, q = arm()
    state = wbc.State(controller.robot)

    def position(at):
        state.update(at)
        return state.position("tool0")

    slopes = [(position(q + step) - position(q - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    stored = record(controller, q, count=1).scene["frames"][0]["dexterity"]["tool0"]
    assert stored == pytest.approx(np.linalg.svd(slopes)[1].prod(), rel=1e-4)


def test_a_long_run_keeps_a_bounded_number_of_frames(monkeypatch):
    monkeypatch.setattr(reel, "_MOST_FRAMES", 10)
    controller, q = arm()
    recorder = wbc.Recorder(controller)
    for tick in ticks(controller, q, 400):
        recorder.record(*tick)
    times = [frame["time"] for frame in recorder.run().scene["frames"]]
    assert len(times) <= 11
    assert (times[0], times[-1]) == (0, 3.99)
    assert max(np.diff(times)) < 0.81


def test_a_plugins_markers_are_kept_and_long_ones_stored_once():
    ring = np.random.default_rng(0).random((50, 3)).round(3)
    scene = read_scene(record(*arm([beacon(wbc.Marker("ring", ring, "line"))]), count=20).scene)
    marks = [m for frame in scene["frames"] for m in frame["markers"] if m["task"] == "beacon"]
    assert len(marks) == 5
    assert all(points_of(mark, scene) == ring.tolist() for mark in marks)
    assert scene["point_sets"].count(ring.tolist()) == 1


@pytest.mark.parametrize(
    "bad",
    [
        wbc.Marker("m", [[np.nan, 0, 0]]),
        wbc.Marker("m", [[0, 0]]),
        wbc.Marker("m", [[0, 0, 0]], color="red"),
        wbc.Marker("m", [[0, 0, 0]], kind="arrow"),
        "no marker",
    ],
)
def test_a_bad_marker_costs_one_warning_and_nothing_else(bad):
    with pytest.warns(RuntimeWarning, match="beacon") as caught:
        run = record(*arm([beacon(bad, wbc.Marker("good", [0, 0, 1]))]), count=12)
    assert len(caught) == 1
    markers = read_scene(run.scene)["frames"][-1]["markers"]
    assert [mark["name"] for mark in markers if mark["task"] == "beacon"] == ["good"]


def test_a_frame_says_who_holds_and_who_waits():
    subtasks = [goal(joint, position) for joint, position in list(POSE.items())[1:]]
    run = record(*arm([*subtasks, goal("wrist_3_joint", 2.0)], scheduler="fixed"), count=1)
    frame = run.scene["frames"][0]
    assert (frame["holders"], frame["waiting"]) == (list(POSE)[1:], ["wrist_3_joint"])


def test_only_changes_are_sent():
    scene, stage = read_scene(changing().scene), Stage()
    first, last = scene["frames"][0], scene["frames"][-1]
    assert stage.changes(scene, first, props_of(first, scene, Palette()))
    assert not stage.changes(scene, first, props_of(first, scene, Palette()))
    commands = stage.changes(scene, last, props_of(last, scene, Palette()))
    [replaced] = [command for command in commands if command["type"] == "set_object"]
    assert replaced["object"]["geometries"][0]["type"] == "BoxGeometry"
    assert {command["type"] for command in stage.changes(scene, last, {})} == {"delete"}


@given(st.lists(st.integers(-2000, 2000), min_size=6, max_size=6))
def test_a_line_reaches_both_of_its_ends(millimetres):
    ends = np.reshape(millimetres, (2, 3)) / 1000
    scene = read_scene(version_1() | {"point_sets": [ends.tolist()]})
    _, *lines = props_of(scene["frames"][0], scene, Palette()).values()
    assert len(lines) == (ends[0] != ends[1]).any()
    for line in lines:
        tips = (matrix(line.placement) @ [[0, 0], [0, 0], [-0.5, 0.5], [1, 1]])[:3].T
        assert min(abs(tips - ends).max(), abs(tips[::-1] - ends).max()) < 2e-3


@pytest.mark.parametrize(
    "geometry",
    [
        coal.Box(0.1, 0.2, 0.3),
        coal.Sphere(0.2),
        coal.Ellipsoid(0.1, 0.2, 0.3),
        coal.Capsule(0.1, 0.5),
        coal.Cylinder(0.1, 0.5),
        coal.Cone(0.1, 0.5),
    ],
)
def test_a_solid_fills_coals_bounding_box(geometry):
    geometry.computeLocalAABB()
    box = geometry.aabb_local
    np.testing.assert_allclose(plain_shape(geometry)["size"], box.max_ - box.min_)


def test_a_mesh_obstacle_keeps_its_corners(tmp_path):
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    (tmp_path / "wedge.obj").write_text(corners)
    controller, q = arm()
    controller.obstacles.add("w", {"type": "mesh", "file": str(tmp_path / "wedge.obj")}, [3, 3, 0])
    shape = read_scene(record(controller, q, count=1).scene)["shapes"][-1]
    assert len(shape["faces"]) == 12
    assert ConvexHull(np.reshape(shape["vertices"], (-1, 3))).volume == pytest.approx(1 / 6)


def test_a_simplified_sphere_is_small_and_still_round():
    points = np.random.default_rng(0).normal(size=(5000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    vertices, faces = simplify(points, ConvexHull(points).simplices.astype(np.int64), 600)
    assert 300 < len(faces) <= 600
    np.testing.assert_allclose(np.linalg.norm(vertices, axis=1), 1, atol=0.03)
    a, b, c = vertices[faces].transpose(1, 0, 2)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert area == pytest.approx(4 * np.pi, rel=0.05)


def test_a_model_without_shapes_becomes_a_stick_figure():
    robot = wbc.Robot(wbc.Robot.load("ur16e").model)
    shapes, bodies = robot_bodies(robot)
    assert {body["joint"] for body in bodies} >= set(range(1, 7))
    assert any(shape["size"][2] == pytest.approx(0.4784 + 0.03) for shape in shapes)


def test_sticks_join_a_few_small_shapes():
    model, balls, parent = pin.Model(), pin.GeometryModel(), 0
    step = pin.SE3(np.eye(3), np.array([0.3, 0.0, 0.0]))
    for name in "abc":
        parent = model.addJoint(parent, pin.JointModelRZ(), step, name, *np.c_[[1.0, 1, -1, 1]])
        model.addJointFrame(parent)
    balls.addGeometryObject(pin.GeometryObject("ball", 2, pin.SE3.Identity(), coal.Sphere(0.05)))
    shapes, bodies = robot_bodies(wbc.Robot(model, collision_model=balls))
    sticks = [body for body in bodies if shapes[body["shape"]]["type"] == "capsule"]
    assert [(stick["joint"], stick["pose"][0]) for stick in sticks] == [(1, 0.15), (2, 0.15)]


@pytest.mark.parametrize("name", ["ur16e", "mobile-ur16e"])
def test_a_robot_with_all_its_shapes_gets_no_stick(name):
    robot = wbc.Robot.load(name)
    assert len(robot_bodies(robot)[1]) == robot.visual_model().ngeoms


def streaming(count=50_000):
    """An arm, its first configuration, and a function that shows it a wall at a new height."""
    controller, q = arm([wbc.create_task("obstacle")])
    wall = np.random.default_rng(0).uniform([-1, 1, 0], [1, 1, 0.001], (count, 3))
    controller.obstacles.add("seen", {"type": "points", "points": wall}, [0, 0, 0])
    return controller, q, lambda z: controller.obstacles.set_points("seen", np.add(wall, [0, 0, z]))


def test_a_recording_keeps_a_few_samples_of_a_streamed_cloud():
    controller, q, show = streaming()
    scene = read_scene(record(controller, q, 160, lambda tick: show(0.01 * (tick + 1))).scene)
    drawn = [scene["shapes"][frame["obstacles"][0]["shape"]] for frame in scene["frames"]]
    ages = [
        frame["time"] - dots["vertices"][2]
        for frame, dots in zip(scene["frames"], drawn, strict=True)
    ]
    assert min(ages) > -0.002 and max(ages) < 0.51
    assert np.ptp(drawn[0]["vertices"][::3]) > 1.98
    assert len(json.dumps([each for each in scene["shapes"] if each["type"] == "points"])) < 600_000
    drawn[0]["vertices"].pop()
    with pytest.raises(wbc.WbcError, match="cut short"):
        read_scene(scene)


def test_a_live_scene_does_not_grow_with_a_streamed_cloud():
    controller, q, show = streaming(100)
    grabber, stage, sizes = FrameGrabber(controller), Stage(), set()
    for height, (now, command) in enumerate(ticks(controller, q, 5, dt=0.6)):
        show(height)
        frame = grabber.grab(now, command) | {"markers": []}
        *_, sent = stage.changes(grabber.scene, frame, props_of(frame, grabber.scene, Palette()))
        position = sent["object"]["geometries"][0]["data"]["attributes"]["position"]
        assert position["array"][2::3] == pytest.approx([height] * 100, abs=0.002)
        sizes.add(len(grabber.scene["shapes"]))
    assert len(sizes) == 1


def test_a_held_object_is_drawn_on_its_frame_in_a_colour_of_its_own():
    controller, q = arm()
    controller.step(q, 0.01)
    controller.obstacles.add(
        "cup", {"type": "sphere", "radius": 0.03}, controller.state.position("tool0")
    )
    events = {0: lambda: controller.attach("cup", "tool0"), 50: lambda: controller.detach("cup")}
    scene = read_scene(record(controller, q, 100, lambda tick: events.get(tick, int)()).scene)
    first, held, last = (scene["frames"][index] for index in (0, 10, -1))
    cups = [props_of(frame, scene, Palette())["obstacles/0"] for frame in (first, held, last)]
    for cup in cups[1:]:
        assert cup.placement[:3] == pytest.approx(held["tools"]["tool0"], abs=1e-3)
    assert cups[0].color == cups[2].color != cups[1].color
    assert np.abs(np.subtract(last["tools"]["tool0"], held["tools"]["tool0"])).max() > 0.05

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wbc
from tests.robot.samples import TETRAHEDRON, arm, mesh
from tests.robot.samples import write as write_file
from tests.scenario.samples import ARM, SLIDER_URDF, load, load_slider, write
from wbc import WbcError
from wbc.scenario.document import parse

# What is replaced, by what, the line that is blamed, and words of the message.
MISTAKES = [
    ("version: 1", "version: 2\nnovelty: 1", 1, "reads scenario version 1, not 2"),
    ("subtasks:", "subtask:", 10, "Did you mean 'subtasks'"),
    ("ur16e", "ur16", 4, "Did you mean 'ur16e'"),
    ("ur16e", "arm.urdf", 4, "arm.urdf' does not exist"),
    ("ur16e", "ur16e\n  base: planer", 5, "Did you mean 'planar'"),
    ("ur16e", "ur16e\n  locked: [wrist_3]", 5, "Did you mean 'wrist_3_joint'"),
    ("ur16e", "ur16e\n  limits:\n    elbow: {speed: 1}", 6, "Did you mean 'elbow_joint'"),
    ("ur16e", "ur16e\n  limits:\n    elbow_joint: {sped: 1}", 6, "Did you mean 'speed'"),
    ("elbow_joint: 1.5", "elbow: 1.5", 5, "Did you mean 'elbow_joint'"),
    ("elbow_joint: 1.5", "elbow_joint: .nan", 5, "finite"),
    ("frame_position", "frame_positon", 7, "Did you mean 'frame_position'"),
    ("frame_position", "os:getcwd", 7, "Unknown task plugin"),
    ("frame: tool0", "frame: tool", 8, "Did you mean 'tool0'"),
    ("frame: tool0", "fram: tool0", 8, "Did you mean 'frame'"),
    ("frame: tool0", "frame: tool0\n    Frame: tool0", 9, "Duplicate key 'frame'"),
    ("    frame: tool0\n", "", 7, "frame is missing"),
    ("[0.5, 0.2, 0.6]", "[0.5, 0.2]", 9, "3 numbers"),
    ("[0.5, 0.2, 0.6]", "[0.5, true, 0.6]", 9, "not true"),
    ("[0.5, 0.2, 0.6]", "", 9, "target has no value"),
    ("type: joint_target, ", "", 11, "has no type"),
    ("joint: wrist_1_joint", "joint: wrist1", 11, "Did you mean 'wrist_1_joint'"),
    ("30 deg", "30 furlongs", 11, "number"),
    ("joint: elbow_joint,", "joint: elbow,", 12, "Did you mean 'elbow_joint'"),
    ("upper: 2.9", "upper: 2.9, lower: 3", 12, "must be below"),
    ("upper: 2.9", "upper: 2.9, name: wrist", 12, "Another task is named 'wrist'"),
    ("name: ball", "name: self", 14, "stands for the robot itself"),
    ("sphere", "spere", 15, "Did you mean 'sphere'"),
    ("radius: 0.1", "radius: -1", 15, "greater than 0"),
    ("sphere, radius: 0.1", "mesh, file: gone.stl", 15, "does not exist"),
    ("duration: 1}", "duraton: 1}", 16, "Did you mean 'duration'"),
    ("[1.3, 0, 0.5]", "[1.3, 0]", 16, "end"),
    ("    path:", "    position: [0, 0, 0]\n    path:", 14, "either a position or a path"),
    ("paper", "papr", 17, "Did you mean 'paper'"),
    ("rate: 4", "rat: 4", 17, "Did you mean 'rate'"),
    ("rate: 4", "rate: true", 17, "not true"),
    ("paper, rate: 4", "weighted, weights: [1]", 17, "weights"),
    ("daqp", "dapq", 18, "Did you mean 'daqp'"),
    ("clearance: 0.001", "thresholds: [{joint: elbw, upper: 1}]", 19, "Did you mean"),
    ("clearance: 0.001", "thresholds: [{joint: elbow_joint}]", 19, "lower or an upper"),
    ("duration: 0.1", "duration: 1e9", 20, "limit of 2,000,000 ticks"),
    ("dt: 0.002", "dt: 0", 20, "dt"),
    ("dt: 0.002}", "dt: 0.002}\nacceleration_limit: {elbw: 1}", 21, "Did you mean"),
    ("dt: 0.002}", "dt: 0.002}\nplugins: [mine.py]", 21, "Unknown key 'plugins'"),
    (ARM, "", 1, "A scenario is a mapping"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), MISTAKES, ids=[m[3] for m in MISTAKES])
def test_a_mistake_is_reported_with_its_line(tmp_path, old, new, line, words):
    assert old in ARM
    with pytest.raises(WbcError) as caught:
        load(tmp_path, ARM.replace(old, new)).controller()
    assert str(caught.value).startswith(f"{tmp_path / 'case.yaml'}:{line}: ")
    assert words in str(caught.value)


def dotted_keys(data, prefix=""):
    for key, item in data.items() if isinstance(data, dict) else enumerate(data):
        yield f"{prefix}{key}"
        if isinstance(item, dict | list):
            yield from dotted_keys(item, f"{prefix}{key}.")


ODD = [None, True, -1, 0, 1e308, 10**400, math.nan, "", "x", "\0", "x" * 5000, [], [[]], [None]]
ODD += [{}, {"type": []}, {"type": None}, {"choice": []}, {"uniform": [0, 1]}, {"x": 1}]


@settings(derandomize=True, max_examples=250, deadline=None)
@given(st.sampled_from(list(dotted_keys(parse(ARM, "").data()))), st.sampled_from(ODD))
def test_any_value_anywhere_works_or_is_refused_with_its_place(tmp_path_factory, key, value):
    try:
        load(tmp_path_factory.getbasetemp(), overrides={key: value}).controller()
    except WbcError as error:
        assert re.match(r"(.*case\.yaml:\d+|override \S+): ", str(error))


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    write(tmp_path, "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 2 3\nf 1 2 4\n", "parts/rock.obj")
    monkeypatch.chdir(tmp_path / "parts")
    rock = r"{name: rock, shape: {type: mesh, file: parts\rock.obj}, position: [3, 0, 0]}"
    scenario = load_slider(tmp_path, f"obstacles: [{rock}]")
    assert scenario.robot.name == "slider"
    assert scenario.controller().obstacles["rock"].geometry.num_points == 4


SRDF = '<robot><group_state name="%s"><joint name="elbow" value="1"/></group_state></robot>'


def test_a_robot_is_reused_until_its_file_changes(tmp_path):
    first = load_slider(tmp_path).robot
    assert load_slider(tmp_path, seed=1).robot is first
    write(tmp_path, SLIDER_URDF.replace('upper="1"', 'upper="3"'), "slider.urdf")
    assert wbc.load_scenario(tmp_path / "case.yaml").robot.upper[0] == 3


@pytest.mark.parametrize("place", ["urdf/arm.srdf", "srdf/arm.srdf"])
def test_a_kept_robot_notices_an_srdf_that_comes_and_goes(tmp_path, place):
    write_file(tmp_path / "urdf/arm.urdf", arm())
    text = "robot: {model: urdf/arm.urdf}"
    assert load(tmp_path, text).robot.srdf is None
    srdf = write_file(tmp_path / place, SRDF % "up")
    robot = load(tmp_path, text).robot
    assert (robot.srdf, list(robot.poses)) == (srdf, ["up"])
    assert load(tmp_path, text).robot is robot
    srdf.unlink()
    assert load(tmp_path, text).robot.poses == {}


def test_a_kept_robot_notices_a_file_that_outranks_the_one_it_read(tmp_path):
    text = "robot: {model: ur16e}"
    assert load(tmp_path, text).robot.nv == 6
    write_file(tmp_path / "ur16e", arm())
    write_file(tmp_path / "srdf/arm.srdf", SRDF % "far")
    assert load(tmp_path, text).robot.nv == 3

    text = "robot: {model: urdf/arm.urdf}"
    write_file(tmp_path / "urdf/arm.urdf", arm())
    assert list(load(tmp_path, text).robot.poses) == ["far"]
    write_file(tmp_path / "urdf/arm.srdf", SRDF % "near")
    assert list(load(tmp_path, text).robot.poses) == ["near"]


def test_a_kept_robot_notices_a_mesh_that_appears_or_changes(tmp_path):
    def corners():
        robot = load(tmp_path, "robot: {model: arm.urdf}").robot
        return robot.collision_model().geometryObjects[0].geometry.vertices()

    write_file(tmp_path / "arm.urdf", arm(hand=mesh("package://parts/hand.obj")))
    with pytest.raises(WbcError, match=r"hand\.obj"):
        corners()
    write_file(tmp_path / "parts/hand.obj", TETRAHEDRON)
    assert corners().max() == 1
    write_file(tmp_path / "parts/hand.obj", TETRAHEDRON.replace("v 1 0 0", "v 2.5 0 0"))
    assert corners().max() == 2.5


def test_a_kept_robot_notices_a_mesh_that_mujoco_reads(tmp_path):
    def width():
        robot = load(tmp_path, "robot: {model: arm.xml}").robot
        return np.ptp(robot.collision_model().geometryObjects[0].geometry.vertices())

    asset, body = '<mesh name="hand" file="hand.obj"/>', '<joint/><geom type="mesh" mesh="hand"/>'
    text = f"<mujoco><asset>{asset}</asset><worldbody><body>{body}</body></worldbody></mujoco>"
    write_file(tmp_path / "arm.xml", text)
    write_file(tmp_path / "hand.obj", TETRAHEDRON)
    before = width()
    write_file(tmp_path / "hand.obj", TETRAHEDRON.replace("v 1 0 0", "v 2.5 0 0"))
    assert width() > 1.5 * before


def test_an_srdfs_include_that_appears_later_is_read(tmp_path):
    head = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    write_file(tmp_path / "arm.urdf", arm())
    write_file(tmp_path / "own.srdf", f'{head}<xacro:include filename="pairs.xml"/></robot>')
    text = "robot: {model: arm.urdf, srdf: own.srdf}"
    assert "pairs.xml" in load(tmp_path, text).robot.contacts.fault
    write_file(tmp_path / "pairs.xml", f"{head}</robot>")
    assert not load(tmp_path, text).robot.contacts.fault


@pytest.mark.parametrize("kind", ["continuous", "revolute"])
def test_a_robot_that_loads_only_with_a_joint_locked_takes_a_unit_there(tmp_path, kind):
    """Unlocked, the one wrist takes no `upper`, and the other has no position to be in."""
    narrow = '<limit lower="1.5" upper="2" velocity="1" effort="1"/>'
    write_file(tmp_path / "arm.urdf", arm(wrist={"kind": kind, "body": narrow}))
    text = "robot: {model: arm.urdf, locked: {Wrist: %s}, limits: {'*': {upper: 1}}}"
    assert load(tmp_path, text % "90 deg").robot.locked == {"wrist": math.pi / 2}
    with pytest.raises(WbcError, match=r"case\.yaml:1: .* is a length"):
        load(tmp_path, text % "160 cm")


def test_a_unit_in_locked_hides_no_warning_from_a_later_scenario(tmp_path):
    write_file(tmp_path / "arm.urdf", arm(wrist={"kind": "continuous", "body": ""}))
    load(tmp_path, "robot: {model: arm.urdf, locked: {wrist: 30 deg}}")
    with pytest.warns(wbc.RobotWarning, match="No speed limit"):
        load(tmp_path, "robot: {model: arm.urdf}")


def test_robot_options_reach_the_robot(tmp_path):
    options = {
        "robot.base": "Planar",
        "robot.base_speed": [0.3, "90 deg/s"],
        "robot.locked": {"wrist_3_joint": "10 deg"},
        "robot.limits.elbow_joint": {"speed": 0.5, "acceleration": 4},
        "robot.initial.base": [1, 2, 0],
    }
    scenario = load(tmp_path, overrides=options)
    robot, elbow = scenario.robot, scenario.robot.dof("elbow_joint")
    assert robot.speed[:3].tolist() == [0.3, 0.3, math.pi / 2]
    assert robot.locked == {"wrist_3_joint": math.radians(10)}
    assert (robot.speed[elbow], robot.acceleration[elbow]) == (0.5, 4)
    assert scenario.initial_q[:2].tolist() == [1, 2]


def test_controllers_of_one_scenario_share_only_the_robot(tmp_path):
    scenario = load(tmp_path)
    first, second = scenario.controller(), scenario.controller(guards=False)
    assert first.robot is second.robot
    assert first.primary[0] is not second.primary[0]
    assert first.obstacles is not second.obstacles
    assert (first.guards, second.guards) == (True, False)


def test_task_labels_are_the_controllers(tmp_path):
    task = {"type": "joint_target", "joint": "elbow_joint", "target": 1}
    tasks = [task, task, task | {"name": "joint_target_2"}]
    scenario = load(tmp_path, overrides={"primary": [task], "subtasks": tasks})
    assert tuple(scenario.subtask_labels) == scenario.controller().subtask_owners


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("drink-servin", "Did you mean 'drink-serving'"),
        ("gone.yaml", "No such file"),
        (3, "a path"),
    ],
)
def test_a_missing_scenario_is_named(source, words):
    with pytest.raises(WbcError, match=words):
        wbc.load_scenario(source)


def test_deg_only_multiplies_whatever_the_joint(tmp_path):
    with pytest.warns(UserWarning, match="a length is no angle"):
        scenario = load_slider(tmp_path, overrides={"robot.initial.slide": "30 deg"})
    assert scenario.robot.positions(scenario.initial_q)["slide"] == pytest.approx(math.pi / 6)

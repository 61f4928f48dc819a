"""How the ROS node reads targets, odometry, obstacles and settings."""

import sys

import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.adapters.ros_rig import (
    DT,
    LIMIT,
    START,
    Message,
    Rig,
    largest_acceleration,
    marker,
    pose,
    vector,
)
from wbc.adapters.ros.clouds import points_of
from wbc.adapters.ros.frames import NotFiniteError
from wbc.adapters.ros.surroundings import CLOUD
from wbc.cli import main
from wbc.cli.ros import split_ros_arguments
from wbc.collision.contact import ContactJudge

TOOL = {"name": "tool", "frame": "tool0"}
TILTED = {"position": [0, 0, 0.1], "rpy": [0.5, 0, 0]}


def mobile(base):
    return {"model": "ur16e", "base": base, "initial": START | {"base": [1.0, 2.0, 0.7]}}


@pytest.mark.parametrize(
    "primary",
    [
        [{"type": "frame_pose", **TOOL}],
        [{"type": "frame_position", "relative_to": "pedestal_link", **TOOL}],
        [{"type": "frame_velocity", "expressed_in": "tool", **TOOL}],
        [[{"type": "joint_target", "joint": "wrist_3_joint"}], {"type": "frame_position", **TOOL}],
    ],
)
def test_poses_and_twists_take_turns_on_any_frame_task(tmp_path, primary):
    rig = Rig(tmp_path, primary=primary).run(0.1)
    start = rig.tool()
    rig.send_pose([0, 0, 0.05], np.eye(3), frame="tool0")
    target = start + 0.05 * rig.placement()[1][:, 2]
    assert rig.run(2).tool() == pytest.approx(target, abs=1e-3)
    for frame, direction in (("world", [1, 0, 0]), ("pedestal_link", [-1, 0, 0])):
        before = rig.tool()
        rig.run(1, each_tick=lambda frame=frame: rig.send_twist([0.05, 0, 0, 0, 0, 0], frame))
        assert rig.tool() - before == pytest.approx(0.045 * np.array(direction), abs=0.007)
    rig.send_pose(start)
    assert rig.run(2).tool() == pytest.approx(start, abs=1e-3)
    assert largest_acceleration(rig.sent) <= LIMIT + 1e-6


@pytest.mark.parametrize(
    "task", [{"type": "frame_pose"}, {"type": "frame_velocity", "expressed_in": "tool"}]
)
def test_a_twist_turns_about_the_tools_tip(tmp_path, task):
    rig = Rig(tmp_path, primary=[task | TOOL | {"offset": TILTED}]).run(0.1)
    position, rotation = rig.placement()
    rig.run(1, each_tick=lambda: rig.send_twist([0, 0, 0, 0.3, 0, 0]))
    moved, turned = rig.placement()
    assert pin.log3(turned @ rotation.T) == pytest.approx([0.28, 0, 0], abs=0.02)
    assert moved + 0.1 * turned[:, 2] == pytest.approx(position + 0.1 * rotation[:, 2], abs=2e-3)


def test_a_twist_takes_over_from_a_pose_under_way(tmp_path):
    rig = Rig(tmp_path)
    target = rig.under_way()
    rig.send_twist([0] * 6)
    rig.run(3)
    assert np.linalg.norm(rig.tool() - target) > 0.3 and np.abs(rig.plant.velocity).max() < 1e-3
    assert largest_acceleration(rig.sent) <= LIMIT + 1e-6


@pytest.mark.parametrize("frame", ["map", "", "TOOL0", "/world"])
def test_an_unknown_frame_is_refused(tmp_path, frame):
    rig = Rig(tmp_path).run(0.1)
    for send in (
        lambda: rig.send_pose([0.5, 0, 0.5], frame=frame),
        lambda: rig.send_twist([0.1] * 6, frame),
        lambda: rig.show(marker([1, 0, 0], frame=frame)),
        lambda: rig.pilot.surroundings.take_cloud(frame, np.zeros((1, 3)), rig.now),
    ):
        with pytest.raises(wbc.WbcError, match="neither the world"):
            send()
    assert rig.run(0.1).pilot.phase == "holding" and not len(rig.pilot.controller.obstacles)


def test_nan_is_told_from_other_mistakes(tmp_path):
    rig = Rig(tmp_path).run(0.1)
    for send in (
        lambda: rig.send_pose([np.nan, 0, 0.5]),
        lambda: rig.send_twist([0, 0, 0, np.inf, 0, 0]),
        lambda: rig.pilot.readings.take_joints(["elbow_joint"], [np.nan], rig.now),
    ):
        with pytest.raises(NotFiniteError):
            send()
    assert rig.pilot.readings.lacking(0.0) == "joint states of elbow_joint"


@pytest.mark.parametrize("command", ["position", "velocity"])
@pytest.mark.parametrize("base", ["planar", "differential"])
def test_a_base_drives_on_its_odometry(tmp_path, base, command):
    rig = Rig(tmp_path, {"command": command}, robot=mobile(base)).run(0.1)
    target = rig.tool() + np.array([1.5, 1.2, 0])
    rig.send_pose(target)
    assert rig.run(10).tool() == pytest.approx(target, abs=2e-3)
    assert len(rig.sent[0]) == 6


def test_odometry_is_of_a_frame_on_the_base(tmp_path):
    rig = Rig(tmp_path, robot=mobile("planar"))
    readings, turned = rig.pilot.readings, pose(*rig.placement("pedestal_link"))
    assert readings.lacking(0.0).endswith("and odometry")
    readings.take_odometry("odom", "pedestal_link", turned, rig.now)
    assert readings.values["base"] == pytest.approx([1.0, 2.0, 0.7])
    for frames, words in ((("map", "base_link"), "world_frame"), (("odom", "tool0"), "child")):
        with pytest.raises(wbc.WbcError, match=words):
            readings.take_odometry(*frames, turned, rig.now)


def test_the_arm_stops_short_of_a_marker_until_that_is_deleted(tmp_path):
    rig = Rig(tmp_path).run(0.1)
    target = rig.tool() + np.array([0, 0, -0.3])
    rig.show(marker(target + np.array([0, 0, 0.1]), kind=1, scale=(0.4, 0.4, 0.02)))
    judge, gaps = ContactJudge(rig.robot, rig.pilot.controller.obstacles, False), []
    rig.send_pose(target)
    rig.run(3, each_tick=lambda: gaps.append(judge.distances(rig.plant.q).min()))
    assert 0.0 < min(gaps) < 0.04
    rig.show(marker([0, 0, 0], action=2))
    assert rig.run(3).tool() == pytest.approx(target, abs=1e-3)


def test_markers_come_move_and_go(tmp_path):
    table = {"name": "table", "shape": {"type": "sphere", "radius": 0.1}, "position": [0, 0, -3]}
    path = {"type": "line", "start": [3, 0, 0], "end": [4, 0, 0], "duration": 1}
    rig = Rig(tmp_path, obstacles=[table, {"name": "actor", "shape": table["shape"], "path": path}])
    obstacles, wipe = rig.pilot.controller.obstacles, marker([0, 0, 0], action=3, ns="")
    rig.pilot.surroundings.take_marker(marker([2, 0, 0], scale=(0.1, 0.4, 0.2)), rig.now, rig.now)
    rig.run(0.1, reports=False).run(DT)
    assert obstacles.names == ["table", "seen#0"] and obstacles["seen#0"].geometry.radius == 0.2
    revision = obstacles.revision
    rig.show(wipe, marker([2, 0, 0], scale=(0.4, 0.4, 0.4), frame="pedestal_link"))
    assert obstacles["seen#0"].position == pytest.approx([-2, 0, 0], abs=1e-6)
    assert obstacles.revision == revision
    dots = marker([3, 0, 0], kind=7, id=1, points=[vector([0, 0, 1])], lifetime=1)
    rig.show(dots, marker([0, 0, 0], kind=9, id=2))
    assert obstacles.names == ["table", "seen#0", "seen#1"]
    assert obstacles["seen#1"].geometry.points.tolist() == [[0, 0, 1]]
    rig.now += 500.0
    assert "seen#1" in rig.run(0.5).pilot.controller.obstacles
    assert "seen#1" not in rig.run(0.6).pilot.controller.obstacles
    rig.show(wipe)
    assert obstacles.names == ["table"]
    with pytest.raises(wbc.WbcError, match="cannot be avoided"):
        rig.show(marker([2, 0, 0], kind=10))


def test_a_cloud_is_placed_as_the_robot_stood_for_the_image(tmp_path):
    rig = Rig(tmp_path)
    rig.under_way()
    rig.report()
    taken, (position, rotation) = rig.now + DT, rig.placement()
    own = rotation.T @ (rig.placement("wrist_2_link")[0] - position)
    rig.run(0.3)
    rig.pilot.surroundings.take_cloud("tool0", np.array([[0, 0, 2.0], own]), taken)
    cloud = rig.run(DT).pilot.controller.obstacles[CLOUD]
    assert cloud.geometry.points == pytest.approx(np.array([[0, 0, 2.0]]))
    assert cloud.position == pytest.approx(position) and np.abs(rig.tool() - position).max() > 0.1


@pytest.mark.parametrize(("number", "datatype"), [("<f4", 7), (">f8", 8)])
def test_a_padded_cloud_is_decoded(number, datatype):
    layout = {"names": list("zxy"), "formats": [number] * 3, "offsets": [4, 12, 24], "itemsize": 40}
    rows, points = np.zeros((2, 4), np.dtype(layout)), np.arange(18.0).reshape(2, 3, 3)
    for axis, name in enumerate("xyz"):
        rows[name][:, :3] = points[..., axis]
    fields = [Message(name=n, offset=rows.dtype.fields[n][1], datatype=datatype) for n in "zxy"]
    cloud = Message(height=2, width=3, point_step=40, row_step=160, data=rows.tobytes())
    cloud.fields, cloud.is_bigendian = fields, number[0] == ">"
    assert points_of(cloud).tolist() == points.reshape(-1, 3).tolist()
    cloud.data = cloud.data[:200]
    with pytest.raises(wbc.WbcError, match="does not fit"):
        points_of(cloud)


@pytest.mark.parametrize(
    ("settings", "sections", "words"),
    [
        ({"joints": ("elbow_joint",)}, {}, "lacks shoulder_pan_joint"),
        ({"joints": (*START, "elbow_joint")}, {}, "elbow_joint twice"),
        ({"joints": ("elbw_joint",)}, {}, "Did you mean 'elbow_joint'"),
        ({"rate": 0.0}, {}, "rate must be above zero"),
        ({"rate": 2.0}, {}, "state_timeout is shorter"),
        ({"command": "torque"}, {}, "Unknown command"),
        ({"world_frame": "pedestal_link"}, {}, "does not stay at the world's origin"),
        ({}, {"solver": "analytic"}, "solver=qp"),
    ],
)
def test_what_cannot_be_safe_is_refused_at_the_start(tmp_path, settings, sections, words):
    with pytest.raises(wbc.WbcError, match=words):
        Rig(tmp_path, settings, **sections)


@pytest.mark.parametrize("command", ["ros", "ros-sim"])
def test_without_ros_it_says_what_to_source(monkeypatch, capsys, command):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(SystemExit, match="2"):
        main([command, "circle-drawing", "--ros-args", "-p", "rate:=100"])
    assert "source /opt/ros/" in capsys.readouterr().err


def test_ros_arguments_end_at_two_dashes():
    line = "ros --ros-args -p a:=1 -- arm.yaml --view --ros-args -r b:=c"
    own, for_ros = map(" ".join, split_ros_arguments(line.split()))
    assert (own, for_ros) == ("ros arm.yaml --view", "--ros-args -p a:=1 -- --ros-args -r b:=c")


def test_a_mimic_joint_needs_no_reading_and_may_go_unsent(tmp_path):
    model = "package://example-robot-data/robots/panda_description/urdf/panda.urdf"
    initial = {"panda_joint4": -2.0, "panda_joint6": 1.8, "panda_finger_joint1": 0.02}
    primary = [{"type": "frame_position", "frame": "panda_hand"}]
    joints = ("panda_finger_joint1", *(f"panda_joint{n}" for n in range(7, 0, -1)))
    robot = {"model": model, "initial": initial}
    rig = Rig(tmp_path, {"joints": joints}, robot=robot, primary=primary, subtasks=[])

    def publish():
        positions = [rig.plant.positions[rig.robot.dof(name)] for name in joints]
        rig.pilot.readings.take_joints(joints, positions, rig.now)

    rig.run(0.1, reports=False, each_tick=publish)
    assert rig.sent[0][:3] == [0.02, 0.0, 1.8]
    target = rig.placement("panda_hand")[0] + 0.05
    rig.send_pose(target, np.eye(3))
    rig.run(2, reports=False, each_tick=publish)
    assert rig.placement("panda_hand")[0] == pytest.approx(target, abs=1e-3)


def test_a_floating_base_is_read_from_odometry(tmp_path):
    robot = mobile("floating") | {"initial": START | {"base": [1, 2, 3, 0.3, 0.2, 0.1]}}
    rig = Rig(tmp_path, robot=robot).run(0.1, obeys=False)
    assert rig.pilot.setpoint.q == pytest.approx(rig.scenario.initial_q)
    assert rig.sent[-1] == list(START.values())


@pytest.mark.parametrize(("command", "latency"), [("velocity", 0.02), ("position", 0.0)])
def test_only_velocity_commands_make_up_for_the_scenarios_latency(tmp_path, command, latency):
    rig = Rig(tmp_path, {"command": command}, latency=0.02)
    assert rig.pilot.controller.latency == latency

"""The node at work."""

import json
import re
import signal
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

import wbc
from tests.adapters.ros_rig import ARM, LIMIT, START, largest_acceleration, write_scenario
from tests.pages import BLOCK
from wbc.collision.contact import ContactJudge

MANUAL = Path(__file__).parents[2] / "docs" / "ros.md"


def follow_the_simulator(peer):
    def take(message):
        peer.positions.update(zip(message.name, message.position, strict=True))

    peer.listen(JointState, "joint_states", take)


def write_the_manuals_files(folder):
    for _, title, body in BLOCK.findall(MANUAL.read_text(encoding="utf-8")):
        if title:
            (folder / title).write_text(body, encoding="utf-8")


def test_it_waits_holds_and_reaches_a_pose(peer):
    order = sorted(START)
    peer.positions["elbow_joint"] = 1.3
    found, peer.reports = [peer.positions[name] for name in order], False
    peer.be_the_robot(joints=order)
    limitless = {"acceleration_limit": None}
    process = peer.launch("ros", sections=limitless, joints=order, lag=100)
    peer.until(lambda: "no joint states" in peer.status.get("reason", ""))
    peer.wait(0.3)
    assert not peer.sent and "Assuming a gentle" in process.log
    peer.reports = True
    target = peer.tool().translation + np.array([0.05, 0.1, -0.05])
    peer.until(lambda: "'map' is neither" in process.log, *peer.pose(target, "map"))
    assert peer.sent and all(each == found for each in peer.sent)

    drawings = peer.listen(MarkerArray, "wbc/markers")
    peer.reach(target)
    peer.until(lambda: peer.status.get("outcome") == "tracking" and len(drawings) > 3)
    peer.until(lambda: len(drawings[-1].markers) > 1)
    drawn = drawings[-1].markers[1]
    assert (drawn.ns, drawn.header.frame_id) == ("tool", "world")
    assert [drawn.points[0].x, drawn.points[0].y] == pytest.approx(target[:2], abs=1e-3)
    peer.until_still()
    assert largest_acceleration(peer.sent) <= 2.0 + 1e-6


def test_each_task_has_a_topic_and_the_slots_are_reported(peer):
    sections = {
        "primary": [ARM["primary"][0] | {"type": "frame_position"}],
        "subtasks": [
            {"type": "joint_target", "name": "wrist", "joint": "wrist_3_joint", "gain": 8},
            {"type": "posture", "name": "bend", "joints": ["wrist_1_joint"], "gain": 8},
        ],
    }
    peer.control(sections=sections)
    for joint, goal, message, task in (
        ("wrist_3_joint", 0.4, Float64MultiArray(data=[0.4]), "wrist"),
        ("wrist_1_joint", -1.6, JointState(name=["wrist_1_joint"], position=[-1.6]), "bend"),
    ):
        peer.until(
            lambda joint=joint, goal=goal: abs(peer.positions[joint] - goal) < 0.02,
            lambda message=message: message,
            f"wbc/targets/{task}",
        )
    peer.until(lambda: "wrist" in [peer.status.get(f"slot {slot}") for slot in range(3)])
    target = peer.tool().translation + np.array([0, 0, 0.03])
    peer.until(lambda: peer.distance(target) < 1e-3, peer.pose(target)[0], "wbc/targets/tool")


def as_marker(centre):
    marker = Marker(type=Marker.CUBE, ns="plate")
    marker.header.frame_id, place = "world", marker.pose.position
    place.x, place.y, place.z = centre.tolist()
    marker.scale.x, marker.scale.y, marker.scale.z = 0.4, 0.4, 0.002
    return MarkerArray(markers=[marker]), "wbc/obstacles"


def as_cloud(centre):
    across = np.linspace(-0.2, 0.2, 41)
    points = np.float32(
        [centre + np.array([x, y, 0]) for x in across for y in across] + [[np.nan] * 3]
    )
    fields = [
        PointField(name=name, offset=4 * axis, datatype=PointField.FLOAT32, count=1)
        for axis, name in enumerate("xyz")
    ]
    cloud = PointCloud2(height=1, width=len(points), fields=fields, point_step=12)
    cloud.header.frame_id, cloud.row_step, cloud.data = "world", points.nbytes, points.tobytes()
    return cloud, "wbc/points"


@pytest.mark.parametrize("describe", [as_marker, as_cloud])
def test_it_stops_short_of_a_published_obstacle(peer, describe):
    process, start = peer.control(), peer.tool().translation
    plate, target = start - [0, 0, 0.12], start - [0, 0, 0.25]
    message, topic = describe(plate)
    drawings = peer.listen(MarkerArray, "wbc/markers")
    peer.until(lambda: peer.status["state"] == "running", *peer.pose(start))
    # The guard draws a pair that is near, which shows that the obstacle has arrived.
    peer.until(
        lambda: drawings and any(each.ns == "obstacle" for each in drawings[-1].markers),
        lambda: message,
        topic,
    )
    peer.until(lambda: peer.status.get("outcome") == "blocked", *peer.pose(target))
    peer.wait(0.5)

    obstacles = wbc.Obstacles()
    obstacles.add("plate", {"type": "box", "size": [0.4, 0.4, 0.002]}, plate)
    judge = ContactJudge(peer.robot, obstacles, self_collision=False)
    assert 0.0 < min(judge.distances(np.array(q)).min() for q in peer.sent) < 0.05

    header = message.header if describe is as_cloud else message.markers[0].header
    header.frame_id = "camera"
    peer.until(lambda: peer.status["state"] == "fault", lambda: message, topic)
    assert "'camera' is neither" in process.log


def test_a_mobile_robot_from_its_description(peer):
    robot = ARM["robot"] | {"base": "differential", "initial": START | {"base": [1, 2, 0]}}
    odometry, twists = peer.listen(Odometry, "odom"), peer.listen(TwistStamped, "wbc/cmd_vel")
    sections = {"robot": robot, "subtasks": []}
    peer.launch("ros-sim", "--command", "velocity", sections=sections)
    options = "--command", "velocity", "--robot-description"
    (peer.folder / "own").mkdir()
    scenario = write_scenario(peer.folder / "own", robot=robot | {"model": "absent.urdf"})
    peer.python("-m", "wbc", "ros", scenario, *options, *peer.ros_arguments())
    peer.until(lambda: odometry and twists)
    assert odometry[-1].pose.pose.position.y == 2.0 and twists[-1].twist.linear.x == 0.0
    target = peer.tool().translation + np.array([3.0, 2.0, 0])
    peer.until(lambda: odometry[-1].pose.pose.position.x > 2.0, *peer.pose(target, "odom"))
    assert twists[-1].header.frame_id == "base_link"
    assert max(each.twist.linear.x for each in twists) > 0.2
    assert not any(each.twist.linear.y for each in twists)


def test_the_manuals_first_steps_with_a_recording_and_a_view(peer):
    write_the_manuals_files(peer.folder)
    follow_the_simulator(peer)
    arguments = peer.ros_arguments(lag=100)
    peer.python("-m", "wbc", "ros-sim", "arm.yaml", *arguments)
    node = peer.python("-m", "wbc", "ros", "arm.yaml", "--view", "--record", "first", *arguments)
    peer.until(lambda: peer.status.get("state") == "holding")
    address = re.search(r"http://127\.0\.0\.1:\S+", node.log)[0]
    assert b"<html" in build_opener(ProxyHandler({})).open(address).read().lower()
    peer.python("reach.py", *arguments)
    peer.until(lambda: peer.distance([0.5, 0.4, 0.3]) < 1e-3)
    node.popen.send_signal(signal.SIGINT)
    assert peer.until_ended(node) == 130
    summary = json.loads((peer.folder / "first" / "summary.json").read_text())
    assert summary["clean"] and summary["metrics"]["final_primary_error"] < 2e-3
    assert summary["metrics"]["max_primary_error"] > 0.1
    assert (peer.folder / "first" / "report.html").exists() and "[ERROR]" not in node.log


def test_the_class_in_a_process_of_ones_own(peer):
    write_the_manuals_files(peer.folder)
    write_scenario(peer.folder)
    peer.be_the_robot()
    process = peer.python("own_node.py", *peer.ros_arguments(lag=100))
    peer.until(lambda: peer.sent)
    peer.set_off()
    process.popen.send_signal(signal.SIGINT)
    assert peer.until_ended(process) == 0
    assert largest_acceleration(peer.sent) <= LIMIT + 1e-6


def test_no_live_tick_compiles_or_imports(peer):
    program = """
import sys, numpy, rclpy, wbc
from wbc.adapters.ros import ControllerNode
rclpy.init()
node = ControllerNode(wbc.load_scenario("arm.yaml"))
controller, before = node.controller, set(sys.modules)
controller.task("tool (twist)").enabled = True
controller.obstacles.add("ball", {"type": "sphere", "radius": 0.1}, [1, 0, 0])
controller.obstacles.add("seen", {"type": "points", "points": []}, [0, 0, 0])
controller.step(controller.robot.configuration({"elbow_joint": 1.0}), 0.01)
controller.obstacles.set_points("seen", numpy.random.rand(99, 3), without=controller.state)
controller.step(controller.state.q.copy(), 0.01)
assert set(sys.modules) == before, set(sys.modules) - before
"""
    write_scenario(peer.folder)
    assert peer.until_ended(peer.python("-c", program, *peer.ros_arguments())) == 0


def test_a_bad_parameter_is_explained(peer):
    process = peer.launch("ros", rate="fast")
    assert peer.until_ended(process) == 2
    assert "rate must be a number" in process.log and "Traceback" not in process.log

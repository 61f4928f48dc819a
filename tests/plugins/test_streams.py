"""`stream_rate`, on every task that has it."""

import math

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import Bench, pose, rig, run

DT, RATE = 0.002, 30.0
UR = np.array([0.2, -1.4, 1.6, -1.7, -1.5, 0.1])


def follow(robot, q, task, message, seconds, until=math.inf, frame=None):
    """Assign `message(time)` at RATE. Returns the commands, from rest, and the frame's track."""
    controller, sent, commands, track = wbc.Controller(robot, [task]), 0, [np.zeros(robot.nv)], []
    for tick in range(round(seconds / DT)):
        if sent / RATE <= tick * DT < until:
            task.target, sent = message(tick * DT), sent + 1
        commands.append(controller.step(q, DT).velocity)
        track.append(controller.state.position(frame or "universe"))
        q = robot.integrate(q, commands[-1], DT)
    return np.array(commands), np.array(track)


def jump(commands):
    return np.abs(np.diff(commands, axis=0)).max()


@pytest.mark.parametrize("robot", ["ur16e", "floating"])
def test_a_noisy_pose_jumps_a_fifth_as_much_for_under_60_ms_more_lag(robot):
    robot, frame = (wbc.Robot.load(robot), "tool0") if robot == "ur16e" else (rig(robot), "hand")
    q, speed, found = UR if frame == "tool0" else pose(robot), 0.1, []
    start = Bench("posture", robot, q).placement(frame)
    for rate in (None, RATE):
        rng = np.random.default_rng(0)

        def message(time, rng=rng):
            position = start.translation + rng.normal([0, speed * time, 0], 1e-3)
            return pin.SE3(pin.exp3(rng.normal(0, 5e-3, 3)) @ start.rotation, position)

        task = wbc.create_task("frame_pose", frame=frame, stream_rate=rate)
        commands, track = follow(robot, q, task, message, 2.0, frame=frame)
        lags = np.arange(len(track)) * DT - (track[:, 1] - start.translation[1]) / speed
        found.append((jump(commands), lags[400:].mean()))
    (raw, raw_lag), (smooth, lag) = found
    assert smooth < raw / 5 and 0.03 < lag - raw_lag < 0.06


@pytest.mark.parametrize(
    ("name", "parameters", "center"),
    [
        ("frame_position", {"frame": "hand", "relative_to": "head"}, [0.3, -0.2, 0.1]),
        ("frame_orientation", {"frame": "hand"}, [0.2, 0.5, 0.3]),
        ("look_at", {"frame": "hand"}, [2.0, 1.0, 0.5]),
        ("axis_alignment", {"frame": "hand", "relative_to": "head"}, [0.6, 0.0, 0.8]),
        ("center_of_mass", {"axes": ["z"]}, [0.0, 0.0, 0.6]),
        ("posture", {"joints": ["waist", "elbow"]}, [1.0, 0.5]),
        ("joint_target", {"joint": "elbow"}, 0.5),
        ("joint_velocity", {"joints": ["spin"]}, [0.5]),
    ],
)
def test_every_task_is_smoothed_and_ends_at_the_same_target(name, parameters, center):
    def written(numbers):
        return {"rpy": numbers} if name == "frame_orientation" else numbers

    bench = Bench(name, target=written(center), **parameters)
    q, _ = run(rig(), pose(rig()), 4.0, primary=[bench.task])
    found = []
    for rate in (None, RATE):
        rng = np.random.default_rng(1)
        task = wbc.create_task(name, stream_rate=rate, **parameters)

        def message(time, rng=rng):
            return written(rng.normal(center, 5e-3) if time < 0.5 else center)

        commands, _ = follow(rig(), q, task, message, 1.4)
        end = rig().integrate(q, commands.sum(axis=0), DT)
        found.append((jump(commands), commands[-1], bench.at(end)))
    assert found[1][0] < found[0][0] / 5
    assert_allclose(found[1][1], found[0][1], atol=1e-3)
    assert_allclose(found[1][2], found[0][2], atol=1e-4)


@pytest.mark.parametrize("name", ["posture", "joint_target"])
def test_an_angle_that_wraps_round_is_no_jump(name):
    joint = {"joints": ["spin"]} if name == "posture" else {"joint": "spin"}
    task = wbc.create_task(name, stream_rate=RATE, **joint)

    def message(time):
        angle = math.remainder(3.0 + time, math.tau)
        return [angle] if name == "posture" else angle

    commands, _ = follow(rig(), rig().configuration({"spin": 3.0}), task, message, 0.8)
    speeds = commands[:, rig().dof("spin")]
    assert speeds.min() >= 0 and speeds[-1] == pytest.approx(1.0, abs=0.05)


def test_a_stream_that_stops_leaves_the_tool_on_its_last_target():
    robot = wbc.Robot.load("ur16e")
    start = Bench("posture", robot, UR).placement("tool0").translation
    velocity = np.array([0, 0.2, 0])
    task = wbc.create_task(
        "frame_position", frame="tool0", stream_rate=RATE, target_velocity=velocity
    )
    commands, track = follow(
        robot, UR, task, lambda time: start + velocity * time, 2.2, until=0.8, frame="tool0"
    )
    assert np.abs(commands[-1]).max() < 1e-3 and jump(commands) < 0.1 * np.abs(commands).max()
    assert_allclose(track[-1], task.target, atol=1e-5)


def test_joint_speeds_that_stop_coming_are_zero():
    task = wbc.create_task("joint_velocity", joints=["spin"], stream_rate=RATE)
    commands, _ = follow(rig(), pose(rig()), task, lambda time: [1.0], 1.2, until=0.5)
    assert commands[250].max() == pytest.approx(1.0, abs=1e-4)
    assert np.abs(commands[-1]).max() < 1e-6 and jump(commands) < 0.05


def test_laying_the_rows_out_anew_keeps_the_filter():
    found = []
    for changes in (False, True):
        task = wbc.create_task("frame_pose", frame="hand", stream_rate=RATE, target=[0.3, 0, 0.6])
        controller = wbc.Controller(rig(), [task])
        for _ in range(5):
            if changes:
                task.gain = 10.0
            error = controller.step(pose(rig()), DT).primary_error
        found.append(error)
    assert found[0] == found[1] > 0


def test_a_path_is_no_stream():
    path = {"type": "line", "start": [0, 0, 0], "end": [1, 0, 0], "duration": 1}
    with pytest.raises(wbc.WbcError, match="Drop it, or drop path"):
        Bench("frame_position", frame="hand", path=path, stream_rate=30)

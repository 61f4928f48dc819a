"""Too fast means slower, not elsewhere."""

import numpy as np
import pytest

import wbc
from tests.controller.rig import (
    FEET,
    HANDS,
    PANDA_HOME,
    SERVING,
    chain,
    drive,
    frame,
    g1,
    load,
    panda,
    places,
    so101,
    strays,
)

ARMS = {
    "panda": lambda: (panda(), PANDA_HOME, "panda_hand_tcp", "pose", 0.2),
    "ur16e": lambda: (load("ur16e"), load("ur16e").configuration(SERVING), "tool0", "pose", 0.2),
    "so101": lambda: (
        so101(),
        np.array([0, -0.3, 0.5, 0.6, 0]),
        "gripper_frame_link",
        "position",
        0.07,
    ),
}


def off_line(points, step):
    return np.linalg.norm(np.cross(points - points[0], step), axis=1).max() / np.linalg.norm(step)


@pytest.mark.parametrize("dt", [0.002, 0.01, 0.05])
@pytest.mark.parametrize("limit", [None, 1.0, 10.0])
@pytest.mark.parametrize("arm", ARMS)
def test_a_step_is_followed_in_a_straight_line(arm, limit, dt):
    robot, q, tip, kind, length = ARMS[arm]()
    for step in np.random.default_rng(2).normal(size=(3, 3)):
        step *= length / np.linalg.norm(step)
        hand = frame(kind, tip, target=places(robot, q, tip)[0] + step)
        controller = wbc.Controller(
            robot, hand, wbc.create_task("posture"), acceleration_limit=limit
        )
        path, _, commands = drive(controller, q, 4.0 if limit == 1.0 else 2.0, dt)
        assert off_line(places(robot, path, tip), step) < 0.005
        assert commands[-1].primary_error < 1e-3
        assert all(command.ok for command in commands)


@pytest.mark.parametrize("dt", [0.005, 0.05])
@pytest.mark.parametrize("limit", [2.0, 5.0, 15.0])
@pytest.mark.parametrize("elbow", [1.6, 2.2])
def test_a_long_step_past_the_shoulder_stays_on_its_line_and_does_not_overshoot(elbow, limit, dt):
    robot, q, goal = chain((0.35, 0.3)), np.array([0, -0.2, elbow]), np.array([0.4, 0, 0.3])
    controller = wbc.Controller(
        robot, frame("position", "tip", target=goal), (), acceleration_limit=limit
    )
    path, _, commands = drive(controller, q, 4.0, dt)
    points = places(robot, path, "tip")
    assert off_line(points, goal - points[0]) < 0.005
    assert ((points - goal) @ (goal - points[0])).max() < 0.001 * np.linalg.norm(goal - points[0])
    assert commands[-1].primary_error < 1e-3


@pytest.mark.parametrize("dt", [0.002, 0.02, 0.05])
@pytest.mark.parametrize("limit", [None, 3.0])
@pytest.mark.parametrize("nested", [False, True])
def test_feet_and_a_grip_stay_held_through_a_squat_and_a_change_of_mind(nested, limit, dt):
    robot, q = g1()
    held = [frame("pose", foot) for foot in FEET] + [frame("pose", HANDS[0], relative_to=HANDS[1])]
    hand = frame("position", HANDS[1], target=places(robot, q, HANDS[1])[0] + [0.05, 0.05, -0.05])
    pelvis = frame("pose", "pelvis", target=[0, 0, 0.62])
    primary = [held, [pelvis, hand]] if nested else [*held, pelvis, hand]
    controller = wbc.Controller(
        robot, primary, wbc.create_task("posture"), acceleration_limit=limit
    )

    def turn(time):
        pelvis.target = [0, 0, 0.62] if time < 0.3 else [-0.03, 0.04, 0.7]

    path, _, commands = drive(controller, q, 3.0, dt, turn)
    grip = np.linalg.norm(places(robot, path, HANDS[0]) - places(robot, path, HANDS[1]), axis=1)
    assert max(np.ptp(grip), *(strays(robot, path, foot) for foot in FEET)) < 0.002
    assert commands[-1].primary_error < 1e-3


@pytest.mark.parametrize("limit", [None, 3.0])
@pytest.mark.parametrize("how", ["target", "path"])
@pytest.mark.parametrize("way", [[-1.5, 0, 0], [1.0, 1.0, 0]])
def test_a_slow_base_does_not_fold_or_stretch_the_arm(way, how, limit):
    def run(base_speed):
        robot = wbc.Robot.load("mobile-ur16e", base_speed=base_speed)
        q = robot.configuration(SERVING)
        line = {"type": "line", "start": [0, 0, 0], "end": way, "duration": 2}
        goal = {"target": places(robot, q, "tool0")[0] + way, "path": line}[how]
        tool = frame("pose", "tool0", relative=how == "path", **{how: goal})
        posture = wbc.create_task("posture", joints=robot.joint_names[3:])
        controller = wbc.Controller(robot, tool, posture, acceleration_limit=limit)
        path, _, commands = drive(controller, q, 16.0, 0.01)
        points = places(robot, path, "tool0")
        assert off_line(points, way) < 0.005
        assert commands[-1].primary_error < 1e-3
        reach = np.linalg.norm(points[:, :2] - path[:, :2], axis=1)
        return np.abs(reach - reach[0]).max(), commands[300].reason

    (slow, reason), (fast, _) = run((0.15, 0.3)), run((5.0, 5.0))
    assert slow < fast + (0.3 if how == "target" else 0.45)
    assert reason.startswith("slowed: base_")


def test_a_slow_base_does_not_hold_up_what_the_arm_can_do():
    robot = wbc.Robot.load("mobile-ur16e", base_speed=(0.02, 0.05))
    circle = {"type": "circle", "center": [-0.06, 0, 0], "radius": 0.06, "period": 2}
    tool = frame("pose", "tool0", path=circle, relative=True)
    commands = drive(wbc.Controller(robot, tool), robot.configuration(SERVING), 6.0)[2]
    assert max(command.primary_error for command in commands) < 1e-4


@pytest.mark.parametrize("yaw", [1e-8, 0.03])
def test_a_base_axis_that_hardly_moves_the_task_does_not_set_the_pace(yaw):
    robot = load("ur16e", "planar")
    q = robot.configuration({"base": [0, 0, yaw], **SERVING})
    drive_on = frame("velocity", "base_link", target=[0.3, 0, 0], axes=["x"])
    path, _, commands = drive(wbc.Controller(robot, drive_on), q, 2.0, 0.01)
    assert path[-1, 0] == pytest.approx(0.6, abs=1e-3) and commands[-1].outcome == "tracking"


@pytest.mark.parametrize("limit", [None, 1.0])
def test_a_row_that_nothing_can_move_does_not_slow_the_others(limit):
    robot = load("ur16e", "differential")
    arc = frame("velocity", "base_link", target=[0.2, 0, 0, 0, 0, 0.4], expressed_in="tool")
    controller = wbc.Controller(robot, arc, acceleration_limit=limit)
    v = drive(controller, robot.configuration(SERVING), 4.0, 0.01)[1]
    assert np.abs(v[100:, :3] - [0.2, 0, 0.4]).max() < 1e-3

import numpy as np
import pytest

import wbc
from tests.controller.rig import (
    DATA,
    FEET,
    PANDA_HOME,
    SERVING,
    chain,
    drive,
    frame,
    g1,
    load,
    panda,
    places,
    strays,
    target,
)

UPRIGHT = {"shoulder_lift_joint": -np.pi / 2, "wrist_1_joint": -np.pi / 2}
UR, FINGER = load("ur16e"), chain((0.03, 0.02))
# A robot, its start, a frame, a kind of task, and a step of the target.
STARTS = {
    "upright": (UR, UR.configuration(UPRIGHT), "tool0", "pose", [0, 0, -0.2]),
    "level": (UR, np.zeros(6), "tool0", "pose", [-0.2, 0, 0]),
    "finger": (chain((0.02, 0.02, 0.01)), np.zeros(4), "tip", "position", [-0.01, 0, 0]),
    "two links": (chain((0.5, 0.4)), np.zeros(3), "tip", "position", [-0.3, 0, 0]),
}
# The same four; then the joint that straightens at full reach, where, and how far the target goes.
REACHES = {
    "ur16e": (UR, UR.configuration(SERVING), "tool0", "pose", 2, 0.0, 0.7),
    "panda": (panda(), PANDA_HOME, "panda_hand_tcp", "pose", 3, -0.467, 0.7),
    "finger": (FINGER, np.array([0, -0.5, 1.4]), "tip", "position", 2, 0.0, 0.03),
}


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("limit", [None, 5.0])
@pytest.mark.parametrize("start", STARTS)
def test_a_singular_start_is_left(start, limit, dt):
    robot, q, tip, kind, step = STARTS[start]
    task = frame(kind, tip, target=places(robot, q, tip)[0] + step)
    commands = drive(wbc.Controller(robot, task, acceleration_limit=limit), q, 5.0, dt)[2]
    assert commands[-1].primary_error < 1e-4
    assert all(command.ok for command in commands)


@pytest.mark.parametrize("start", STARTS)
def test_a_singular_pose_can_be_held_and_returned_to(start):
    robot, q, tip, kind, step = STARTS[start]
    task = frame(kind, tip)
    controller = wbc.Controller(robot, task)
    assert np.abs(drive(controller, q, 0.5)[1]).max() < 1e-6
    task.target = places(robot, q, tip)[0] + step
    away = drive(controller, q, 2.0)[0][-1]
    task.target = places(robot, q, tip)[0]
    assert drive(controller, away, 4.0)[2][-1].primary_error < 1e-4


@pytest.mark.parametrize("dt", [0.002, 1 / 30])
@pytest.mark.parametrize("limit", [None, 15.0])
@pytest.mark.parametrize("posture", [False, True])
@pytest.mark.parametrize("arm", REACHES)
def test_full_reach_is_calm_unflipped_and_soon_forgotten(arm, posture, limit, dt):
    robot, q, tip, kind, elbow, straight, far = REACHES[arm]
    home, task = places(robot, q, tip)[0], frame(kind, tip)
    subtasks = [wbc.create_task("posture")] * posture
    controller = wbc.Controller(robot, task, subtasks, acceleration_limit=limit)

    def out_round_and_back(time):
        times = [0, 2, 3, 6, 8]
        task.target = home + far * np.array(
            [
                np.interp(time, times, [0, 1, 1, 1, 0]),
                0,
                np.interp(time, times, [0, 0, 0.3, 0.3, 0]),
            ]
        )

    path, v, commands = drive(controller, q, 9.0, dt, out_round_and_back)
    resting, late = slice(round(5.5 / dt), round(6 / dt)), round(8.5 / dt)
    assert np.abs(v[resting]).max() < 0.01
    assert {command.outcome for command in commands[resting]} == {"unreachable"}
    assert np.all((path[:, elbow] - straight) * (q[elbow] - straight) > 0.0)
    assert max(command.primary_error for command in commands[late:]) < 0.005 * far


@pytest.mark.parametrize("dt", [0.004, 1 / 30])
@pytest.mark.parametrize("arm", REACHES)
def test_joints_limited_to_5_rad_per_s2_are_back_in_half_a_second_and_do_not_overshoot(arm, dt):
    robot, q, tip, kind, _, _, far = REACHES[arm]
    home, task = places(robot, q, tip)[0], frame(kind, tip)
    controller = wbc.Controller(robot, task, wbc.create_task("posture"), acceleration_limit=5.0)

    def out_and_back(time):
        task.target = home + np.array([far * np.interp(time, [0, 2, 5, 7], [0, 1, 1, 0]), 0, 0])

    path, _, commands = drive(controller, q, 8.5, dt, out_and_back)
    late = commands[round(7.5 / dt) :]
    assert max(command.primary_error for command in late) < 0.005 * far / 0.7
    assert (places(robot, path[round(7 / dt) :], tip)[:, 0] - home[0]).min() > -0.001 * far


def test_a_return_from_above_takes_little_longer_than_the_limits_and_the_gain_allow():
    robot, q, tip, kind, elbow, _, far = REACHES["panda"]
    dt, limit, gain = 0.004, 5.0, 10.0
    home, task = places(robot, q, tip)[0], frame(kind, tip, gain=gain)
    controller = wbc.Controller(robot, task, wbc.create_task("posture"), acceleration_limit=limit)

    def place(time):
        times = [0, 2, 3, 6, 8]
        shares = np.interp(time, times, [0, 1, 1, 1, 0]), 0, np.interp(time, times, [0, 0, 1, 1, 0])
        return home + far * np.multiply(shares, [1, 0, 0.3])

    path, _, commands = drive(controller, q, 9.0, dt, lambda t: setattr(task, "target", place(t)))
    errors = np.array([command.primary_error for command in commands])
    back = np.flatnonzero(errors > 0.005)[-1] + 1
    # The elbow alone, from just before the target is in reach, with no reserve for lag.
    tick = max(k for k, command in enumerate(commands) if command.outcome == "unreachable")
    left, near = np.abs(path[[tick, back], elbow] - path[-1, elbow])
    speed, slowest = 0.0, limit / gain
    while left > near:
        braking = gain * left if left * gain < slowest else np.inf
        braking = min(braking, np.sqrt(max(2 * limit * left - slowest**2, slowest**2)))
        speed = min(speed + limit * dt, robot.speed[elbow], braking)
        left, tick = left - speed * dt, tick + 1
    assert tick <= back < tick + 0.15 / dt


@pytest.mark.parametrize("limit", [2.0, 5.0])
@pytest.mark.parametrize("arm", REACHES)
def test_slow_joints_are_back_soon_after_the_least_time_that_they_need(arm, limit):
    robot, q, tip, kind, _, _, far = REACHES[arm]
    home, task, dt = places(robot, q, tip)[0], frame(kind, tip), 0.01
    task.target = home + np.array([far, 0, 0])
    controller = wbc.Controller(robot, task, acceleration_limit=limit)
    stretched = drive(controller, q, 6.0, dt)[0][-1]
    task.target = home
    path, _, commands = drive(controller, stretched, 4.0, dt)
    # From rest to rest, at the limit all the way, for the joint that has furthest to go.
    least = 2.0 * np.sqrt(np.abs(path[-1] - stretched).max() / limit)
    back = dt * np.flatnonzero([command.primary_error > 0.005 * far for command in commands])[-1]
    assert back < least + 0.3


@pytest.mark.parametrize("dt", [0.002, 0.005, 0.02])
@pytest.mark.parametrize("limit", [None, 10.0])
@pytest.mark.parametrize("knees", [0.0, -0.06])  # The second is behind the fold, near the stop.
def test_straight_knees_bend_forwards_with_the_feet_planted(knees, limit, dt):
    robot, q = g1(knees)
    tasks = [frame("pose", foot) for foot in FEET] + [frame("pose", "pelvis", target=[0, 0, 0.64])]
    path, _, commands = drive(wbc.Controller(robot, tasks, acceleration_limit=limit), q, 3.0, dt)
    assert max(strays(robot, path, foot) for foot in FEET) < 0.005
    assert commands[-1].primary_error < 1e-4


def test_a_wrist_passes_through_straight():
    robot = load("ur16e")
    state, q = wbc.State(robot), robot.configuration(SERVING | {"wrist_2_joint": 0.4})
    task = frame("pose", "tool0")

    def follow(time):
        state.update(q - 0.4 * time * np.eye(6)[4])
        task.target = np.block(
            [[state.rotation("tool0"), state.position("tool0")[:, None]], [0, 0, 0, 1]]
        )

    path, v, _ = drive(wbc.Controller(robot, task), q, 2.0, 0.004, follow)
    assert path[-1] == pytest.approx(q - 0.76 * np.eye(6)[4], abs=0.03)
    assert np.abs(v).max() < 1.0


def test_slots_are_counted_by_rank_and_not_by_the_first_pose():
    twice = wbc.Controller(
        panda(),
        [frame("position", "panda_hand_tcp") for _ in range(2)],
        target("panda_joint1", 0.4),
    )
    assert drive(twice, PANDA_HOME, 4.0)[0][-1, 0] == pytest.approx(0.4, abs=1e-3)
    assert twice.slots == 4
    upright = wbc.Controller(load("ur16e"), frame("pose", "tool0"), target("wrist_1_joint"))
    assert upright.step(load("ur16e").configuration(UPRIGHT), 0.01).merging.shape == (0, 1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_jog_leaves_full_reach_promptly_under_an_acceleration_limit():
    robot = load(DATA + "tiago_description/robots/tiago_no_hand.urdf")
    arm = {f"arm_{n}_joint": a for n, a in enumerate([0.8, -0.3, -1.5, 1.5, 0, 0.5], 1)}
    jog = frame("velocity", "arm_tool_link", target=[0.1, 0, 0], offset=[0, 0, 0.1])
    controller = wbc.Controller(robot, jog, acceleration_limit=5.0)
    path, _, commands = drive(controller, robot.configuration(arm), 8.0)
    assert commands[-1].outcome in ("unreachable", "blocked")
    jog.target = [-0.1, 0, 0]
    reach = places(robot, drive(controller, path[-1], 1.5)[0], "arm_tool_link")[:, 0]
    assert reach[0] - reach[-1] > 0.045

import numpy as np
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, SERVING, drive, frame, load, panda, places, target
from wbc.collision.contact import ContactJudge

HAND = "panda_hand_tcp"
# Franka's "Robot and interface specifications", for the Panda.
ACCELERATIONS = np.array([15, 7.5, 10, 12.5, 15, 20, 20])
JERKS = 500 * ACCELERATIONS


def peaks(velocities, dt):
    """Each joint's greatest acceleration and jerk, from rest."""
    padded = np.vstack([np.zeros((2, velocities.shape[1])), velocities])
    return [np.abs(np.diff(padded, order, axis=0)).max(axis=0) / dt**order for order in (1, 2)]


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize(
    ("acceleration", "jerk"), [(ACCELERATIONS, JERKS), (None, 500.0), (5.0, 200.0)]
)
def test_jumping_targets_keep_the_limits_and_are_reached(acceleration, jerk, dt):
    robot, random, task = panda(), np.random.default_rng(0), frame("position", HAND)
    limits = {"acceleration_limit": acceleration, "jerk_limit": jerk}
    controller = wbc.Controller(robot, task, wbc.create_task("posture"), **limits)
    home = places(robot, PANDA_HOME, HAND)[0]

    def jump(time):
        if time < 1.0 and round(time / dt) % round(0.25 / dt) == 0:
            task.target = home + random.uniform(-0.15, 0.15, 3)

    path, v, commands = drive(controller, PANDA_HOME, 4.0, dt, jump)
    reached_acceleration, reached_jerk = peaks(v, dt)
    assert np.all(reached_jerk <= jerk * (1 + 1e-6)) and all(each.ok for each in commands)
    assert acceleration is None or np.all(reached_acceleration <= acceleration * (1 + 1e-6))
    assert np.linalg.norm(places(robot, path[-1], HAND)[0] - task.target) < 1e-3


def test_without_the_limit_the_same_jump_exceeds_it():
    task = frame("position", HAND, target=[0.5, 0.2, 0.5])
    controller = wbc.Controller(panda(), task, acceleration_limit=ACCELERATIONS)
    assert np.any(peaks(drive(controller, PANDA_HOME, 0.1, 0.001)[1], 0.001)[1] > 1.5 * JERKS)


def test_a_stop_is_not_passed():
    robot = panda()
    controller = wbc.Controller(robot, target("panda_joint1", 9.0), jerk_limit=300.0)
    path, v, _ = drive(controller, PANDA_HOME, 5.0)
    assert robot.upper[0] - 0.01 < path[:, 0].max() <= robot.upper[0]
    assert peaks(v, 0.005)[1].max() <= 300.001


@pytest.mark.parametrize("dt", [0.002, 0.05])
def test_a_table_is_not_touched(dt):
    robot = load("ur16e")
    reach, avoid = frame("position", "tool0", target=[0.6, 0.3, -0.4]), wbc.create_task("obstacle")
    controller = wbc.Controller(robot, reach, avoid, jerk_limit=600.0)
    controller.obstacles.add("table", {"type": "box", "size": [1, 2, 0.1]}, [0.8, 0, 0])
    path, v, commands = drive(controller, robot.configuration(SERVING), 4.0, dt)
    judge = ContactJudge(robot, controller.obstacles, False)
    assert 0.0 < min(judge.distances(q).min() for q in path) < 0.02
    assert commands[-1].outcome == "blocked" and peaks(v, dt)[1].max() <= 600.001


@pytest.mark.parametrize("resumed", [None, 60])
def test_a_position_loop_halts_and_resumes_within_it(resumed):
    task = wbc.create_task("joint_velocity", joints=["panda_joint1"], target=[2.0])
    controller = wbc.Controller(panda(), task, acceleration_limit=4.0, jerk_limit=400.0)
    loop, q, velocities = wbc.PositionLoop(controller), PANDA_HOME, []
    for tick in range(250):
        if tick == 50:
            loop.halt()
        if tick == resumed:
            loop.resume()
        setpoint = loop.step(q, 0.004)
        q, velocities = setpoint.q, [*velocities, setpoint.velocity]
    assert peaks(np.array(velocities), 0.004)[1].max() <= 400.001
    assert velocities[-1][0] == pytest.approx(2.0 if resumed else 0.0, abs=1e-6)


@pytest.mark.parametrize("bad", [0.0, float("nan"), [1.0, 2.0], {"elbow": 1.0}, "gentle"])
def test_a_bad_limit_is_refused(bad):
    with pytest.raises(wbc.WbcError, match=r"jerk_limit|elbow"):
        wbc.Controller(panda(), jerk_limit=bad)


def test_a_grasp_on_the_move_takes_the_object_where_the_robot_really_is():
    jog = frame("velocity", HAND, target=[0, 0.3, 0])
    controller = wbc.Controller(panda(), jog, acceleration_limit=5.0, jerk_limit=300.0)
    seen = drive(controller, PANDA_HOME, 0.5)[0][-2]
    controller.obstacles.add(
        "cup", {"type": "sphere", "radius": 0.01}, places(panda(), seen, HAND)[0]
    )
    controller.attach("cup", HAND)
    controller.step(PANDA_HOME, 0.005)
    assert controller.obstacles["cup"].position == pytest.approx(
        places(panda(), PANDA_HOME, HAND)[0]
    )

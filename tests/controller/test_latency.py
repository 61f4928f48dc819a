from collections import deque

import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, frame, panda, strays, target
from wbc.runs.simulation import simulate

HAND = "panda_hand_tcp"
CIRCLE = {"type": "circle", "center": [-0.1, 0, 0], "radius": 0.1, "period": 2}


def late(controller, seconds, dt, lag, noise=0.0):
    """The hand's true poses and the commands, if each of those acts `lag` seconds late."""
    robot, q, random = controller.robot, np.array(PANDA_HOME, float), np.random.default_rng(0)
    under_way, data = deque([np.zeros(robot.nv)] * round(lag / dt)), robot.model.createData()
    poses, commands = [], []
    for _ in range(round(seconds / dt)):
        pin.framesForwardKinematics(robot.model, data, q)
        poses.append(data.oMf[robot.model.getFrameId(HAND)].copy())
        commands.append(controller.step(q + random.normal(0.0, noise, q.size), dt))
        under_way.append(commands[-1].velocity)
        q = robot.integrate(q, under_way.popleft(), dt)
    return poses, commands


@pytest.mark.parametrize(("dt", "lag"), [(0.001, 0.01), (0.01, 0.02), (0.02, 0.04)])
def test_a_held_pose_stays_while_the_elbow_swings(dt, lag):
    def straying(latency):
        tasks = frame("pose", HAND), target("panda_joint1", 1.5)
        controller = wbc.Controller(panda(), *tasks, acceleration_limit=5, latency=latency)
        poses, commands = late(controller, 2.0, dt, lag, noise=1e-5)
        assert max(abs(each.velocity[0]) for each in commands) > 0.4
        return max(np.linalg.norm(pin.log6(poses[0].actInv(pose)).vector) for pose in poses)

    assert straying(lag) < straying(0.0) / 4


def test_a_servos_time_constant_counts_as_latency():
    def straying(latency):
        tasks = frame("pose", HAND), target("panda_joint1", 1.5)
        controller = wbc.Controller(panda(), *tasks, acceleration_limit=5, latency=latency)
        path, speed = [PANDA_HOME], np.zeros(7)
        for _ in range(1000):
            speed += (controller.step(path[-1], 0.002).velocity - speed) * 0.002 / (0.02 + 0.002)
            path.append(path[-1] + 0.002 * speed)
        return strays(panda(), path, HAND)

    assert straying(0.02) < straying(0.0) / 4


def test_a_path_that_bends_is_followed_more_closely():
    def error(latency):
        task = frame("position", HAND, relative=True, path=CIRCLE)
        commands = late(wbc.Controller(panda(), task, latency=latency), 3.0, 0.005, 0.03)[1]
        return max(each.primary_error for each in commands[300:])

    assert error(0.03) < error(0.0) / 4


@pytest.mark.parametrize("limit", [None, 5.0])
@pytest.mark.parametrize(("dt", "lag"), [(0.002, 0.02), (0.02, 0.04), (0.01, 0.0)])
def test_it_rests_at_full_reach_also_if_the_robot_is_less_late(dt, lag, limit):
    task = frame("position", HAND, target=[1.2, 0.3, 0.6])
    controller = wbc.Controller(panda(), task, acceleration_limit=limit, latency=max(lag, 0.03))
    commands = late(controller, 6.0, dt, lag)[1]
    assert all(each.ok for each in commands)
    assert max(np.abs(each.velocity).max() for each in commands[-50:]) < 0.01


@pytest.mark.parametrize("latency", [-0.01, 20, float("nan"), "soon", [0.01, 0.02]])
def test_a_latency_that_cannot_be_is_refused(latency):
    with pytest.raises(wbc.WbcError, match="latency"):
        wbc.Controller(panda(), latency=latency)


def test_it_cannot_be_assigned():
    controller = wbc.Controller(panda(), latency=0.02)
    with pytest.raises(AttributeError, match="latency"):
        controller.latency = 0.03
    assert controller.latency == 0.02


def test_a_position_loop_refuses_a_latency():
    with pytest.raises(wbc.WbcError, match="Leave out the latency"):
        wbc.PositionLoop(wbc.Controller(panda(), latency=0.02))


def test_a_short_tick_after_a_long_one_makes_no_spike():
    robot, task = panda(), frame("position", HAND, relative=True, path=CIRCLE)
    controller, q, speeds = wbc.Controller(robot, task, latency=0.03), np.array(PANDA_HOME), []
    for dt in ([0.01] * 9 + [1e-5]) * 20:
        speeds.append(controller.step(q, dt).velocity)
        q = robot.integrate(q, speeds[-1], dt)
    assert np.abs(np.diff(speeds, axis=0)).max() < 0.2


def test_a_scenario_may_state_it():
    def error(**overrides):
        late_robot = {"simulation.lag": 10, "simulation.dt": 0.002, "simulation.duration": 2}
        run = simulate(wbc.load_scenario("circle-drawing", overrides=late_robot | overrides))
        return run.summary["metrics"]["max_primary_error"]

    assert error(latency=0.02) < error() / 2

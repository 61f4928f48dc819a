import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, SERVING, drive, frame, load, panda, places, target
from wbc.scenario import simulate

HEAVY_BASE = dict.fromkeys(("base_x", "base_y", "base_yaw"), 1000.0)


def reach(step, weights, seconds, **options):
    robot = load("mobile-ur16e")
    q = robot.configuration(SERVING)
    task = frame("position", "tool0", target=places(robot, q, "tool0")[0] + step)
    path, _, commands = drive(
        wbc.Controller(robot, task, joint_weights=weights, **options), q, seconds, 0.01
    )
    assert commands[-1].primary_error < 1e-4 and all(command.ok for command in commands)
    return np.abs(path[:, :3] - q[:3]).max()


@pytest.mark.parametrize("solver", ["qp", "analytic"])
@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "weighted"])
@pytest.mark.parametrize("seed", range(3))
def test_the_velocity_is_that_of_the_weighted_pseudo_inverse(seed, scheduler, solver):
    robot, random = panda(), np.random.default_rng(seed)
    weights, twist = random.uniform(1.0, 50.0, 7), random.normal(0.0, 0.02, 6)
    task = frame("velocity", "panda_hand_tcp", target=twist)
    controller = wbc.Controller(robot, task, (), scheduler, solver, joint_weights=weights)
    model, hand = robot.model, robot.model.getFrameId("panda_hand_tcp")
    J = pin.computeFrameJacobian(
        model, model.createData(), PANDA_HOME, hand, pin.LOCAL_WORLD_ALIGNED
    )
    expected = (J / weights).T @ np.linalg.solve(J / weights @ J.T, twist)
    assert controller.step(PANDA_HOME, 0.001).velocity == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("limit", [None, 5.0])
def test_a_heavy_base_stays_while_the_arm_can_reach(limit):
    step = [-0.15, 0.2, 0.1]
    assert reach(step, HEAVY_BASE, 3.0, acceleration_limit=limit) < 0.005
    assert reach(step, None, 3.0, acceleration_limit=limit) > 0.05


@pytest.mark.parametrize("limit", [None, 5.0])
def test_it_drives_when_the_arm_cannot(limit):
    assert reach([2.0, 0.5, 0.0], HEAVY_BASE, 10.0, acceleration_limit=limit) > 1.0


def test_a_holders_goal_is_still_met_on_a_heavy_joint():
    robot = load("mobile-ur16e")
    controller = wbc.Controller(robot, (), target("base_x", 0.3), joint_weights=HEAVY_BASE)
    path = drive(controller, robot.configuration(SERVING), 6.0, 0.01)[0]
    assert path[-1, 0] == pytest.approx(0.3, abs=1e-3)


def test_a_scenario_gives_weights_and_a_jerk_limit(tmp_path):
    (tmp_path / "s.yaml").write_text(
        """version: 1
robot: {model: mobile-ur16e, initial: {shoulder_lift_joint: -1.3, elbow_joint: 1.7}}
primary: [{type: frame_position, frame: tool0, target: [0.7, 0.3, 0.9]}]
joint_weights: {base_x: 1000, base_y: 1000, base_yaw: 1000}
jerk_limit: 400
simulation: {dt: 0.005, duration: 2}
"""
    )
    run = simulate(wbc.load_scenario(tmp_path / "s.yaml"))
    assert np.abs(run.q[:, :3]).max() < 0.005 < np.ptp(run.q[:, 3:], axis=0).max()
    assert 100 < np.abs(np.diff(run.velocity, 2, axis=0)).max() / 0.005**2 <= 400.001


@pytest.mark.parametrize("bad", [0.5, 1e9, float("inf"), {"elbow": 2.0}, [2.0]])
def test_bad_weights_are_refused(bad):
    with pytest.raises(wbc.WbcError, match=r"joint_weights|elbow"):
        wbc.Controller(panda(), joint_weights=bad)

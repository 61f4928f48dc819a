import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.adapters.scripts import example
from tests.controller.rig import SERVING, hold_tool, load, places, target

DT = 0.01
ARM = load("ur16e")
START = ARM.configuration(SERVING)
SPINNER = wbc.Robot.load(
    """<robot name="spinner"><link name="a"/><link name="b"/><link name="c"/><link name="d"/>
    <joint name="spin" type="continuous"><parent link="a"/><child link="b"/>
      <limit velocity="5" effort="1"/></joint>
    <joint name="jaw" type="revolute"><parent link="b"/><child link="c"/>
      <limit lower="-1" upper="1" velocity="2" effort="1"/></joint>
    <joint name="other_jaw" type="revolute"><parent link="b"/><child link="d"/>
      <limit lower="-3" upper="3" velocity="4" effort="1"/>
      <mimic joint="jaw" multiplier="-2" offset="0.1"/></joint></robot>"""
)


def moving(robot, speeds, acceleration=4.0, **options):
    task = wbc.create_task("joint_velocity", target=speeds)
    controller = wbc.Controller(robot, [task], acceleration_limit=acceleration)
    return wbc.PositionLoop(controller, **options)


def follow(loop, q, ticks, servo=lambda q, setpoint: setpoint):
    setpoints = []
    for _ in range(ticks):
        setpoints.append(loop.step(q, DT))
        q = servo(q, setpoints[-1].q)
    return setpoints


def accelerations(setpoints):
    return np.diff([each.q for each in setpoints], 2, axis=0) / DT**2


def test_mujocos_sagging_servos_hold_the_tool():
    servos = example("position_servos.py")
    early, late = servos.hold(0.5), servos.hold(1.5)
    assert 1e-4 < late < 5e-3, "the servos must sag, but only once"
    assert late == pytest.approx(early, abs=1e-5)
    assert servos.hold(1.5, with_loop=False) > 10 * late


def test_a_post_that_only_mujoco_knows_of_stops_the_loop():
    setpoint, plant = example("position_servos.py").bump()
    assert any("post" in pair for pair in plant.contacts)
    assert "does not follow" in setpoint.stopped
    assert not setpoint.velocity.any()
    assert np.abs(setpoint.q - plant.q).max() < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_noisy_sagging_servo_changes_no_setpoint(seed):
    random = np.random.default_rng(seed)
    sag, share = random.uniform(-0.02, 0.02, 6), 1 - np.exp(-DT / random.uniform(0.05, 0.1))
    goal = places(ARM, START + random.uniform(-0.6, 0.6, 6), "tool0")[0]

    def run(*servo):
        loop = wbc.PositionLoop(wbc.Controller(ARM, [hold_tool(target=goal)]), tolerance=0.03)
        return follow(loop, START, 150, *servo)

    real = run(lambda q, wanted: q + share * (wanted + sag - q) + random.normal(0, 1e-4, 6))
    assert real[-1].stopped is None
    assert_allclose([each.q for each in real], [each.q for each in run()], atol=1e-12)
    assert_allclose(places(ARM, real[-1].q, "tool0")[0], goal, atol=1e-3)


def test_a_stuck_joint_is_named_and_its_setpoint_stays_near():
    loop = moving(ARM, {"elbow_joint": -1.0, "wrist_3_joint": 1.0}, 2.0, lag=0.0)
    stuck = np.arange(6) == ARM.dof("elbow_joint")
    setpoints = follow(loop, START, 120, lambda q, wanted: np.where(stuck, q, wanted))
    last = setpoints[-1]
    assert last.stopped.startswith("elbow_joint does not follow") and last.command is None
    assert 0.1 < np.abs(last.q - START)[stuck] <= 0.1 + 1.0 * DT
    assert np.abs(accelerations(setpoints)[:, ~stuck]).max() <= 2.0 + 1e-6
    assert not last.velocity.any()
    loop.reset()
    again = loop.step(START, DT)
    assert again.stopped is None
    assert_allclose(again.q, START, atol=2.0 * DT**2 + 1e-9)


def test_a_robot_that_falls_does_not_take_the_setpoint_along():
    loop = wbc.PositionLoop(wbc.Controller(ARM, [hold_tool()]))
    last = follow(loop, START, 50, lambda q, wanted: q + 0.02)[-1]
    assert "does not follow" in last.stopped
    assert_allclose(last.q, START, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_halting_and_resuming_keep_the_acceleration_limits(seed):
    random = np.random.default_rng(seed)
    limits, speeds = random.uniform(2.0, 8.0, 6), random.uniform(-1.0, 1.0, 6)
    loop = moving(ARM, speeds, limits)
    setpoints = follow(loop, START, 60)
    loop.halt("button")
    setpoints += follow(loop, setpoints[-1].q, 5)
    assert setpoints[-1].stopped == "button"
    share = setpoints[-1].velocity / speeds
    assert_allclose(share, 1 - 5 * DT / np.max(np.abs(speeds) / limits), atol=1e-6)
    loop.resume()
    setpoints += follow(loop, setpoints[-1].q, 20)
    assert_allclose(setpoints[-1].velocity, speeds, atol=1e-6)
    setpoints += [loop.step(None, DT) for _ in range(60)]
    assert "lost" in setpoints[-1].stopped and not setpoints[-1].velocity.any()
    assert (np.abs(accelerations(setpoints)) <= limits + 1e-4).all()


def test_a_halt_before_the_first_step_holds_the_pose_found():
    loop = wbc.PositionLoop(wbc.Controller(ARM, [target("elbow_joint", 0.0)]))
    loop.halt()
    assert_allclose(follow(loop, START, 5)[-1].q, START)


def test_turns_are_counted_and_a_mimic_joint_follows_its_leader():
    loop = moving(SPINNER, {"spin": 4.0, "jaw": 0.1}, None)
    measured = {"spin": 15.0, "jaw": 0.2, "other_jaw": 0.5}
    for tick in range(1, 201):
        setpoint = loop.step(measured, DT)
        jaw = 0.2 + 0.1 * DT * tick
        wanted = {"spin": 15.0 + 4.0 * DT * tick, "jaw": jaw, "other_jaw": 0.1 - 2 * jaw}
        assert setpoint.positions == pytest.approx(wanted, abs=1e-6)
        measured = setpoint.positions | {"other_jaw": 0.5}


@pytest.mark.parametrize("base", ["planar", "differential"])
def test_odometry_corrects_a_base_that_slips(base):
    robot = load("ur16e", base)
    q = robot.configuration(SERVING)
    goal = places(robot, q, "tool0")[0] + [1.5, 0.0, 0.0]
    loop = wbc.PositionLoop(wbc.Controller(robot, [hold_tool(target=goal)]))
    for _ in range(400):
        setpoint = loop.step(q, DT)
        q = robot.integrate(q, setpoint.velocity * np.where(np.arange(9) < 3, 0.7, 1.0), DT)
    assert setpoint.stopped is None
    assert_allclose(places(robot, q, "tool0")[0], goal, atol=1e-3)


def test_bad_input_is_refused_and_moves_nothing():
    loop = moving(ARM, {"elbow_joint": 1.0}, None)
    with pytest.raises(wbc.WbcError, match="first step needs"):
        loop.step(None, DT)
    first = loop.step(START, DT)
    for measured, dt, message in (
        (START * np.nan, DT, "measured holds nan"),
        ({"elbow_joint": 1.0}, DT, "lacks"),
        (START, 0.0, "dt"),
    ):
        with pytest.raises(wbc.WbcError, match=message):
            loop.step(measured, dt)
    assert_allclose(loop.step(first.q, DT).q - first.q, first.q - START, atol=1e-9)
    for options in ({"tolerance": 0.0}, {"tolerance": {"knee": 0.1}}, {"lag": -1.0}):
        with pytest.raises(wbc.WbcError, match=r"tolerance|knee|lag"):
            wbc.PositionLoop(loop.controller, **options)

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from qpsolvers import solve_qp

import wbc
from tests.adapters.scripts import example
from tests.adapters.test_position_loop import SPINNER
from tests.controller.rig import SERVING, hold_tool, load, places
from wbc.collision.contact import ContactJudge

DT = 0.01
ARM = load("ur16e")
START = ARM.configuration(SERVING)
TOOL = places(ARM, START, "tool0")[0]


def nearest_safe(q, wanted, lower, upper):
    """The manual's rule as a QP: at 10 ms, a stop closes at 10/s and a margin at 5/s."""
    model, data = ARM.model, ARM.model.createData()
    frame, place = model.getFrameId("tool0"), places(ARM, q, "tool0")[0]
    rows = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
    return solve_qp(
        np.eye(6),
        -wanted,
        np.vstack([rows, -rows]),
        5.0 * np.concatenate([upper - place, place - lower]),
        lb=np.maximum(-ARM.speed, 10.0 * (ARM.lower - q)),
        ub=np.minimum(ARM.speed, 10.0 * (ARM.upper - q)),
        solver="daqp",
        primal_tol=1e-10,
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_change_is_that_of_an_independent_qp(seed):
    random, lower, upper = np.random.default_rng(seed), TOOL - 0.2, TOOL + 0.2
    box = wbc.create_task("workspace_box", frame="tool0", lower=lower, upper=upper)
    safety, q, changes = wbc.SafetyFilter(ARM, box), START, []
    for tick in range(400):
        if tick % 20 == 0:
            wanted = random.normal(0.0, random.choice([0.05, 1.0, 4.0]), 6)
        safety.follow(velocities=wanted)
        velocity, expected = safety.step(q, DT).velocity, nearest_safe(q, wanted, lower, upper)
        if (np.abs(places(ARM, q, "tool0")[0] - TOOL) <= 0.2).all():
            assert_allclose(velocity, expected, atol=1e-5)
            assert safety.changed == (np.abs(expected - wanted).max() > 1e-5)
            changes.append(safety.changed)
        q = q + velocity * DT
    assert 20 < sum(changes) < len(changes) - 20


def cluttered(acceleration):
    guards = [wbc.create_task("obstacle"), wbc.create_task("self_collision")]
    safety = wbc.SafetyFilter(ARM, guards, acceleration_limit=acceleration)
    safety.obstacles.add("ball", {"type": "sphere", "radius": 0.15}, np.add(TOOL, [0, 0.35, 0]))
    safety.obstacles.add("floor", {"type": "box", "size": [3, 3, 0.1]}, [0, 0, -0.06])
    return safety


@pytest.mark.parametrize("acceleration", [None, 10.0])
@pytest.mark.parametrize("dt", [0.01, 0.1])
def test_a_wild_policy_touches_nothing(dt, acceleration):
    random, safety, q = np.random.default_rng(0), cluttered(acceleration), START
    judge, nearest = ContactJudge(ARM, safety.obstacles), []
    for tick in range(round(8.0 / dt)):
        if tick % round(1.0 / dt) == 0:
            safety.follow(positions=START + random.normal([0.5, 1.0, 0, 0, 0, 0], 1.0))
        command = safety.step(q, dt)
        assert command.ok
        q = q + command.velocity * dt
        nearest.append(min(judge.distances(q)))
    assert 0.0 < min(nearest) < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_a_target_under_the_floor_ends_at_rest(seed):
    safety, q = cluttered(10.0), START
    safety.follow(positions=START + np.random.default_rng(seed).normal([0, 1.2, 0, 0, 0, 0], 0.2))
    for _ in range(500):
        command = safety.step(q, DT)
        q = q + command.velocity * DT
    assert safety.changed and abs(command.margins.min()) < 1e-3
    assert np.abs(command.velocity).max() < 1e-3


def test_a_safe_stream_of_positions_passes_with_no_lag():
    safety = cluttered(10.0)
    loop, measured = wbc.PositionLoop(safety), START
    for tick in range(1, 200):
        wanted = START - 0.2 * (1 - np.cos(2 * tick * DT))
        safety.follow(positions=ARM.positions(wanted))
        measured = loop.step(measured, DT).q
        assert_allclose(measured, wanted, atol=1e-8)
        assert not safety.changed


@pytest.mark.parametrize("seed", range(5))
def test_a_jump_is_made_up_in_the_least_time_with_no_overshoot(seed):
    random = np.random.default_rng(seed)
    jump, limit = random.uniform(-0.4, 0.4, 6), random.uniform(2.0, 8.0, 6)
    safety, path = wbc.SafetyFilter(ARM, acceleration_limit=limit), [START, START]
    safety.follow(positions=START + jump)
    for _ in range(2 + int(np.max(2 * np.sqrt(np.abs(jump) / limit)) / DT)):
        path.append(path[-1] + safety.step(path[-1], DT).velocity * DT)
    assert_allclose(path[-1], START + jump, atol=1e-8)
    assert ((path - START) / jump).max() < 1 + 1e-6
    assert (np.abs(np.diff(path, 2, axis=0)) / DT**2 <= limit + 1e-6).all()


def test_mimic_and_continuous_joints():
    safety, q = wbc.SafetyFilter(SPINNER), SPINNER.configuration({"spin": 3.13})
    safety.follow(positions={"spin": -3.13}, velocities={"jaw": 9.0})
    assert_allclose(safety.step(q, DT).velocity, [(2 * np.pi - 6.26) / DT, 2.0, -4.0], atol=1e-6)
    with pytest.raises(wbc.WbcError, match="mimics 'jaw'"):
        safety.follow(positions={"other_jaw": 0.0})


def test_a_differential_base_takes_velocities_beside_the_arms_positions():
    robot = load("ur16e", "differential")
    safety, q = wbc.SafetyFilter(robot), robot.configuration(SERVING)
    safety.follow(positions=q, velocities={"base_x": 0.3, "base_y": 0.2})
    assert_allclose(safety.step(q, DT).velocity, 0.3 * np.eye(9)[0], atol=1e-6)
    assert safety.changed
    with pytest.raises(wbc.WbcError, match="no position of its own"):
        safety.follow(positions={"base_x": 1.0})


def test_guards_come_and_go_and_a_reset_forgets_the_request():
    safety = wbc.SafetyFilter(ARM)
    safety.follow(velocities={"elbow_joint": 1.0})
    safety.step(START, DT)
    fence = wbc.create_task("joint_threshold", joint="elbow_joint", upper=SERVING["elbow_joint"])
    safety.add_subtask(fence, rank=0)
    assert_allclose(safety.step(START, DT).velocity, 0.0, atol=1e-6)
    safety.remove_subtask(fence)
    assert_allclose(safety.step(START, DT).velocity, np.eye(6)[2], atol=1e-6)
    safety.reset()
    assert not safety.step(START, DT).velocity.any()


def test_bad_input_is_refused_and_changes_nothing():
    with pytest.raises(wbc.WbcError, match="has a goal"):
        wbc.SafetyFilter(ARM, [hold_tool()])
    safety = wbc.SafetyFilter(ARM)
    safety.follow(velocities=np.full(6, 0.1))
    for request, message in (
        ({"velocities": np.full(6, np.nan)}, "velocities holds nan"),
        ({"positions": {"elbow_joint": np.nan}}, "positions holds nan"),
        ({"positions": [0.0]}, "shape 6"),
        ({"velocities": {"elbow": 1.0}}, "elbow_joint"),
        ({"positions": START, "velocities": np.zeros(6)}, "Keep one"),
    ):
        with pytest.raises(wbc.WbcError, match=message):
            safety.follow(**request)
    assert_allclose(safety.step(START, DT).velocity, 0.1)


def test_the_example_leaves_the_leader_and_finds_it_again(capsys):
    found = example("safety_filter.py")
    assert "changed: True" in capsys.readouterr().out
    assert_allclose(found.setpoint.q, found.wanted, atol=1e-8)

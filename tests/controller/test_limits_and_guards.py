import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wbc
from tests.controller.rig import SERVING, drive, hold_tool, load, target, threshold

ELBOW = 2


class Window:
    def solve(self, problem):
        self.ends = problem.lower, problem.upper
        return problem.lower


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.0005, 0.01, 0.04, 0.2]), st.booleans())
def test_the_window_equals_its_literal_form_and_is_never_empty(seed, dt, limited):
    rng, robot, spy = np.random.default_rng(seed), load("ur16e"), Window()
    low, high, speed = robot.lower, robot.upper, robot.speed
    a = 10 ** rng.uniform(-1, 2, 6) if limited else np.full(6, np.inf)
    q, before = high * rng.uniform(-1.1, 1.1, 6), 2 * rng.normal(size=6)
    controller = wbc.Controller(robot, solver=spy, acceleration_limit=a)
    controller.reset(before)
    controller.step(q, dt)
    lag = 1 / min(20, max(0.1 / dt, 5), 0.5 / dt) + 1.25 * max(abs(before) / a)

    def bound(gap):
        braking = np.clip(gap / lag, before - a * dt, before + a * dt)
        floor = np.maximum(np.minimum(low - q, 0) / dt, -speed)
        return np.clip(braking, floor, np.minimum(np.maximum(high - q, 0) / dt, speed))

    assert np.all(spy.ends[0] <= spy.ends[1])
    assert np.allclose(spy.ends, [bound(low - q), bound(high - q)])


@pytest.mark.parametrize("qp_solver", ["active_set", "daqp", "osqp"])
@pytest.mark.parametrize("acceleration", [None, 2.0, 30.0])
@pytest.mark.parametrize("start", [1.0, 3.6])
def test_a_joint_brakes_for_its_stop_or_comes_back_to_it(start, acceleration, qp_solver):
    robot, solver = load("ur16e"), {"type": "qp", "qp_solver": qp_solver}
    push = target("elbow_joint", 9.0, max_speed=9)
    controller = wbc.Controller(robot, push, solver=solver, acceleration_limit=acceleration)
    path, v, commands = drive(controller, np.eye(6)[ELBOW] * start, 4.0, 0.01)
    assert path[:, ELBOW].max() <= max(start, robot.upper[ELBOW])
    assert path[-1, ELBOW] == pytest.approx(robot.upper[ELBOW], abs=1e-4)
    assert np.all(np.abs(v) <= robot.speed)
    assert np.abs(np.diff(v, axis=0, prepend=0)).max() <= (acceleration or np.inf) * 0.01 + 1e-12
    assert commands[-1].binding == ("elbow_joint position",)
    assert all(command.ok for command in commands)


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "weighted"])
def test_wild_targets_never_break_a_limit_or_fail_a_solve(scheduler):
    robot, rng = load("mobile-ur16e"), np.random.default_rng(3)
    tool = hold_tool(max_speed=5)
    walls = [threshold(joint, lower=-1.8, upper=1.8) for joint in robot.joint_names]
    controller = wbc.Controller(robot, tool, walls, scheduler, acceleration_limit=20)

    def jump(time):
        if round(time * 100) % 40 == 0:
            tool.target = {"position": rng.normal(size=3), "rpy": rng.normal(size=3)}

    path, v, commands = drive(controller, robot.configuration(SERVING), 8.0, 0.01, jump)
    assert [command.failure for command in commands if not command.ok] == []
    assert np.all((robot.lower <= path) & (path <= robot.upper))
    assert np.all(np.abs(v) <= robot.speed)
    assert np.abs(np.diff(v, axis=0)).max() <= 0.2 + 1e-12


@pytest.mark.parametrize("acceleration", [None, 1.0])
def test_a_guard_holds_without_a_slot(acceleration):
    robot, reached = load("mobile-ur16e"), {}
    for guards in (True, False):
        tasks = [target("base_x", 0.35), target("base_y"), target("base_yaw")]
        tasks.append(threshold("base_x", upper=0.2, name="wall"))
        controller = wbc.Controller(
            robot, hold_tool(), tasks, "fixed", guards=guards, acceleration_limit=acceleration
        )
        path, _, commands = drive(controller, robot.configuration(SERVING), 4.0)
        assert all("wall" not in command.holders for command in commands)
        reached[guards] = path[:, 0].max()
    assert 0.199 < reached[True] <= 0.2 + 1e-9
    assert reached[False] > 0.3


@pytest.mark.parametrize(("guard", "end"), [(True, 0.5), ("above_primary", 0.2), (False, 0.5)])
def test_a_guard_yields_to_the_primary_task_unless_ranked_above_it(guard, end):
    robot = load("mobile-ur16e")
    wall = threshold("base_x", upper=0.2, guard=guard, name="wall")
    path, _, commands = drive(wbc.Controller(robot, target("base_x", 0.5), wall), np.zeros(9), 3.0)
    assert path[-1, 0] == pytest.approx(end, abs=1e-4)
    assert commands[-1].yielded == (("wall",) if guard is True else ())
    assert all(command.ok for command in commands)


def test_of_two_guards_in_conflict_the_lower_priority_gives_way_and_is_named():
    robot = load("mobile-ur16e")
    walls = [
        threshold("base_x", lower=0.3, name="far"),
        threshold("base_x", upper=0.1, name="near"),
    ]
    for order, end, loser in ((walls, 0.3, "near"), (walls[::-1], 0.1, "far")):
        path, v, commands = drive(wbc.Controller(robot, [], order), np.zeros(9), 4.0)
        assert path[-1, 0] == pytest.approx(end, abs=1e-3)
        assert commands[-1].yielded == (loser,)
        assert np.abs(v[-20:]).max() < 1e-3


@pytest.mark.parametrize("solver", ["qp", "analytic"])
def test_a_margin_can_be_the_primary_task(solver):
    robot = load("mobile-ur16e")
    controller = wbc.Controller(robot, threshold("base_x", lower=0.3), solver=solver)
    path, _, commands = drive(controller, np.zeros(9), 2.0)
    assert commands[0].primary_error == pytest.approx(0.3)
    assert path[-1, 0] == pytest.approx(0.5, abs=0.011)


@pytest.mark.parametrize("acceleration", [0.5, 5.0])
def test_a_goal_brakes_in_time_under_an_acceleration_limit(acceleration):
    controller = wbc.Controller(
        load("ur16e"), target("elbow_joint", 1.0), acceleration_limit=acceleration
    )
    path = drive(controller, np.zeros(6), 6.0)[0][:, ELBOW]
    assert path.max() == pytest.approx(1.0, abs=1e-6)


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "weighted"])
@pytest.mark.parametrize("subtask", ["posture", "manipulability", "blocked"])
def test_subtasks_do_not_shake_a_robot_whose_target_is_out_of_reach(subtask, scheduler):
    robot = load("ur16e")
    reach = wbc.create_task("frame_position", frame="tool0", target=[1.2, 0.3, 0.6])
    subtasks = [wbc.create_task("posture")]
    if subtask == "manipulability":
        subtasks = [wbc.create_task("manipulability", frame="tool0")]
    if subtask == "blocked":
        subtasks.insert(0, threshold("elbow_joint", lower=1.4, guard="above_primary"))
    controller = wbc.Controller(robot, reach, subtasks, scheduler)
    path, v, _ = drive(controller, robot.configuration(SERVING), 12.0, 0.004)
    assert np.abs(v[-500:]).max() < 0.01

    reach.target = [0.6, 0.2, 0.5]
    commands = drive(controller, path[-1], 6.0, 0.004)[2]
    assert commands[-1].primary_error < 1e-4


def test_a_blocked_primary_task_leaves_unrelated_subtasks_their_motion():
    controller = wbc.Controller(
        load("ur16e"), target("elbow_joint", 9.0), target("wrist_1_joint", 2.0)
    )
    path, _, _ = drive(controller, np.eye(6)[ELBOW] * 3.0, 8.0)
    assert path[-1, 3] == pytest.approx(2.0, abs=1e-3)

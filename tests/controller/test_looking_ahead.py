from functools import cache

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wbc
from wbc.control.ahead import course, hazard, home, planner
from wbc.control.ahead.costs import Knot
from wbc.control.ahead.things import Things
from wbc_plugins.obstacle import Obstacle

DT = 0.01
START = np.array([0.0, -1.4, 1.6, -1.7, -1.5, 0.1])
BALL = {"type": "sphere", "radius": 0.08}


@cache
def arm():
    return wbc.Robot.load("ur16e")


def controller_of(*subtasks, primary=None, **options):
    primary = primary or wbc.create_task("frame_position", frame="tool0")
    controller = wbc.Controller(arm(), primary, subtasks, **options)
    controller.obstacles.add("ball", BALL, [5, 5, 5])
    return controller


def avoid(kind=Obstacle):
    return kind(shapes="capsule", links=["forearm_link"])


def play(controller, seconds, each_tick=lambda time: None, speed=0.2):
    """A ball comes at the elbow from the side, and would touch it after three seconds."""
    q, commands = START, []
    for time in np.arange(0, seconds, DT):
        controller.obstacles.move("ball", [0.1, speed * time - 0.7, 0.68], None, [0, speed, 0])
        each_tick(time)
        commands.append(controller.step(q, DT))
        q = q + DT * commands[-1].velocity
    return commands


class Probe(wbc.Task):
    """Keeps the wrist above a bound, and notes the times that it is asked about."""

    kind = "margin"

    def reset(self):
        self.times = []

    def update(self, state, rows):
        self.times.append(state.time)
        rows.value[0], rows.jacobian[0, 5] = state.joints[5], 1.0


class PureProbe(Probe):
    side_effect_free = True


@pytest.mark.parametrize("seed", range(3))
def test_a_step_on_a_linear_problem_is_its_least_squares_solution(seed):
    rng, knots = np.random.default_rng(seed), course.KNOTS
    expand, start = rng.normal(size=(6, 4)), rng.normal(0, 0.01, 4)
    residuals = rng.normal(size=(knots, 12, 11)) * [*[1] * 10, 0.01]
    plan = course.Course(arm().model, expand, 2.0, start)
    plan.begin(START, start, 0.0)
    for knot in reversed(range(knots)):
        plan.add(knot, residuals[knot])
    plan.finish(start, 0.3)

    ends = plan.spans.cumsum()
    assert ends[-1] == pytest.approx(2.0)
    between = np.diff(ends - plan.spans / 2, prepend=0)[:, None]

    def everything(change):
        """Both costs are integrals over time, in units of the mean span."""
        poses = (plan.spans[:, None] * change).cumsum(axis=0) @ expand.T
        states = np.column_stack([poses, change, np.ones(knots)]) * np.sqrt(plan.spans)[:, None]
        jolts = course._SMOOTH * np.diff(change, axis=0, prepend=0) / between * np.sqrt(between)
        return np.append(np.einsum("kij,kj->ki", residuals, states), jolts)

    at_zero = everything(np.zeros((knots, 4)))
    slopes = [everything(unit.reshape(knots, 4)) - at_zero for unit in np.eye(4 * knots)]
    best = np.linalg.lstsq(np.transpose(slopes), -at_zero, rcond=None)[0]
    assert plan.cost * 0.2 == pytest.approx(at_zero @ at_zero)
    assert_allclose(plan.velocities - start, best.reshape(knots, 4), atol=1e-9)


def test_it_makes_way_earlier_and_more_gently_than_without_a_plan():
    planned, plain = (
        play(controller_of(avoid(), scheduler={"type": "adaptive", "look_ahead": span}), 3.5)
        for span in (5.0, 0.0)
    )
    speeds = [np.array([c.velocity for c in commands]) for commands in (planned, plain)]
    starts = [DT * np.argmax(np.abs(each).max(axis=1) > 0.01) for each in speeds]
    assert starts[0] < starts[1]
    jolts = [np.abs(np.diff(each, axis=0)).max() for each in speeds]
    assert jolts[0] < jolts[1] / 2
    assert min(c.margins.min() for c in planned) > 0 and planned[-1].primary_error < 1e-5
    assert np.isnan(plain[100].foreseen).all()
    assert planned[100].foreseen.min() < planned[100].margins.min() - 0.1


def carried(path, seconds):
    """Where a thing that has followed `path` for two seconds is expected, and where it gets to."""
    obstacles = wbc.Obstacles()
    obstacles.add("ball", BALL, path(0.0))
    things = Things(obstacles)
    for time in np.arange(41) * 0.05:
        obstacles.move("ball", path(time), None, (path(time + 1e-6) - path(time)) / 1e-6)
        things.watch(0.05)
    straight = path(2.0) + seconds * obstacles["ball"].velocity
    things.carry(seconds)
    return obstacles["ball"].position, straight, path(2.0 + seconds)


def test_a_turn_is_foreseen_better_than_by_a_straight_line():
    expected, straight, true = carried(lambda t: 0.5 * np.array([np.cos(t), 0, np.sin(t)]), 1.0)
    assert np.linalg.norm(expected - true) < 0.3 * np.linalg.norm(straight - true)


def test_a_thing_that_brakes_is_not_expected_to_come_back():
    def path(time):
        return np.array([2.2 * time - time**2 / 2, 0, 0])

    assert 0 < carried(path, 1.0)[0][0] - path(2.0)[0] < 0.03


@pytest.mark.parametrize(("start", "least", "most"), [(1.5, 0.1, 0.35), (0.0, 0.9, 1.0)])
def test_a_thing_that_has_just_set_off_is_expected_to_stop(start, least, most):
    def path(time):
        return np.array([0.6 * max(time - start, 0.0), 0, 0])

    expected, straight, _ = carried(path, 3.0)
    assert least < (expected - path(2.0))[0] / (straight - path(2.0))[0] < most


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_thing_is_foreseen_through_a_cameras_noise(seed):
    rng, obstacles, velocity = np.random.default_rng(seed), wbc.Obstacles(), np.array([0.6, 0.2, 0])
    obstacles.add("ball", BALL, [0, 0, 0])
    things, misses = Things(obstacles), []
    for tick in range(240):
        obstacles.move("ball", velocity * tick / 30 + rng.normal(0, 0.005, 3), time=tick / 30)
        things.watch(1 / 30)
        straight = obstacles["ball"].position + 2.0 * obstacles["ball"].velocity
        things.carry(2.0)
        misses.append([obstacles["ball"].position, straight] - velocity * (tick / 30 + 2.0))
    expected, straight = np.linalg.norm(misses[90:], axis=2).mean(axis=0)
    assert expected < straight / 2 and things.unrest[0] < 0.1


def test_a_row_is_matched_with_the_obstacle_that_it_names():
    controller = controller_of(avoid(), Probe())
    controller.obstacles.add("a/b[1]", BALL, [5, 5, 5])
    controller.obstacles.add("seen", {"type": "points", "points": np.eye(3)}, [5, 5, 5])
    table = controller._current().table
    things = hazard.things_of(table)
    names = [*controller.obstacles.names, None]
    for entry, thing in zip(table.entries, things, strict=True):
        assert f"/{names[thing]}" in entry.name if entry.row.contact else names[thing] is None
    assert set(things) == {0, 1, 2, 3}


@pytest.mark.parametrize("time", [0.4, 2.0])
def test_a_hazards_residual_has_the_gradient_of_its_cost(time):
    controller = controller_of(avoid())
    play(controller, 0.1)
    tick, random = controller._tick, np.random.default_rng(0)
    slopes, velocity, drift = random.normal(0, 0.3, (1, 6)), random.normal(0, 0.1, 6), -0.5

    def cost(state):
        closing = (drift + slopes[0] @ (velocity + state[6:])) * 0.1 * (time < 1.0)
        room = (0.06 + slopes[0] @ state[:6] + closing - 0.01) / (0.014 + 0.007 * time)
        return 2.5 * np.exp(-0.3 * time) * np.log1p(np.exp(-room))

    margin, out = np.eye(4)[3], np.zeros((4, 13))  # It follows the three primary rows.
    knot = Knot(0.06 * margin, np.outer(margin, slopes), drift * margin, START, velocity)
    met = hazard.Exposure(np.zeros(4, np.int64), np.zeros(1), np.ones(1), np.zeros((1, 2)))
    assert hazard.write_hazards(tick, knot, 0, time, met, out) == 1
    gradient = [(cost(step) - cost(-step)) / 2e-6 for step in 1e-6 * np.eye(12)]
    assert_allclose(out[0, -1] * out[0, :-1], gradient, rtol=1e-5, atol=1e-9)


def holds_the_tray_for_a_walker_from_behind(speed, y):
    """The walker meets a flat side of the base, from which every gradient says to run ahead."""
    robot = wbc.Robot.load("mobile-ur16e")
    q = robot.configuration({"shoulder_lift_joint": -1.6, "elbow_joint": 2.0, "wrist_2_joint": 1.6})
    subtasks = [
        Obstacle(links=["platform"]),
        wbc.create_task("self_collision", shapes="capsule"),
        wbc.create_task("joint_limits"),
    ]
    tray = wbc.create_task("frame_pose", frame="tray")
    controller = wbc.Controller(robot, tray, subtasks, acceleration_limit=5.0)
    controller.obstacles.add("walker", {"type": "capsule", "radius": 0.2, "length": 1.3}, [9, 9, 9])
    for time in np.arange(0, 6, 0.02):
        controller.obstacles.move("walker", [speed * (time - 4), y, 0.87], None, [speed, 0, 0])
        command = controller.step(q, 0.02)
        q = robot.integrate(q, command.velocity, 0.02)
        if command.margins[0] < 0 or command.primary_error > 0.005:
            return False
    return True


def test_scouts_mostly_find_the_way_round_that_the_gradient_hides(monkeypatch):
    walks = [(speed, y) for speed in (0.4, 0.6) for y in (-0.3, -0.15, 0.0)]
    assert sum(holds_the_tray_for_a_walker_from_behind(*walk) for walk in walks) >= 4
    monkeypatch.setattr(planner, "_SETTLING", np.inf)
    assert sum(holds_the_tray_for_a_walker_from_behind(*walk) for walk in walks) <= 1


def strays_from_a_ball_that_turns_back(*subtasks):
    """How far the joints are from their start on each tick. The ball turns at the elbow."""
    controller, q, away = controller_of(avoid(), *subtasks), START, []
    for time in np.arange(0, 7, 0.02):
        place, speed = -0.3 * abs(time - 2.0) - 0.05, 0.3 * np.sign(2.0 - time + 1e-9)
        controller.obstacles.move("ball", [0.1, place, 0.68], None, [0, speed, 0])
        q = q + 0.02 * controller.step(q, 0.02).velocity
        away.append(np.linalg.norm(q - START))
    return np.array(away)


def test_joints_with_no_goal_come_back_from_a_dodge(monkeypatch):
    away = strays_from_a_ball_that_turns_back()
    assert away.max() > 0.2 and away[-1] < away.max() / 3
    monkeypatch.setattr(home, "_WEIGHT", 0.0)
    assert strays_from_a_ball_that_turns_back()[-1] > 0.9 * away.max()


@pytest.mark.parametrize("why", ["no threat", "a posture"])
def test_home_pulls_only_among_threats_and_only_where_no_goal_does(why, monkeypatch):
    def last_velocity():
        jog = wbc.create_task("frame_velocity", frame="tool0", target=[0, 0, 0.05])
        subtasks = [avoid(), *[wbc.create_task("posture")] * (why == "a posture")]
        speed = -0.2 if why == "no threat" else 0.2
        return play(controller_of(*subtasks, primary=jog), 1.0, speed=speed)[-1].velocity

    usual = last_velocity()
    monkeypatch.setattr(home, "_WEIGHT", 0.0)
    assert_array_equal(last_velocity(), usual)


def test_rows_that_pull_the_same_way_count_once():
    lines = np.array([[1.0, 0, 0.5], [1.0, 0, 0.5], [0, 2.0, 1.0], [-1.0, 0, 0.1]])
    thinned = lines.copy()
    hazard.count_alike_once(thinned, 2)
    assert_allclose(thinned.T @ thinned, lines[1:].T @ lines[1:])


def test_a_still_scene_has_no_plan():
    probe = PureProbe()
    commands = play(controller_of(avoid(), probe), 0.3, speed=0.0)
    assert np.isnan(commands[-1].foreseen).all() and max(probe.times) < 0.3


def test_the_work_is_spread_over_ticks_and_a_reset_repeats_it():
    probe, counts = PureProbe(), []
    controller = controller_of(avoid(), probe)
    first = play(controller, 0.5, lambda _: counts.append(len(probe.times)))
    assert set(np.diff(counts[2:])) <= {3, 4, 5, 6} and max(probe.times) > 5.4
    controller.reset()
    assert_array_equal(play(controller, 0.5)[-1].velocity, first[-1].velocity)


def test_a_plugin_that_does_not_opt_in_runs_once_a_tick_and_gets_its_demand():
    probe = Probe()
    commands = play(controller_of(avoid(), probe), 0.3)
    assert probe.times == [command.time for command in commands]
    assert commands[-1].demand[-1] > 0.01 and abs(commands[-1].residual[-1]) < 1e-6


def test_a_waiting_posture_does_not_hold_the_plan_back():
    controller = controller_of(avoid(), wbc.create_task("joint_limits"), wbc.create_task("posture"))
    velocity = play(controller, 2.0)[-1].velocity
    planned = controller._tick.stack.memory.planned[:6]
    assert np.linalg.norm(velocity - planned) < 0.15 * np.linalg.norm(planned)


def test_the_plan_restores_a_margin_at_its_max_speed():
    slow = wbc.create_task(
        "joint_threshold", joint="wrist_3_joint", lower=-0.1, activation=2.0, max_speed=0.1
    )
    commands = play(controller_of(avoid(), slow), 2.0)
    assert not np.isnan(commands[-1].foreseen).any()
    speeds = [command.velocity[5] for command in commands]
    assert speeds[-1] == pytest.approx(0.1, abs=0.01)
    assert max(speeds) < 0.25  # The plan's first steps overshoot.


def test_a_holders_goal_is_met_exactly_beside_the_plan():
    goal = wbc.create_task("joint_target", joint="wrist_3_joint", target=1.0)
    command = play(controller_of(goal, avoid()), 1.0)[-1]
    assert not np.isnan(command.foreseen).any()
    assert command.velocity[5] == pytest.approx(command.demand[0], abs=1e-6)


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.sqrt(-np.ones(1))[0]])
def test_a_task_that_fails_only_in_the_future_costs_the_plan_and_nothing_else(fault):
    class Brittle(Probe):
        side_effect_free = True

        def update(self, state, rows):
            super().update(state, rows)
            rows.jacobian[0, 5] = fault() if state.ahead else 1.0

    controller = controller_of(avoid(), Brittle())
    commands = play(controller, 3.5)
    assert all(command.ok for command in commands) and commands[-1].margins.min() > 0
    assert controller.state.time == commands[-1].time
    assert controller.obstacles["ball"].position[1] == pytest.approx(0.2 * 3.49 - 0.7)


@pytest.mark.parametrize(("moves", "dip"), [(lambda t: 0.2 * t, 0.2), (lambda t: 0.1 * (t > 0), 0)])
def test_a_moved_target_is_extrapolated_but_a_jump_is_not(moves, dip):
    pan = wbc.create_task("joint_target", joint="shoulder_pan_joint", target=0.0)
    bound = wbc.create_task("joint_threshold", joint="shoulder_pan_joint", upper=2.0)
    controller = controller_of(bound, avoid(), primary=pan)
    command = play(controller, 1.0, lambda time: setattr(pan, "target", moves(time)))[-1]
    assert command.margins[0] - command.foreseen[0] == pytest.approx(dip, abs=0.03)


def test_what_is_drawn_is_the_present():
    path = {"type": "line", "start": [0, 0, 0], "end": [0.1, 0, 0], "duration": 2}
    hand = wbc.create_task("frame_position", frame="tool0", path=path, relative=True)
    controller = controller_of(avoid(), primary=hand)
    play(controller, 0.33)
    target = next(marker for _, marker in controller.markers() if marker.name == "target")
    assert_allclose(np.ravel(target.points), controller.state.position("tool0"), atol=1e-4)
    controller.obstacles.add("another", BALL, [5, 5, 5])
    assert len(controller.margin_names) > 1 and controller.markers()


def test_the_surfaces_of_a_cloud_keep_their_rows():
    corner = np.random.default_rng(0).uniform(-0.5, 0.5, (3000, 3))
    corner[np.arange(3000), np.arange(3000) % 3] = 0.5
    names = []
    for span in (2.0, 0.0):
        turn = wbc.create_task("joint_velocity", joints=["shoulder_pan_joint"], target=[1.0])
        scheduler = {"type": "adaptive", "look_ahead": span}
        controller = controller_of(avoid(), primary=turn, scheduler=scheduler)
        cloud = {"type": "points", "points": corner}
        controller.obstacles.add("seen", cloud, [0.4, 0.3, 0.9], pin.exp3(np.full(3, 0.1)))
        names.append(np.argsort(play(controller, 0.15)[-1].margins, kind="stable"))
    assert_array_equal(*names)

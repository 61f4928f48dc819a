"""Strict levels and weights, against other solvers."""

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from scipy.linalg import null_space
from scipy.optimize import minimize

import wbc
from tests.controller.rig import FEET, HANDS, drive, frame, g1, load, places, so101, strays, target
from tests.solvers.literal import optimality_gap, seeds


class Linear(wbc.Task):
    rows: list[list[float]]
    rates: list[float]

    def setup(self, state):
        return [wbc.Row(kind="rate") for _ in self.rates]

    def update(self, state, rows):
        rows.jacobian, rows.value = self.rows, self.rates


def random_levels(rng, size):
    """Rows, rates and weights. A level may repeat a row from above, or have too many."""
    levels, seen = [], rng.normal(size=(1, 9))
    for count in rng.integers(1, 6, rng.integers(1, 6)):
        rows = rng.normal(size=(count, 9))
        rows[0] = seen[rng.integers(len(seen))] if rng.random() < 0.5 else rows[0]
        levels.append((rows, size * rng.normal(size=count), 10 ** rng.uniform(-1, 1, count)))
        seen = np.vstack([seen, rows])
    return levels


def tasks_of(levels):
    return [[Linear(rows=J, rates=x, level_weight=w)] for J, x, w in levels]


@pytest.mark.parametrize("solver", ["qp", "analytic"])
@given(seed=seeds)
def test_levels_equal_nested_least_squares(solver, seed):
    levels = random_levels(np.random.default_rng(seed), 1e-3)
    v, free = np.zeros(9), np.eye(9)
    for rows, rates, weights in levels:
        scaled = np.sqrt(weights)[:, None] * rows @ free
        if free.shape[1] and np.abs(scaled).max() > 1e-9:
            v += free @ np.linalg.lstsq(scaled, np.sqrt(weights) * (rates - rows @ v), 1e-9)[0]
            free = free @ null_space(scaled, 1e-9)
    controller = wbc.Controller(load("mobile-ur16e"), tasks_of(levels), solver=solver)
    assert controller.step(np.zeros(9), 0.01).velocity == pytest.approx(v, abs=1e-7)


@given(seed=seeds)
def test_each_level_is_optimal_against_the_stops(seed):
    rng = np.random.default_rng(seed)
    robot, levels = load("mobile-ur16e"), random_levels(rng, 1e-3)
    stop = rng.integers(-1, 2, 9)
    q = np.where(stop > 0, robot.upper, np.where(stop < 0, robot.lower, 0.0))
    v = wbc.Controller(robot, tasks_of(levels)).step(q, 0.01).velocity
    lower, upper, held = -1.0 * (stop >= 0), 1.0 * (stop <= 0), None
    assert np.all((lower <= v) & (v <= upper))
    for rows, rates, weights in levels:
        assert optimality_gap(weights * (rows @ v - rates) @ rows, v, lower, upper, held) < 1e-6
        held = rows if held is None else np.vstack([held, rows])


def test_tasks_in_conflict_end_at_their_weighted_mean_however_far_apart():
    tasks = [target("base_x", 0.0), target("base_x", 2.0, level_weight=3)]
    path, _, commands = drive(wbc.Controller(load("mobile-ur16e"), tasks), np.zeros(9), 6.0)
    assert path[-1, 0] == pytest.approx(1.5, abs=1e-3)
    assert commands[-1].outcome == "unreachable"


@pytest.mark.parametrize("seed", range(6))
def test_position_over_orientation_on_five_joints(seed):
    robot, rng, tip = so101(), np.random.default_rng(seed), "gripper_frame_link"
    state, q = wbc.State(robot), robot.configuration({"wrist_flex": 0.6})
    state.update(q + rng.uniform(-0.5, 0.5, 5))
    point, turn = state.position(tip), pin.exp3(0.3 * rng.normal(size=3)) @ state.rotation(tip)
    levels = [[frame("position", tip, target=point)], [frame("orientation", tip, target=turn)]]
    end = drive(wbc.Controller(robot, levels, acceleration_limit=10), q, 5.0, 0.01)[0][-1]

    def angle(q):
        state.update(q)
        return np.linalg.norm(pin.log3(state.rotation(tip) @ turn.T))

    def offset(q):
        return places(robot, q, tip)[0] - point

    bounds = np.column_stack([robot.lower, robot.upper])
    best = minimize(angle, end, bounds=bounds, constraints={"type": "eq", "fun": offset})
    assert np.linalg.norm(offset(end)) < 1e-5
    assert angle(end) < best.fun + 0.005


@pytest.mark.parametrize("limit", [None, 5.0])
def test_feet_over_balance_over_hands(limit):
    robot, q = g1()
    hands = [
        frame("position", hand, target=[2.0, y, 0.9])
        for hand, y in zip(HANDS, (0.2, -0.2), strict=True)
    ]
    levels = [[frame("pose", foot) for foot in FEET], [wbc.create_task("center_of_mass")], hands]
    controller = wbc.Controller(robot, levels, wbc.create_task("posture"), acceleration_limit=limit)
    path, v, commands = drive(controller, q, 12.0, 0.01)
    data = robot.model.createData()
    centre = np.array([pin.centerOfMass(robot.model, data, each).copy() for each in path])
    assert max(strays(robot, path, foot) for foot in FEET) < 0.002
    assert np.linalg.norm(centre - centre[0], axis=1).max() < 0.002
    assert places(robot, path[-1], HANDS[0])[0, 0] > places(robot, q, HANDS[0])[0, 0] + 0.25
    assert commands[-1].outcome in ("blocked", "unreachable")
    assert np.abs(v[-100:]).max() < 0.01


def test_a_lower_level_that_is_too_fast_does_not_slow_a_higher_one():
    robot, tip = load("ur16e"), "tool0"
    circle = {"type": "circle", "center": [-0.1, 0, 0], "radius": 0.1, "period": 4}
    levels = [
        [frame("position", tip, path=circle, relative=True)],
        [target("wrist_2_joint", -1.5, max_speed=9)],
    ]
    q = robot.configuration({"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_2_joint": 1.5})
    commands = drive(wbc.Controller(robot, levels, acceleration_limit=4), q, 3.0)[2]
    assert max(np.abs(command.primary_residual[:3]).max() for command in commands) < 1e-3
    assert any(command.outcome == "slowed" for command in commands)


def test_a_plugin_keeps_its_own_weight_and_level():
    class Old(wbc.Task):
        weight: float = -2.0
        level: str = "high"

        def update(self, state, rows):
            rows.value[0], rows.jacobian[0, 0] = state.q[0] - self.weight, 1.0

    path = drive(wbc.Controller(load("mobile-ur16e"), Old(weight=-0.2)), np.zeros(9), 2.0)[0]
    assert path[-1, 0] == pytest.approx(-0.2, abs=1e-6)

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import lsq_linear

import wbc
from tests.solvers.literal import optimality_gap, random_problem, seeds
from wbc.solvers.active_set import minimise
from wbc.solvers.drivers import drive
from wbc.solvers.laws import WEAKEST_UNDAMPED
from wbc.solvers.program import FAILED, Program, restart


def limits(rng, dofs):
    width = 10 ** rng.uniform(-1.3, 0.7)
    lower, upper = -width * rng.uniform(0.1, 1, dofs), width * rng.uniform(0.1, 1, dofs)
    lower[0] = rng.choice([lower[0], upper[0] / 2, upper[0]])  # Standing still may be forbidden.
    return lower, upper


@pytest.mark.parametrize("qp_solver", ["active_set", "daqp", "osqp"])
@pytest.mark.parametrize("rank_loss", [0, 1])
@given(seed=seeds)
def test_each_level_is_optimal_when_limits_bind(qp_solver, rank_loss, seed):
    rng = np.random.default_rng(seed)
    J1, x1, J_sub, x_sub, A = random_problem(rng, rank_loss)
    lower, upper = limits(rng, J1.shape[1])
    solver = wbc.create_solver("qp", qp_solver=qp_solver)
    v = wbc.resolve(J1, x1, J_sub, x_sub, A, solver, lower=lower, upper=upper)

    assert np.all((lower <= v) & (v <= upper))
    best = lsq_linear(J1, x1, (lower, upper + 1e-14), method="bvls", tol=1e-14, max_iter=500).x
    assert np.sum((J1 @ v - x1) ** 2) < np.sum((J1 @ best - x1) ** 2) + 1e-8
    J2, x2 = A @ J_sub / 0.8, A @ x_sub / 0.8
    # Directions weaker than WEAKEST_UNDAMPED are damped, which adds at most this to the gradient.
    damped = WEAKEST_UNDAMPED**2 * np.linalg.norm(v) * np.linalg.norm(upper - lower)
    assert optimality_gap((J2 @ v - x2) @ J2, v, lower, upper, J1) < max(1e-4, damped)
    alone = wbc.resolve(J1, x1, None, None, None, solver, lower=lower, upper=upper)
    assert np.abs(J1 @ (v - alone)).max() < 1e-8


@given(seed=seeds)
def test_the_active_set_method_meets_the_conditions_of_optimality(seed):
    """On a face with no interior, with rows that are one-sided, capped, loose or repeated."""
    rng, size = np.random.default_rng(seed), 6
    program = Program((24, size))
    restart(program, size, program.x, program.x, False)
    rows, x = program.rows, program.x
    rows[size:], x[:] = rng.normal(size=(18, size)), rng.normal(size=size)
    rows[11], rows[23] = -rows[9] - rows[10], rows[22]
    program.low[:12] = rows[:12] @ x - np.append(rng.random(9) * rng.integers(2, size=9), [0, 0, 0])
    program.high[:6] = x + rng.random(6)
    program.target[12:], program.weight[12:] = rng.normal(size=12), 10 ** rng.uniform(-1, 4, 12)
    program.most[12:], program.zone[:] = rng.choice([0.5, 5.0, np.inf], 12), rng.integers(-1, 2, 24)
    program.least[12:] = np.where(rng.random(12) < 0.5, 0.0, -program.most[12:])
    program.damping[:], program.centre[:] = rng.uniform(1, 9, size), rng.normal(size=size)
    assert minimise(program)

    assert np.all((program.low - 1e-9 <= rows @ x) & (rows @ x <= program.high + 1e-9))
    pull = np.clip(program.weight * (program.target - rows @ x), program.least, program.most)
    gradient = program.damping * (x - program.centre) - pull @ rows
    bounds = program.low[:6], program.high[:6]
    assert optimality_gap(gradient, x, *bounds, None, rows[6:12], program.low[6:12]) < 1e-4


@pytest.mark.parametrize("answer", [None, np.nan, 1e3])
def test_a_library_that_fails_or_lies_changes_nothing(answer):
    problem, bounds = random_problem(np.random.default_rng(1)), {"lower": -0.1, "upper": 0.1}
    solver = wbc.create_solver("qp", qp_solver="daqp")
    solver._driver.solve = lambda hessian, *_: answer and np.full(len(hessian), answer)
    assert wbc.resolve(*problem, solver, **bounds) == pytest.approx(
        wbc.resolve(*problem, **bounds), abs=1e-7
    )


@pytest.mark.parametrize("library", ["daqp", "osqp"])
def test_a_library_does_the_last_solve_but_for_the_polish(library, monkeypatch):
    def watched(stack):
        seen.append(stack.velocity.copy())
        drive(stack)
        seen.append(stack.velocity.copy())

    solver, seen = wbc.create_solver("qp", qp_solver=library), []
    monkeypatch.setattr("wbc.solvers.drivers.drive", watched)
    bounds = {"lower": [-1, 0.1, -1], "upper": [1, 0.2, 2]}
    wbc.resolve([[1, 0, 0]], [0.5], [[0, 1, 1]], [1.5], [[0.8]], solver, **bounds)
    assert seen[-2] == pytest.approx([0.5, 0.1, 0.0])
    assert seen[-1] == pytest.approx([0.5, 0.2, 1.3], abs=0.1)


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    def give_up(stack):
        stack.program.counts[FAILED] += 1

    monkeypatch.setattr("wbc.solvers.laws.merged_law", give_up)
    with pytest.raises(wbc.WbcError, match="did not converge"):
        wbc.resolve([[1, 0]], [5], [[0, 1]], [0.5], [[0.8]], lower=-1, upper=1)


def test_osqp_prints_nothing(capfd):
    for seed in range(5):
        problem = random_problem(np.random.default_rng(seed))
        wbc.resolve(*problem, qp_solver="osqp", lower=-0.3, upper=0.3)
    assert capfd.readouterr() == ("", "")


def test_a_broken_library_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("qpsolvers.solve_qp", lambda *_, **__: 1 / 0)
    with pytest.raises(wbc.WbcError, match="'osqp' fails"):
        wbc.create_solver("qp", qp_solver="osqp")

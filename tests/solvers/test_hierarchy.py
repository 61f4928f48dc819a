import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import lsq_linear

import wbc
from tests.solvers.literal import optimality_gap, random_problem, seeds
from wbc.solvers import drivers
from wbc.solvers.problem import Problem


def limits(rng, dofs):
    width = 10 ** rng.uniform(-1.3, 0.7)
    lower, upper = -width * rng.uniform(0.1, 1, dofs), width * rng.uniform(0.1, 1, dofs)
    lower[0] = rng.choice([lower[0], upper[0] / 2, upper[0]])  # Standing still may be forbidden.
    return lower, upper


def guarded_problem(rng, ranks):
    J1, x1, J_sub, x_sub, A = random_problem(rng)
    problem = Problem(J1.shape[1], len(J1), len(J_sub), len(ranks))
    problem.primary_jacobian[:], problem.primary_demand[:] = J1, 0.3 * x1
    problem.subtask_jacobian[:], problem.subtask_demand[:], problem.merging = J_sub, x_sub, A
    problem.lower, problem.upper = limits(rng, J1.shape[1])
    problem.guard_jacobian[:] = rng.normal(size=problem.guard_jacobian.shape)
    problem.guard_jacobian[-1] = -problem.guard_jacobian[0]
    problem.guard_bound[:], problem.guard_rank[:] = rng.normal(size=len(ranks)), ranks
    problem.factor()
    return problem


@pytest.mark.parametrize("qp_solver", ["daqp", "osqp", "qpsolvers"])
@pytest.mark.parametrize("rank_loss", [0, 1])
@given(seed=seeds)
def test_each_level_is_optimal_when_limits_bind(qp_solver, rank_loss, seed):
    rng = np.random.default_rng(seed)
    J1, x1, J_sub, x_sub, A = random_problem(rng, rank_loss)
    lower, upper = limits(rng, J1.shape[1])
    solver = wbc.create_solver("qp", qp_solver="osqp" if qp_solver == "osqp" else "daqp")
    if qp_solver == "qpsolvers":
        solver._use(drivers._Qpsolvers("daqp"))
    v = wbc.resolve(J1, x1, J_sub, x_sub, A, solver, lower=lower, upper=upper)

    assert np.all((lower <= v) & (v <= upper))
    best = lsq_linear(J1, x1, (lower, upper + 1e-14), method="bvls", tol=1e-14, max_iter=500).x
    assert np.sum((J1 @ v - x1) ** 2) < np.sum((J1 @ best - x1) ** 2) + 1e-8
    J2, x2 = A @ J_sub / 0.8, A @ x_sub / 0.8
    assert optimality_gap((J2 @ v - x2) @ J2, v, lower, upper, J1) < 1e-4
    alone = wbc.resolve(J1, x1, None, None, None, solver, lower=lower, upper=upper)
    assert np.abs(J1 @ (v - alone)).max() < 1e-9


@pytest.mark.parametrize("qp_solver", ["daqp", "osqp"])
@given(seed=seeds)
def test_guards_give_way_in_order_of_rank(qp_solver, seed):
    problem = guarded_problem(np.random.default_rng(seed), [-2, -1, -1, 1, 1, 2, 3])
    v = wbc.create_solver("qp", qp_solver=qp_solver).solve(problem)
    assert problem.failure is None
    G, bound, rank = problem.guard_jacobian, problem.guard_bound, problem.guard_rank
    J1, box = problem.primary_jacobian, (problem.lower, problem.upper)
    for level in (-2, -1, 0, 1, 2, 3, 4):
        rows, missing = G[rank == level], np.maximum(bound - G @ v, 0.0)[rank == level]
        if level == 0:
            rows, missing = J1, primary_shortfall(problem, v)
        if level == 4:
            rows, wanted = problem.merged()
            missing = wanted - rows @ v
        above = rank < level
        held = J1 if level > 0 else None
        assert optimality_gap(-missing @ rows, v, *box, held, G[above], bound[above]) < 1e-4


def primary_shortfall(problem, v):
    return problem.primary_demand - problem.primary_jacobian @ v


@pytest.mark.parametrize("answer", [None, "nan", "far"])
def test_a_failed_solve_falls_back_to_a_stop_and_says_so(answer):
    problem = guarded_problem(np.random.default_rng(1), [1, 2])
    problem.lower[:], problem.upper[:] = -0.01, 0.01
    solver = wbc.create_solver("qp")
    fill = {"nan": np.nan, "far": 1e3}.get(answer)
    solver._use(lambda H, *_: None if answer is None else np.full(len(H), fill))
    assert not solver.solve(problem).any()
    assert "primary task" in problem.failure


def test_a_failed_subtask_level_keeps_the_primary_level():
    solver = wbc.create_solver("qp")
    daqp = solver._driver
    solver._use(lambda H, *rest: daqp(H, *rest) if len(H) == 2 else None)
    problem = Problem(2, 1, 1)
    problem.primary_jacobian[:], problem.primary_demand[:] = [[1, 0]], 5
    problem.subtask_jacobian[:], problem.subtask_demand[:] = [[0, 1]], 0.5
    problem.merging, problem.lower[:], problem.upper[:] = np.array([[0.8]]), -1, 1
    problem.factor()
    assert solver.solve(problem) == pytest.approx([1, 0])
    assert "subtasks" in problem.failure
    with pytest.raises(wbc.WbcError, match="level of the subtasks"):
        wbc.resolve([[1, 0]], [5], [[0, 1]], [0.5], [[0.8]], solver, lower=-1, upper=1)


def test_osqp_prints_nothing(capfd):
    for seed in range(5):
        problem = random_problem(np.random.default_rng(seed))
        wbc.resolve(*problem, qp_solver="osqp", lower=-0.3, upper=0.3)
    assert capfd.readouterr() == ("", "")

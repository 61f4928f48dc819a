import numpy as np
from hypothesis import given

from tests.solvers.literal import random_problem, seeds
from wbc.solvers import blended_law, constraints, dense, null_space
from wbc.solvers.roles import BOUND, EXACT, PUSH


@given(seed=seeds)
def test_cholesky_solves_definite_matrices_and_refuses_others(seed):
    rng = np.random.default_rng(seed)
    root, vector, factor = rng.normal(size=(6, 5)), rng.normal(size=5), np.zeros((5, 5))
    matrix, solved = root.T @ root, vector.copy()
    assert dense.cholesky(matrix, 5, 0.1, factor)
    dense.substitute(factor, 5, solved)
    assert np.allclose(solved, np.linalg.solve(matrix + 0.1 * np.eye(5), vector))
    assert not dense.cholesky(matrix, 5, -1.01 * np.linalg.eigvalsh(matrix)[0], factor)


@given(seed=seeds)
def test_bounded_least_squares_filters_singular_values(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(rng.integers(1, 8), 4)) * 10 ** rng.uniform(-2, 0, 4)
    demand, x, metric = rng.normal(size=len(rows)), np.zeros(4), np.zeros((4, 4))
    dense.bounded_least_squares(rows, demand, 0.02, 0.1, x, metric)
    squares, vectors = np.linalg.eigh(rows.T @ rows + 0.02**2 * np.eye(4))
    expected = vectors @ np.diag(np.maximum(squares, 0.1**2)) @ vectors.T
    assert np.allclose(metric, expected)
    assert np.allclose(x, np.linalg.solve(expected, demand @ rows))


@given(seed=seeds)
def test_null_space_and_projection(seed):
    J1, x1, J_sub, _, _ = random_problem(np.random.default_rng(seed), rank_loss=seed % 2)
    n, count = J1.shape[1], len(J_sub)
    freedom = n - np.linalg.matrix_rank(J1)
    v1, Z = np.zeros(n), np.zeros((n, freedom))
    assert null_space.solve_primary(J1, x1, 0.0, v1, Z) == freedom
    assert np.allclose(v1, np.linalg.pinv(J1) @ x1)
    assert np.allclose(Z @ Z.T, np.eye(n) - np.linalg.pinv(J1) @ J1)
    rows, length, rates = np.zeros((count, freedom)), np.zeros(count), np.zeros(count)
    null_space.project_subtasks(J_sub, v1, Z, rows, length, rates)
    assert np.allclose(rows, J_sub @ Z / np.linalg.norm(J_sub, axis=1)[:, None])
    assert np.allclose(rates, J_sub @ v1)


@given(seed=seeds)
def test_constraint_rows_describe_the_allowed_steps(seed):
    rng = np.random.default_rng(seed)
    origin, basis = 0.3 * rng.normal(size=5), rng.normal(size=(5, 2))
    box, G, bound = (-np.ones(5), np.ones(5)), rng.normal(size=(4, 5)), rng.normal(-2, 2, 4)
    rows, low, high = np.zeros((9, 2)), np.zeros(9), np.zeros(9)
    count = constraints.constrain_step(origin, basis, *box, G, bound, 0.0, rows, low, high)
    for z in 0.3 * rng.normal(size=(20, 2)):
        v, rates = origin + basis @ z, rows[:count] @ z
        allowed = np.all(np.abs(v) <= 1) and np.all(G @ v >= bound)
        assert np.all((low[:count] <= rates) & (rates <= high[:count])) == allowed
        assert constraints.is_allowed(v, *box, G, bound) == allowed


def serve(plan, rows, ranks, wanted, effort, role, engagement, bounds):
    """One round of the adaptive law, as the scheduler page writes it."""
    z, P = np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    waiting = engagement * ~np.isin(np.arange(len(rows)), plan)
    for turn, j in enumerate(plan):
        missing, usable = wanted - rows @ z, np.sqrt(max(rows[j] @ P @ rows[j], 1e-30))
        claim = np.clip((usable - 0.015) / 0.035, 0, 1) * (engagement[j] if role[j] == PUSH else 1)
        if role[j] == BOUND:
            claim *= bounds * np.clip(1 + missing[j] / 0.5, 0, 1)
        missing = np.where(role == BOUND, np.maximum(missing, 0), missing)
        u, weight = P @ rows[j] / usable, waiting * (ranks == ranks[j]) + np.eye(len(rows))[j]
        step = weight @ (rows @ u * missing) / max(weight @ (rows @ u) ** 2, 1e-30 + (turn >= 2))
        z, P = z + claim * np.clip(step, -effort[j], effort[j]) * u, P - claim * np.outer(u, u)
    return z


@given(seed=seeds)
def test_blended_law_is_the_mean_of_its_assignments(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(6, 4)) * 10 ** rng.uniform(-1.5, -0.3, (6, 1))
    (demand, given), length = 0.3 * rng.normal(size=(2, 6)), rng.uniform(0.5, 2, 6)
    ranks = np.sort(rng.integers(0, 3, 6))
    role, engagement, v1 = rng.integers(0, 3, 6), rng.random(6), 0.1 * rng.normal(size=5)
    plans, weights = np.array([rng.permutation(6)[:4] for _ in range(3)]), rng.dirichlet([1] * 3)
    basis, v = rng.normal(size=(5, 4)), np.zeros(5)
    inputs = plans, weights, rows, ranks, length, demand, given, role, engagement, v1, basis
    blended_law.blended_velocity(*inputs, 0.0, np.zeros(4), v)
    wanted = (demand - given) / length
    effort = np.maximum(0.5, 2 * np.where(role == BOUND, wanted, abs(wanted)))
    effort += 2 * np.linalg.norm(v1) * (role == EXACT)
    each = []
    for plan in plans:
        first = serve(plan, rows, ranks, wanted, effort, role, engagement, False)
        lacking = (wanted - rows @ first) * (role == BOUND)
        more = effort + 2 * np.maximum(-rows @ first, 0) * (role == BOUND)
        each.append(first + serve(plan, rows, ranks, lacking, more, role, engagement, True))
        assert np.linalg.norm(each[-1]) <= (effort + more)[plan].sum()
    assert np.allclose(v, v1 + basis @ (weights @ each))


@given(seed=seeds)
def test_blended_metric(seed):
    rng = np.random.default_rng(seed)
    A, rows, engagement = rng.random((3, 5)), rng.normal(size=(5, 3)), rng.random(5)
    metric = np.zeros((3, 3))
    blended_law.blended_metric(A, 0.8, rows, engagement, metric)
    assert np.allclose(metric, rows.T * (A.sum(0) * engagement / 0.8) @ rows + 0.09 * np.eye(3))

"""The equations as the method page writes them, and random problems to try them on."""

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

seeds = st.integers(0, 2**32 - 1)


def law(J1, x1, J_sub, x_sub, A, gamma=0.8, damping=0.0):
    J2, x2 = A @ J_sub / gamma, A @ x_sub / gamma
    v1 = np.linalg.pinv(J1) @ x1
    N = np.eye(J1.shape[1]) - np.linalg.pinv(J1) @ J1
    gram = J2 @ N @ J2.T + damping**2 * np.eye(len(J2))
    return v1 + N @ J2.T @ np.linalg.solve(gram, x2 - J2 @ v1)


def random_problem(rng, rank_loss=0):
    """A problem whose non-zero singular values are all above 0.05."""
    while True:
        n = rng.integers(4, 13)
        m = rng.integers(1 + rank_loss, n)
        count = rng.integers(1, 2 * n)
        J1 = rng.normal(size=(m, m - rank_loss)) @ rng.normal(size=(m - rank_loss, n)) / m**0.5
        J_sub = rng.normal(size=(count, n))
        A = 0.8 * rng.dirichlet(np.full(count, 0.2), size=min(n - m, count))
        N = np.eye(n) - np.linalg.pinv(J1) @ J1
        primary = np.linalg.svd(J1, compute_uv=False)[: m - rank_loss]
        if min(primary.min(), np.linalg.svd(A @ J_sub @ N, compute_uv=False).min()) > 0.05:
            return J1, rng.normal(size=m), J_sub, rng.normal(size=count), A


def optimality_gap(gradient, v, lower, upper, held=None, guards=None, bound=None):
    """How far a convex cost could fall at most, by an independent linear program (HiGHS)."""
    result = linprog(
        gradient,
        A_eq=held,
        b_eq=None if held is None else np.zeros(len(held)),
        A_ub=None if guards is None else -guards,
        b_ub=None if guards is None else np.maximum(guards @ v - bound, 0.0),
        bounds=np.column_stack([lower - v, upper - v]),
        options={"presolve": False},  # It calls some thin regions empty, though they hold `v`.
    )
    assert result.success
    return -result.fun

import numpy as np
import pytest
from hypothesis import given

import wbc
from tests.solvers.literal import law, random_problem, seeds
from wbc.solvers.stack import factor

ROUTES = [("analytic", "daqp"), ("qp", "active_set"), ("qp", "daqp"), ("qp", "osqp")]


@pytest.mark.parametrize(("solver", "qp_solver"), ROUTES)
@pytest.mark.parametrize("damping", [0.0, 0.3])
@given(seed=seeds)
def test_equals_the_literal_law_when_no_limit_binds(solver, qp_solver, damping, seed):
    problem = random_problem(np.random.default_rng(seed))
    v = wbc.resolve(*problem, solver, qp_solver=qp_solver, damping=damping, lower=-1e4, upper=1e4)
    assert np.abs(v - law(*problem, damping=damping)).max() < 1e-8


@pytest.mark.parametrize(("qp_solver", "tolerance"), [("active_set", 1e-6), ("osqp", 1e-5)])
@given(seed=seeds)
def test_the_qp_itself_agrees_when_the_shortcut_is_off(qp_solver, tolerance, seed):
    def factor_as_if_strained(stack):
        factor(stack)
        stack.is_gentle = False

    problem = random_problem(np.random.default_rng(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wbc.solvers.factor", factor_as_if_strained)
        v = wbc.resolve(*problem, qp_solver=qp_solver, lower=-1e4, upper=1e4)
    assert np.abs(v - law(*problem)).max() < tolerance * max(np.abs(v).max(), 1.0)


@given(seed=seeds)
def test_a_primary_task_that_lost_rank_is_met_in_least_squares(seed):
    problem = random_problem(np.random.default_rng(seed), rank_loss=1)
    assert np.abs(wbc.resolve(*problem, "analytic") - law(*problem)).max() < 1e-7


@given(seed=seeds)
def test_subtasks_leave_the_primary_task_alone(seed):
    J1, x1, J_sub, x_sub, A = random_problem(np.random.default_rng(seed))
    alone = wbc.resolve(J1, x1, None, None, None)
    assert np.abs(J1 @ (wbc.resolve(J1, x1, J_sub, 100 * x_sub, A) - alone)).max() < 1e-9


@pytest.mark.parametrize("weakness", [0.0, *np.logspace(-14, -1, 14)])
def test_speed_is_bounded_near_any_singularity(weakness):
    weak = np.array([[1.0, 0.0, 0.0], [1.0, weakness, 0.0]])
    assert np.linalg.norm(wbc.resolve(weak, [0.0, 1.0], None, None, None, "analytic")) < 51
    v = wbc.resolve([[0, 0, 1]], [0], weak, [0.0, 1.0], 0.8 * np.eye(2), "analytic")
    assert np.linalg.norm(v) < 51


def test_degenerate_sizes():
    assert wbc.resolve(np.eye(2), [1, 2], [[1, 1]], [9], np.zeros((0, 1))) == pytest.approx([1, 2])
    assert wbc.resolve(np.zeros((0, 2)), [], [[0, 2]], [1], [[0.8]]) == pytest.approx([0, 0.5])
    assert wbc.resolve([[1], [1]], [1, 3], [], [], []) == pytest.approx([2])
    assert wbc.resolve(np.zeros((1, 2)), [1], [], [], []) == pytest.approx([0, 0])


def test_any_memory_layout_gives_the_same_answer():
    problem = random_problem(np.random.default_rng(0))
    strided = [np.repeat(part, 2, axis=-1)[..., ::2] for part in problem]
    limits = {"lower": -0.2, "upper": 0.2}
    assert np.array_equal(wbc.resolve(*strided, **limits), wbc.resolve(*problem, **limits))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x1": [np.nan]}, "x1 holds nan"),
        ({"A": [[0.8, 0.0]]}, "A must have shape"),
        ({"lower": [1, 1], "upper": [0, 2]}, "index 0"),
        ({"lower": [np.nan, 0]}, "lower holds nan"),
        ({"solver": "analitic"}, "Did you mean 'analytic'"),
        ({"qp_solver": "nonesuch"}, "daqp"),
        ({"damping": -1}, "damping"),
        ({"gamma": 0}, "gamma"),
        ({"J1": [[1e200, 1e200]], "x1": [1e300]}, "finite|overflow"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"J1": [[1, 0]], "x1": [1], "J_sub": [[0, 1]], "x_sub": [1], "A": [[0.8]]}
    with pytest.raises(wbc.WbcError, match=message):
        wbc.resolve(**good | change)

"""What the controller hands to a solver, against the formulas of the plugin page."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wbc
from tests.controller.rig import load

KINDS = np.array(["goal", "goal", "margin", "rate", "push", "guard"])


class Given(wbc.Task):
    seed: int

    def setup(self, state):
        rng = np.random.default_rng(self.seed)
        self.J, self.h, self.d = rng.normal(size=(6, 9)), *0.2 * rng.normal(size=(2, 6))
        return [wbc.Row(kind=kind) for kind in KINDS]

    def update(self, state, rows):
        rows.jacobian, rows.value, rows.drift = self.J, self.h, self.d


class Spy:
    def solve(self, problem):
        self.problem = problem
        return np.linspace(-0.2, 0.2, 9)


@given(st.integers(0, 2**32 - 1), st.sampled_from([None, 3.0]))
def test_demands_guards_statuses_and_urgencies(seed, acceleration):
    main, side, spy = Given(seed=seed), Given(seed=seed + 1), Spy()
    controller = wbc.Controller(
        load("mobile-ur16e"), main, side, solver=spy, acceleration_limit=acceleration
    )
    controller.reset(moving := np.linspace(0.0, 0.6, 9))
    command, problem = controller.step(np.zeros(9), 0.01), spy.problem

    stop_time = 0.6 / (acceleration or np.inf)

    def curve(gap, rate, seconds=stop_time):
        return gap / (1 / rate + 1.25 * seconds)

    def pull(error, gain, seconds=stop_time):
        if 1.25 * seconds < 0.5 / gain:
            return gain * error
        # Even braking covers `1.25 * seconds * speed`, and its hand-over to the gain the rest.
        return error / (1.25 * seconds + 1 / (4 * gain**2 * 1.25 * seconds))

    h, d = main.h, main.d
    feedback = pull(-h[:2], 10, 0.6 * stop_time)
    feedback /= max(1, np.linalg.norm(feedback) / 1.5)
    wanted = min(pull(0.2 - h[2], 10, 0.6 * stop_time), 1.5) - d[2]
    on = np.array([1, 1, wanted > 0 and h[2] < 0.19, 1, 1])
    assert problem.primary_demand == pytest.approx(on * [*(feedback - d[:2]), wanted, *h[3:5]])
    assert np.array_equal(problem.primary_jacobian, on[:, None] * main.J[:5])
    assert command.primary_error == pytest.approx(np.linalg.norm([*h[:2], min(h[2], 0)]))

    def barrier(task, row, most):
        h, d, length = task.h[row], task.d[row], np.linalg.norm(task.J[row])
        lead = min(d**2 / (2 * (acceleration or np.inf) * length), 0.25 * length)
        to_match = lead / (1.25 * -d) if d < 0 else 0
        making_way = min(-curve(h, 5, to_match if h > 0 else stop_time), most) - d
        return max(making_way, -curve(max(h, 0), 5) - max(d, 0))

    braked = min(pull(0.2 - h[2], 10), 1.5) - d[2]
    bounds = [max(barrier(main, 2, 1.5), braked), barrier(main, 5, 1.5)]
    assert problem.guard_bound == pytest.approx(
        [*bounds, barrier(side, 2, 0.5), barrier(side, 5, 0.5)]
    )
    assert (problem.guard_rank < 0).tolist() == [True, True, False, False]

    h, d, J = side.h, side.d, side.J[:5]
    margin = max(min(pull(0.2 - h[2], 2), 0.5) - d[2], 0)
    x = np.array([*(np.clip(pull(-h[:2], 2), -0.5, 0.5) - d[:2]), margin, *h[3:5]])
    status = sum(1 / (1 + np.exp(100 * (0.05 + sign * x))) for sign in (1, -1))
    engaged = (status - 2 / (1 + np.exp(5))) / (1 - 2 / (1 + np.exp(5)))
    missing = x - J @ command.velocity
    assert command.demand == pytest.approx(x)
    assert command.status == pytest.approx(status)
    assert command.residual == pytest.approx(
        np.where([1, 1, 0, 1, 0], missing, missing * (missing * x > 0) * engaged)
    )

    def soon(closing):
        return 2 * (1 - max(h[2], 0) / (3 * closing)) if closing > max(h[2], 1e-3) / 3 else 0

    near = min(max(2 - h[2] / 0.2, soon(-d[2] - min(J[2] @ moving, 0))), 1)
    urgency = [1, 1, np.clip(max(near, soon(-d[2])), 0, 2), 1, engaged[4] * (1 + min(abs(h[4]), 1))]
    assert controller._tick.stack.demands.urgency == pytest.approx(urgency)

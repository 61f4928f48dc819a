"""The paper's two cases, as bundled."""

from functools import cache

import numpy as np
import pytest

import wbc
from wbc.scenario import simulate


@cache
def run(name, scheduler, solver="analytic"):
    scenario = wbc.load_scenario(name)
    return simulate(scenario, scenario.controller(scheduler=scheduler, solver=solver))


def violated(result):
    return [(violation["kind"], violation["subject"]) for violation in result.summary["violations"]]


def test_drink_serving_needs_the_scheduler():
    fixed, paper = run("drink-serving", "fixed"), run("drink-serving", "paper")
    assert violated(fixed)[0] == ("threshold", "elbow")
    assert fixed.summary["metrics"]["min_clearance"] > 0.1
    assert violated(paper) == []
    durations = [each["end"] - each["start"] for each in paper.summary["handovers"]]
    assert len(durations) >= 6
    assert max(durations) < 1.1


def test_the_person_is_a_real_threat():
    scenario = wbc.load_scenario("drink-serving", overrides={"simulation.dt": 0.01})
    assert ("collision", "person") in violated(simulate(scenario, scenario.controller(subtasks=[])))


def manipulability(result):
    state = wbc.State(wbc.Robot.load("ur16e"))
    for q in result.q[::100]:
        state.update(q)
        yield np.prod(np.linalg.svd(state.jacobian("tool0")[:3], compute_uv=False))


def test_circle_drawing_serves_the_wrist_at_little_cost():
    fixed, paper = run("circle-drawing", "fixed"), run("circle-drawing", "paper")
    wrist = list(fixed.subtask_names).index("wrist")
    assert np.abs(paper.value[:, wrist]).max() < np.abs(fixed.value[:, wrist]).max() / 5
    assert np.mean([*manipulability(paper)]) == pytest.approx(
        np.mean([*manipulability(fixed)]), 0.2
    )
    assert paper.summary["handovers"]
    assert max(each.primary_error.max() for each in (fixed, paper)) < 1e-3


@pytest.mark.parametrize("name", ["drink-serving", "circle-drawing"])
@pytest.mark.parametrize("scheduler", ["paper", "adaptive"])
def test_both_solvers_stay_together_and_on_the_path(name, scheduler):
    analytic, qp = run(name, scheduler), run(name, scheduler, "qp")
    assert violated(qp) == []
    assert np.abs(analytic.velocity - qp.velocity).max() < 1e-8
    assert qp.primary_error.max() < 1e-3

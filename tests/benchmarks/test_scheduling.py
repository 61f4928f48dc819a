from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest

pytest.importorskip("pink", minversion="4.4")

import pink

import wbc
from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.episode import Answer, run
from benchmarks.scheduling.figures import chance_of_excess
from benchmarks.scheduling.gauges import Gaps
from benchmarks.scheduling.methods import SPACES, episode, tuned
from benchmarks.scheduling.peer import Tuning
from benchmarks.scheduling.pink_baseline import Barrier, Pink
from benchmarks.scheduling.planning import Planner
from benchmarks.scheduling.scenarios import FAMILIES, HELD_OUT, controller_of, load, watched
from benchmarks.scheduling.tables import report
from benchmarks.scheduling.targets import targets
from benchmarks.scheduling.witness import judged
from wbc.collision.bodies import moving_bodies
from wbc.collision.pairs import self_pairs
from wbc.collision.scenes import CoalScene


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_the_real_conditions_and_tuned_baselines(family):
    settings = load(family, 0).settings
    sensing = settings.simulation.sensing
    assert (settings.acceleration_limit, settings.simulation.lag) == (5, 2)
    assert (sensing.rate, sensing.noise) == (30, pytest.approx(0.005))
    for method, space in SPACES.items():
        assert all(tuned(family, method)[name] in values for name, values in space.items())


@pytest.mark.parametrize("family", ["xarm", *HELD_OUT])
def test_a_family_starts_clear_and_watches_all_that_is_judged(family):
    def names(pairs):
        return {(pair.first.name, pair.second.name) for pair in pairs}

    scenario = load(family, 0, {"simulation.duration": 0.1})
    robot, (exposed, pairs) = scenario.robot, watched(scenario)
    assert {body.name for body in exposed} == {body.name for body in moving_bodies(robot, "hull")}
    assert names(pairs) == names(self_pairs(robot))
    row = run(scenario, Pink(scenario, Tuning(**tuned(family, "pink"))))
    assert not row["failed"]
    assert row["min_clearance"] > 0.05


@pytest.mark.parametrize("family", ["tiago", "baxter", "xarm", *HELD_OUT])
def test_mink_moves_as_pink_does_among_the_obstacles(family):
    pytest.importorskip("mink")
    from benchmarks.scheduling.mink_baseline import Mink

    scenario = load(family, 0, {"simulation.duration": 0.3})
    # So wide a berth makes the barriers act from the first tick.
    tuning = Tuning(**tuned(family, "pink") | {"obstacle_distance": 0.4})
    ours, theirs = (run(scenario, peer(scenario, tuning)) for peer in (Pink, Mink))
    assert theirs["rms_acceleration"] == pytest.approx(ours["rms_acceleration"], rel=0.02)


def test_the_tables_sum_the_held_out_families_apart():
    def failing(count):
        flags = dict.fromkeys(("contact", "own_contact", "left_path", "other"), False)
        sizes = dict.fromkeys(("rms_acceleration", "peak_acceleration", "min_clearance"), 1.0)
        return [{"seed": seed, "failed": seed < count} | flags | sizes for seed in range(4)]

    families = {
        name: {"adaptive": failing(3 if name in HELD_OUT else 0), "pink": failing(2)}
        for name in FAMILIES
    }
    tables = report(families, {name: set(range(4)) for name in FAMILIES})
    assert f"| {HELD_OUT[-1]} (held out) | Sum | Sum (held out) |" in tables
    assert "| met: 0 against 12 | **missed**: 6 against 4 |" in tables


@pytest.mark.parametrize(
    ("speed", "is_own"), [(0.04, True), (0.005, False), (0.0, False), (-0.04, False)]
)
def test_a_contact_is_the_robots_own_only_if_it_was_closing_the_gap(speed, is_own):
    path = {"type": "line", "start": [0.6, 0, 0.2], "end": [0.4, 0, 0.2], "duration": 0.4}
    ball = {"name": "ball", "shape": {"type": "sphere", "radius": 0.1}, "path": path}
    scenario = load("walkers", 0, {"obstacles": [ball], "simulation.duration": 0.5})
    forwards = Answer(speed * np.eye(scenario.robot.nv)[0])
    row = run(scenario, SimpleNamespace(obstacles=wbc.Obstacles(), step=lambda q, dt: forwards))
    assert (row["contact"], row["own_contact"]) == (True, is_own)
    assert row["left_path"] == (abs(speed) > 0.01)


@pytest.mark.parametrize("seed", [9003, 9024, 9071])
def test_a_base_that_slides_between_two_walkers_does_not_run_into_either(seed):
    row = episode("walkers", seed, "no plan", {})
    assert row["min_clearance"] < 0.02 and not row["own_contact"]


def test_the_judge_passes_a_plan_and_refuses_one_that_is_blind_to_the_walkers():
    scenario = load("walkers", 0)
    blind = next(Planner(load("walkers", 0, {"obstacles": []})).plans(1))
    assert judged(scenario, blind)["first_failure"] == "collision"
    assert not judged(scenario, next(Planner(scenario).plans(1)))["failed"]


def test_tuned_pink_passes_that_episode():
    assert not episode("walkers", 0, "pink", tuned("walkers", "pink"))["failed"]


def test_the_gaps_that_pink_is_given_are_those_of_its_own_barrier():
    scenario = load("walkers", 0)
    model, pairs = pin.Model(scenario.robot.model), watched(scenario)[1]
    configuration = pink.Configuration(model, model.createData(), scenario.initial_q)
    own, state = Barrier(configuration, CoalScene(pairs), 1.0, 0.0), wbc.State(scenario.robot)
    state.update(scenario.initial_q)
    rows, gaps = Gaps(state, pairs=pairs).measure(), own.compute_barrier(None)
    np.testing.assert_allclose(np.sort(rows.value)[: len(gaps)], np.sort(gaps), atol=1e-5)
    nearest = own.compute_jacobian(None)[gaps.argmin()]
    np.testing.assert_allclose(rows.jacobian[rows.value.argmin()], nearest, atol=1e-3)


def test_an_excess_of_failures_misses_the_target_only_beyond_chance():
    def failing(count):
        fixed = {"own_contact": False, "rms_acceleration": 1.0}
        return [{"seed": seed, "failed": seed < count} | fixed for seed in range(20)]

    assert chance_of_excess(failing(8), failing(3)) == pytest.approx(0.5**5)
    for count, word in ((0, "met"), (7, "met"), (8, "**missed**")):
        verdicts = targets({"adaptive": failing(count), "pink": failing(3)}, set())
        assert verdicts["Must: no more failures than `pink`, beyond chance"].startswith(word)


def test_each_ablation_changes_the_motion():
    scenario = load("walkers", 6, {"simulation.duration": 5})
    whole = run(scenario, controller_of(scenario))["rms_acceleration"]
    for name, build in ABLATIONS.items():
        assert run(scenario, build(scenario))["rms_acceleration"] != pytest.approx(whole), name

"""The speed harness: its contestants do their jobs, and its checks can fail. Nothing is timed."""

import json
import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import distributions

import numba
import numpy as np
import pytest

import wbc
from benchmarks.speed import conditions, faults, sleeping
from benchmarks.speed.changes import Changing
from benchmarks.speed.contestants import PEERS, Contestant, Wbc, enter
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.ordeals import KINDS, ordeal
from benchmarks.speed.race import race
from benchmarks.speed.report import write_report
from benchmarks.speed.section import Section, Target
from benchmarks.speed.stalls import watch
from benchmarks.speed.tracking import TrackingError, check_tracking


@cache
def job_named(name):
    if name == "g1" and not any(distributions(name="example-robot-data")):
        pytest.skip("example-robot-data is not installed")
    return JOBS[name]()


def standing_still(job, ticks):
    return np.tile(job.q, (ticks, 1))


@pytest.mark.parametrize(
    ("library", "name"),
    [(library, name) for library in ["wbc", *PEERS] for name in ["arm", "binding", "g1"]]
    + [("wbc", "collision-20"), ("Pink", "collision-20"), ("wbc", "levels")],
)
def test_contestants_track(library, name):
    if library in PEERS:
        pytest.importorskip(PEERS[library])
    job = job_named(name)
    lanes = race([(job, who) for who in enter(library, job)], 60)
    assert lanes
    assert all(lane.tracking["error"] < 1e-4 for lane in lanes)


@pytest.mark.parametrize(
    ("name", "ticks"),
    [("arm", 60), ("g1", 60), ("infeasible", 1000), ("blocked", 1000), ("blocked-contact", 1000)],
)
def test_standing_still_is_caught(name, ticks):
    job = job_named(name)
    with pytest.raises(TrackingError, match="idler strayed"):
        check_tracking(job, standing_still(job, ticks), "idler")


def test_the_race_refuses_a_contestant_that_skips_work():
    class Idler(Wbc):
        def tick(self, phase):
            pass

    job = job_named("arm")
    with pytest.raises(TrackingError, match="strayed"):
        race([(job, Idler(job))], 60)


def test_ignoring_limits_is_caught():
    job = job_named("arm")
    (lane,) = race([(job, Wbc(job))], 60)
    with pytest.raises(TrackingError, match="broke a limit"):
        check_tracking(job_named("binding"), lane.path, "reckless")


def test_contact_and_nan_are_caught():
    job = replace(job_named("collision-20"), tolerance=np.inf)
    with pytest.raises(TrackingError, match="touched"):
        check_tracking(job, standing_still(job, 1000), "idler")
    with pytest.raises(TrackingError, match="NaN"):
        check_tracking(job, np.nan * standing_still(job, 10), "idler")


def test_jobs_are_what_they_claim():
    assert conditions.shares_of_ticks(job_named("arm"), 500)[conditions.HANDOVER] > 0.4
    shares = conditions.shares_of_ticks(job_named("binding"), 2000)
    assert shares[conditions.BOTH] > 0.5
    assert shares[conditions.SHORT] == 0


@pytest.mark.parametrize("name", ["blocked", "blocked-contact"])
def test_a_blocked_job_is_blocked(name):
    assert conditions.shares_of_ticks(job_named(name), 600)[conditions.BLOCKED] > 0.2


def test_moving_obstacles_make_wbc_look_ahead():
    assert conditions.shares_of_ticks(job_named("collision-20"), 60)[conditions.PLAN] > 0.5


def test_every_change_is_made_inside_its_tick():
    who, seen = Changing(job_named("collision-20")), []
    for tick in range(100):
        who.prepare(tick)
        who.tick(tick)
        seen.append((who.controller.subtasks, who.controller.obstacles.names))
    changed = [tick for tick in range(1, 100) if seen[tick] != seen[tick - 1]]
    assert [[tick] for tick in changed] == list(who.ticks.values())
    assert (len(changed), seen[-1]) == (5, seen[0])


def test_both_sleepers_see_the_same_obstacles(monkeypatch):
    pytest.importorskip("pink")
    monkeypatch.setattr(sleeping, "sleep", lambda seconds: None)
    job = sleeping.sleeping_job()
    ours, pink = Wbc(job), enter("Pink", job)[0]
    for sleeper in sleeping.run(job, [ours, pink], 100):
        assert np.flatnonzero(sleeper.changed).tolist() == [0, 75]
        assert check_tracking(job, sleeper.path, "sleeper")["error"] < 1e-4
    assert ours.controller.obstacles.names == ["ball0.0"]
    assert [shape.name for shape, _ in pink._balls] == ["ball0"]


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_every_kind_of_ordeal_runs(seed, monkeypatch):
    monkeypatch.setattr(faults, "memory_in_use", lambda: (0, 0.0))  # Collecting is slow.
    trial = ordeal(seed)
    start = trial.q.copy()
    assert faults.endure(trial, 5).faults == []
    assert not np.array_equal(trial.q, start)


def test_endurance_names_the_tick_of_each_fault(monkeypatch):
    monkeypatch.setattr(faults, "memory_in_use", lambda: (0, 0.0))  # Collecting is slow.
    trial, step, ticks = ordeal(3), wbc.Controller.step, iter(range(20))
    trial.controller.obstacles.add("stone", {"type": "sphere", "radius": 0.1}, [9, 0, 0])

    def faulty(controller, q, dt):
        command, tick = step(controller, q, dt), next(ticks)
        command.failure = "gave up" if tick in (2, 3) else None
        command.velocity = np.zeros(6)
        command.velocity[0] = {5: 1.01 * controller.robot.speed[0], 9: np.nan}.get(tick, 0.0)
        place = controller.state.position("tool0") if tick == 7 else [9, 0, 0]
        controller.obstacles.move("stone", place)
        return command

    monkeypatch.setattr(wbc.Controller, "step", faulty)
    found = [(each.what, each.tick, each.ticks) for each in faults.endure(trial, 20).faults]
    expected = [(faults.FAILED, 2, 2), (faults.LIMIT, 5, 1), (faults.CONTACT, 7, 1)]
    assert found == [*expected, (faults.NAN, 9, 1)]


def test_a_seed_repeats_its_episode_and_a_leak_is_seen(monkeypatch):
    monkeypatch.setattr(faults, "SPELL", 20)
    monkeypatch.setattr(faults, "memory_in_use", lambda: (sys.getallocatedblocks(), 0.0))
    first, second, kept = ordeal(0), ordeal(0), []
    assert faults.endure(first, 60).faults == []
    second.move_obstacles = lambda tick: kept.extend(object() for _ in range(2000))
    assert faults.endure(second, 60).grown_blocks > 30_000
    assert np.array_equal(first.q, second.q)


def test_stalls_are_seen(monkeypatch):
    class Staller(Contestant):
        def tick(self, phase):
            monkeypatch.setitem(sys.modules, "imported_in_a_tick", sys)
            np.ones(100_000)
            with numba.core.compiler_lock.global_compiler_lock:
                pass

    found = watch(Staller(), 1)
    assert (found["imports"], found["compilations"]) == (1, 1)
    assert found["largest allocation, kB"] > 700
    found = watch(Wbc(job_named("arm")), 60)
    assert (found["imports"], found["compilations"]) == (0, 0)


def test_the_report_tells_met_from_missed(tmp_path):
    targets = [Target("a", 1.0, 2.0), Target("b", 3.0, 2.0), Target("c", None, 2.0)]
    markdown = write_report({"job": Section("Job", [{"x": 1.0}], [], targets)}, {}, True, tmp_path)
    saved = json.loads((tmp_path / "results.json").read_text())["jobs"]["job"]["targets"]
    assert [target["verdict"] for target in saved] == ["met", "MISSED", "not measured"]
    assert "| job | b | 3 | 2 | MISSED |" in markdown

"""The outcome in a run's summary."""

import pickle
from collections import Counter

import pytest

import wbc
from tests.scenario.samples import STOPPED, load_slider
from wbc.control.command import Command
from wbc.runs.outcomes import MOST_SPELLS, Outcomes
from wbc.scenario import Run, simulate

DT = 0.01
BLOCKED, SLOWED = "blocked: hand/table", "slowed: elbow speed"


def timed(reasons):
    return [(tick * DT, DT, reason) for tick, reason in enumerate(reasons)]


def spells(summary):
    return [(each["start"], each["end"], each["reason"]) for each in summary["spells"]]


def test_a_blocked_run_is_clean_and_says_what_blocks_it(tmp_path):
    outcomes = []
    scenario = load_slider(tmp_path, STOPPED)
    simulate(scenario, on_tick=lambda *tick: outcomes.append(tick[2].outcome)).save(tmp_path)
    run = Run.load(tmp_path)
    outcome, counts = run.summary["outcome"], Counter(outcomes)
    assert run.summary["clean"]
    assert (outcome["final"], outcome["reason"]) == ("blocked", "blocked: cart/post")
    assert outcome["seconds"] == pytest.approx({k: 0.004 * counts[k] for k in outcome["seconds"]})
    assert sum(outcome["seconds"].values()) == pytest.approx(2)
    start = pytest.approx(0.004 * outcomes.index("blocked"))
    assert spells(outcome)[-1] == (start, 2, "blocked: cart/post")
    assert run.scene["frames"][-1]["reason"] == "blocked: cart/post"


def test_a_recorder_reads_each_reason_once(tmp_path, monkeypatch):
    scenario, readings = load_slider(tmp_path, STOPPED), []
    monkeypatch.setattr(Command, "reason", property(lambda it: readings.append(it.time) or SLOWED))
    controller = scenario.controller()
    recorder = wbc.Recorder(controller)
    for _ in range(30):
        recorder.record(scenario.initial_q, controller.step(scenario.initial_q, DT))
    assert recorder.run().summary["outcome"] == recorder.run().summary["outcome"]
    assert len(readings) == len(set(readings)) == 30


def test_flicker_makes_one_spell_for_each_reason():
    summary = Outcomes().adding(timed([BLOCKED, SLOWED, "tracking", BLOCKED] * 500)).summary()
    assert spells(summary) == [(0, 20, BLOCKED), (0.01, 19.98, SLOWED)]
    assert [each["seconds"] for each in summary["spells"]] == [10, 5]
    assert summary["unlisted"] == 0


def test_a_pause_ends_a_spell_and_a_blip_is_listed_only_if_it_failed_or_came_last():
    pause = ["tracking"] * 50
    reasons = [*[BLOCKED] * 10, *pause, SLOWED, *pause, "failed: why", *pause, BLOCKED]
    summary = Outcomes().adding(timed(reasons)).summary()
    assert spells(summary) == [
        (0, 0.1, BLOCKED),
        (1.11, 1.12, "failed: why"),
        (1.62, 1.63, BLOCKED),
    ]
    assert (summary["unlisted"], summary["seconds"]["slowed"]) == (1, DT)


def test_an_hour_keeps_the_longest_spells_in_bounded_memory_however_it_is_cut():
    reasons = []
    for second in range(3600):
        length = 60 if second == 1000 else 10
        reasons += [f"blocked: hand/box_{second}"] * length + ["tracking"] * (100 - length)
    ticks, outcomes, sizes = timed([*reasons, SLOWED]), Outcomes(), []
    for start in range(0, len(ticks), 7777):
        outcomes = outcomes.adding(ticks[start : start + 7777])
        sizes.append(len(pickle.dumps(outcomes)))
    summary = outcomes.summary()
    assert summary == Outcomes().adding(ticks).summary()
    assert max(sizes) < 1.2 * sizes[0]
    assert (len(summary["spells"]), summary["unlisted"]) == (MOST_SPELLS, 3601 - MOST_SPELLS)
    assert (1000, 1000.6, "blocked: hand/box_1000") in spells(summary)
    assert spells(summary)[-1][2] == SLOWED

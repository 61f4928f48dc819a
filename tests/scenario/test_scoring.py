"""The judge, against motions whose outcome can be worked out by hand."""

import math

import numpy as np
import pytest

import wbc
from tests.scenario.samples import ARM, SLIDER, SLIDER_URDF, Playback, load, load_slider, write
from wbc.scenario import score, simulate

DT = 0.004
WALL = "obstacles: [{name: wall, shape: {type: box, size: [0.2, 1, 1]}, position: [0.7, 0, 0]}]\n"
COMING = """obstacles:
  - name: ball
    shape: {type: sphere, radius: 0.1}
    path: {type: line, start: [1.2, 0, 0], end: [0.2, 0, 0], duration: 1, smooth: false}
requirements: {clearance: 0.25}
"""


def sliding(speed):
    return Playback(lambda t: [speed, 0, 0])


def spinning(speed, ratio=2):
    return Playback(lambda t: [0, speed, ratio * speed])


def threshold(text):
    return f"requirements: {{thresholds: [{text}]}}\n"


@pytest.mark.parametrize(
    ("extra", "controller", "kind", "time"),
    [
        (WALL, sliding(0.4), "collision", 1.25),
        (WALL + "requirements: {clearance: 0.1}", sliding(0.4), "collision", 1.0),
        (COMING, sliding(0), "collision", 0.75),
        ("", sliding(-0.8), "position_limit", 1.25),
        ("", Playback(lambda t: [0, 6 * t, 12 * t]), "speed_limit", 1.5),
        ("", spinning(1, ratio=1), "mimic_slip", 0),
        (threshold("{joint: slide, upper: 0.2}"), sliding(0.4), "threshold", 0.5),
        (threshold("{joint: spin, lower: -1, upper: 4}"), spinning(4), "threshold", 1.0),
        (
            "subtasks: [{type: joint_threshold, joint: slide, lower: -0.1, enabled: false}]",
            sliding(-0.4),
            "threshold",
            0.25,
        ),
        ("acceleration_limit: 5", sliding(0.1), "acceleration_limit", 0),
        # The jump falls between two of the pieces that are judged together.
        (
            "acceleration_limit: 5",
            Playback(lambda t: [0.1 * (t >= 1), 0, 0]),
            "acceleration_limit",
            1,
        ),
        (
            "requirements: {primary_error: 0.01, settle: 0.5}",
            Playback(lambda t: [0, 0, 0], primary_error=lambda t: 0.1 * abs(t - 0.5)),
            "primary_error",
            0.6,
        ),
        (
            "",
            Playback(lambda t: [0, 0, 0], failure=lambda t: "stuck" if t > 1.1 else None),
            "failed_solve",
            1.1,
        ),
    ],
)
def test_the_first_violation_is_found_on_time(tmp_path, extra, controller, kind, time):
    row = score(load_slider(tmp_path, extra), controller)
    assert (row["success"], row["failure_kind"]) == (0, kind)
    assert row["failure_time"] == pytest.approx(time, abs=1.01 * DT)


def test_a_follower_may_speed_up_as_its_leader_makes_it(tmp_path):
    scenario = load_slider(tmp_path, "acceleration_limit: 4")
    assert score(scenario, Playback(lambda t: [0, 4 * t, 8 * t]))["success"]


def test_metrics_equal_their_definitions(tmp_path):
    tasks = "subtasks: [{type: posture, name: a.b}, {type: posture, name: a}]"
    controller = Playback(
        lambda t: [0.3 * math.sin(t), 0, 0],
        primary_error=lambda t: t,
        subtask_names=("a.b.x", "a.b.y", "a"),
        residual=lambda t: [3 * t, -4 * t, -2],
    )
    row = score(load_slider(tmp_path, WALL + tasks), controller)
    time = np.arange(500) * DT
    farthest = (0.3 * np.sin(time[:-1]) * DT).sum()
    accelerations = np.diff(0.3 * np.sin(time)) / DT
    expected = {
        "success": 1,
        "min_clearance": 0.5 - farthest,
        "min_self_clearance": None,
        "min_margin": 1 - farthest,
        "max_primary_error": time[-1],
        "peak_acceleration": abs(accelerations).max(),
        "rms_acceleration": math.sqrt(np.mean(accelerations**2) / 3),
        "unmet_top": 5 * time.mean(),
        "unmet_a.b": 5 * time.mean(),
        "unmet_a": 2,
        "handovers": None,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)


def test_stopping_early_keeps_the_verdict(tmp_path):
    scenario, controller = load_slider(tmp_path, WALL), sliding(1.0)
    early, whole = score(scenario, controller, stop_early=True), score(scenario, sliding(1.0))
    assert controller.ticks == 250
    assert early["failure_time"] == whole["failure_time"]


def test_self_collision_is_judged_unless_switched_off(tmp_path):
    folded = {"robot.initial.elbow_joint": 3.1, "primary": [], "subtasks": []}
    (violation,) = simulate(load(tmp_path, overrides=folded)).summary["violations"]
    assert violation["kind"] == "self_collision"
    assert violation["worst"] < 0
    assert "upper_arm_link" in violation["text"] or "shoulder_link" in violation["text"]
    allowed = folded | {"requirements.self_collision": False}
    assert score(load(tmp_path, overrides=allowed))["success"]


def test_missing_meshes_stop_only_a_run_that_needs_them(tmp_path):
    urdf = SLIDER_URDF.replace('sphere radius="0.1"', 'mesh filename="gone.stl"')
    write(tmp_path, urdf, "slider.urdf")
    summary = simulate(load(tmp_path, SLIDER, overrides={"simulation.duration": 0.1})).summary
    assert summary["clean"]
    assert summary["requirements"]["self_collision"] is False
    for need in (WALL, "requirements: {self_collision: true}"):
        with pytest.raises(wbc.WbcError, match=r"case\.yaml:\d+: .*gone\.stl"):
            score(load(tmp_path, SLIDER + need))


@pytest.mark.parametrize("scheduler", ["adaptive", "paper", "fixed", "weighted"])
def test_a_score_agrees_with_the_recorded_run(scheduler):
    overrides = {"scheduler": scheduler, "simulation": {"duration": 9, "dt": 0.01}}
    scenario = wbc.load_scenario("drink-serving", overrides=overrides)
    row, summary = score(scenario), simulate(scenario).summary
    shared = row.keys() & summary["metrics"].keys()
    assert {"unmet_top", "handovers", "min_clearance", "rms_acceleration"} < shared
    assert {key: row[key] for key in shared} == pytest.approx(
        {key: summary["metrics"][key] for key in shared}
    )
    assert row["success"] == summary["clean"]


def test_the_analytic_solver_is_caught_breaking_a_limit(tmp_path):
    slow = ARM.replace("ur16e", "ur16e\n  limits: {'*': {speed: 0.1}}")
    assert score(load(tmp_path, slow))["success"]
    assert (
        score(load(tmp_path, slow, overrides={"solver": "analytic"}))["failure_kind"]
        == "speed_limit"
    )

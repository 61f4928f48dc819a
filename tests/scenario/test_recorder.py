import signal

import numpy as np
import pytest

import wbc
from tests.scenario.samples import ARM, RAMMING, load, load_slider
from wbc.runs.handovers import find_handovers
from wbc.runs.tape import Tape
from wbc.scenario import Run, score, simulate


def test_a_run_holds_what_a_plain_loop_gives(tmp_path):
    scenario = load(tmp_path)
    run, controller, q = simulate(scenario), scenario.controller(), scenario.initial_q
    assert run.time == pytest.approx(0.002 * np.arange(50))
    for tick in range(50):
        command = controller.step(q, 0.002)
        assert np.array_equal(run.q[tick], q)
        for name in ("velocity", "merging", "status", "demand", "residual", "value", "margins"):
            assert np.array_equal(getattr(run, name)[tick], getattr(command, name)), name
        ball = scenario.settings.obstacles[0].path.at(run.time[tick])[0]
        assert run.obstacle_positions[tick, 0] == pytest.approx(ball)
        q = scenario.robot.integrate(q, command.velocity, 0.002)


def test_an_obstacle_is_turned_by_its_rpy(tmp_path):
    run = simulate(load(tmp_path, overrides={"obstacles.ball.rpy": [0, 0, "90 deg"]}))
    assert run.obstacle_rotations[-1, 0] @ [1, 0, 0] == pytest.approx([0, 1, 0])


def test_columns_are_the_union_when_tasks_and_obstacles_come_and_go(tmp_path):
    scenario = load(tmp_path)
    controller, q = scenario.controller(), scenario.initial_q
    recorder = wbc.Recorder(controller, name="mine")
    recorder.record(q, controller.step(q, 0.01))
    controller.remove_subtask("wrist")
    controller.add_subtask(wbc.create_task("joint_target", joint="elbow_joint", target=1), 0)
    controller.obstacles.remove("ball")
    controller.obstacles.add("post", {"type": "sphere", "radius": 0.1}, [0.0, 3.0, 0.0])
    command = controller.step(q, 0.01)
    recorder.record(list(q), command)
    recorder.save(tmp_path / "out")
    run = Run.load(tmp_path / "out")
    assert run.subtask_names == ["wrist", "joint_threshold", "joint_target"]
    assert np.isnan(run.status).tolist() == [[False, False, True], [True, False, False]]
    assert np.array_equal(run.merging[1][:, [2, 1]], command.merging)
    assert not run.merging[1][:, 0].any()
    assert run.clearance_names == ["ball", "self", "post"]
    assert np.isnan(run.obstacle_positions[:, :, 0]).tolist() == [[False, True], [True, False]]
    assert run.summary["metrics"]["median_tick_time"] is None
    assert (tmp_path / "out" / "report.html").exists()


def test_a_refused_record_loses_nothing(tmp_path):
    scenario = load(tmp_path)
    controller, q = scenario.controller(), scenario.initial_q
    recorder = wbc.Recorder(controller)
    with pytest.raises(wbc.WbcError, match="Nothing was recorded"):
        recorder.run()
    command = controller.step(q, 0.01)
    with pytest.raises(wbc.WbcError, match="q must have shape"):
        recorder.record(q[1:], command)
    recorder.record(q, command)
    with pytest.raises(wbc.WbcError, match="Record each command once"):
        recorder.record(q, command)
    assert len(recorder.run().time) == 1
    recorder.record(q, controller.step(q, 0.01))
    assert len(recorder.run().time) == 2


def test_a_violation_says_who_held_the_slots_and_who_waited(tmp_path):
    holders = [
        {"type": "joint_target", "joint": f"wrist_{n}_joint", "target": 1, "name": f"w{n}"}
        for n in (1, 2, 3)
    ]
    elbow = {"type": "joint_threshold", "joint": "elbow_joint", "lower": 1.48, "name": "elbow"}
    overrides = {"subtasks": [*holders, elbow], "scheduler": "fixed", "guards": False}
    overrides["primary.0.target"] = [0.85, 0.2, 0.6]
    run = simulate(load(tmp_path, overrides=overrides))
    (violation,) = run.summary["violations"]
    elbows = run.q[:, 2]
    assert violation["time"] == run.time[np.argmax(elbows < 1.48)]
    assert (violation["subject"], violation["worst"]) == ("elbow", elbows.min())
    assert (violation["holders"], violation["waiting"]) == (["w1", "w2", "w3"], ["elbow"])


def test_ctrl_c_ends_the_run_after_a_whole_tick(tmp_path):
    def press(tick, q, command):
        if tick == 9:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = simulate(load(tmp_path), on_tick=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (len(run.time), run.summary["interrupted"]) == (10, True)


def test_an_interrupt_inside_record_keeps_the_whole_ticks(tmp_path, monkeypatch):
    append, calls = Tape.append, iter(range(10**6))

    def append_until_interrupted(tape, *arguments):
        if next(calls) == 57:
            raise KeyboardInterrupt
        append(tape, *arguments)

    whole = simulate(load(tmp_path))
    monkeypatch.setattr(Tape, "append", append_until_interrupted)
    simulate(load(tmp_path)).save(tmp_path / "out")
    cut = Run.load(tmp_path / "out")
    assert 0 < len(cut.time) < 10
    assert np.array_equal(cut.status, whole.status[: len(cut.time)])


class Breaks(wbc.Task):
    def update(self, state, rows):
        rows.value[0] = np.nan if state.time > 0.019 else 0.0


def test_a_task_that_fails_ends_the_run_and_is_named(tmp_path):
    scenario = load(tmp_path, ARM)
    run = simulate(scenario, scenario.controller(subtasks=[Breaks(name="fragile")]))
    assert (len(run.time), run.summary["clean"]) == (10, False)
    assert "fragile" in run.summary["error"]
    row = score(scenario, scenario.controller(subtasks=[Breaks()]))
    assert (row["failure_kind"], row["failure_time"]) == ("task_error", 0.02)


def test_a_handover_lasts_while_the_shares_move():
    time = np.arange(500) * 0.01
    first, second = (
        np.interp(time, [1, 1.5], [0.8, 0]),
        np.interp(time, [1, 1.5, 3, 4], [0, 0.8, 0.8, 0]),
    )
    merging = np.stack([first, second], axis=1)[:, None]
    assert find_handovers([(time, merging)], ["a", "b"], 0.8) == [
        pytest.approx({"slot": 0, "start": 1, "end": 1.5, "from": "a", "to": "b"}, abs=0.011),
        pytest.approx({"slot": 0, "start": 3, "end": 4, "from": "b", "to": None}, abs=0.011),
    ]


@pytest.mark.parametrize(
    ("overrides", "yielded", "hint"),
    [
        (
            {"subtasks.0.guard": "below_primary"},
            True,
            "remove `guard: below_primary` from keep.off.",
        ),
        (
            {"requirements.clearance": 0.02},
            True,
            "clearance, set `guard: above_primary` on keep.off.",
        ),
        ({"solver": "analytic"}, True, "Use the qp solver"),
        ({"guards": False}, False, None),
        # Already above the primary task, and too slow to get away.
        (
            {
                "subtasks.0.guard": "above_primary",
                "robot.initial.slide": 0.5,
                "robot.limits.slide.speed": 0.01,
            },
            True,
            None,
        ),
    ],
)
def test_a_violation_has_the_guards_that_gave_way(tmp_path, overrides, yielded, hint):
    scenario, commands = load_slider(tmp_path, RAMMING, overrides=overrides), {}
    run = simulate(scenario, on_tick=lambda _, q, command: commands.update({command.time: command}))
    [collision] = [entry for entry in run.summary["violations"] if entry["kind"] == "collision"]
    assert collision["yielded"] == list(commands[collision["time"]].yielded)
    assert bool(collision["yielded"]) == yielded
    assert hint in collision["hint"] if hint else collision["hint"] is None


@pytest.mark.parametrize("guard", [True, "below_primary"])
def test_a_threshold_is_mended_only_above_the_primary_task(tmp_path, guard):
    def violations(guard):
        stop = {"type": "joint_threshold", "joint": "slide", "upper": 0.2, "guard": guard}
        overrides = {"subtasks": [stop], "obstacles": []}
        return simulate(load_slider(tmp_path, RAMMING, overrides=overrides)).summary["violations"]

    [passed] = violations(guard)
    assert passed["hint"].endswith("instead, set `guard: above_primary` on joint_threshold.")
    assert violations("above_primary") == []


def test_a_recording_is_clean_only_once_it_reaches_settle(tmp_path):
    scenario = load(tmp_path)
    controller, q = scenario.controller(), scenario.initial_q
    recorder = wbc.Recorder(controller, requirements={"primary_error": 9, "settle": 0.002})
    for expected in [(False, ["primary_error"]), (True, [])]:
        recorder.record(q, controller.step(q, 0.002))
        summary = recorder.run().summary
        assert (summary["clean"], summary["unjudged"]) == expected

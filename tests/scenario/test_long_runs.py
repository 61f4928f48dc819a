"""A recording goes to disk in batches, is read back in blocks, and outlives its process."""

import copy
import dataclasses
import json
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wbc
from tests.scenario.samples import RAMMING, load, load_slider
from wbc.cli import main
from wbc.control.command import Command
from wbc.runs import blocks, recorder
from wbc.runs import run as run_module
from wbc.runs.handovers import find_handovers
from wbc.runs.run import AXES, TIMED
from wbc.runs.scene import reel
from wbc.runs.scene.format import points_of, read_scene
from wbc.runs.spool import SPOOL_FILE, Spool
from wbc.runs.tables import run_table
from wbc.scenario import Run, simulate
from wbc.viz.report.decimation import thin
from wbc.viz.report.overview import extremes, sampled
from wbc.viz.report.run_report import write_report

DT = 0.01


@pytest.fixture
def small_pieces(monkeypatch):
    """Makes a short run take every path of a long one."""
    monkeypatch.setattr(recorder, "TICKS_PER_BATCH", 7)
    monkeypatch.setattr(blocks, "_NUMBERS_PER_BLOCK", 100)
    monkeypatch.setattr(run_module, "_MOST_NUMBERS_HELD", 0)


def changing_world(scenario, seed, ticks, **options):
    """A recorder of a loop whose tasks and obstacles come and go, and its commands and poses."""
    rng, controller, q = np.random.default_rng(seed), scenario.controller(), scenario.initial_q
    recording, seen = wbc.Recorder(controller, **options), []
    for tick in range(ticks):
        obstacles, change = controller.obstacles, rng.integers(30)
        if change == 0:
            joint = rng.choice(scenario.robot.dof_names)
            task = wbc.create_task("joint_target", joint=str(joint), target=1, name=f"t{tick}")
            controller.add_subtask(task, 0)
        elif change == 1 and controller.subtasks:
            controller.remove_subtask(controller.subtasks[-1])
        elif change == 2:
            obstacles.add(f"o{tick}", {"type": "sphere", "radius": 0.1 + tick / 1e3}, [3, 0, 0])
        elif change == 3 and len(obstacles):
            obstacles.remove(obstacles.names[0])
        elif change == 4:
            controller.primary[0].enabled ^= True
        if len(obstacles):
            obstacles.move(obstacles.names[-1], rng.uniform(2, 3, 3))
        command = controller.step(q, DT)
        recording.record(q, command, 1e-6 * tick)
        seen.append((q, command, {each.name: each for each in obstacles}))
        q = scenario.robot.integrate(q, command.velocity, DT)
    return recording, seen


@pytest.mark.parametrize("seed", range(4))
def test_every_tick_comes_back_exactly(seed, small_pieces, tmp_path):
    recording, seen = changing_world(load(tmp_path), seed, 100)
    recording.save(tmp_path / "out")
    run = Run.load(tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    for tick, (q, command, obstacles) in enumerate(seen):
        assert (run.time[tick], list(run.q[tick])) == (command.time, list(q))
        columns = [run.subtask_names.index(name) for name in command.subtask_names]
        for name in ("status", "demand", "residual", "value"):
            assert np.array_equal(getattr(run, name)[tick, columns], getattr(command, name))
            assert np.isnan(np.delete(getattr(run, name)[tick], columns)).all()
        merging = np.zeros(run.merging.shape[1:])
        merging[: len(command.merging), columns] = command.merging
        assert np.array_equal(run.merging[tick], merging)
        for name, position in zip(run.obstacle_names, run.obstacle_positions[tick], strict=True):
            expected = obstacles[name].position if name in obstacles else [np.nan] * 3
            assert np.array_equal(position, expected, equal_nan=True)
    assert run.summary["metrics"]["median_tick_time"] == pytest.approx(49.5e-6)
    scene = read_scene(run.scene)
    for frame in scene["frames"]:
        obstacles = seen[round(frame["time"] / DT)][2]
        sizes = [scene["shapes"][each["shape"]]["size"][0] for each in frame["obstacles"]]
        assert sizes == pytest.approx([2 * each.geometry.radius for each in obstacles.values()])


def test_what_was_foreseen_is_kept_shown_and_exported(small_pieces, tmp_path, monkeypatch):
    def foreseen(command):
        """A plan for every three ticks, which is now above the margin and now below it."""
        tick = round(command.time / DT)
        if tick < 8:
            raise AttributeError("foreseen")
        return np.minimum(command.margins, np.nan if tick == 12 else tick // 3 % 3 - 0.5)

    monkeypatch.setattr(Command, "foreseen", property(foreseen))
    recording, seen = changing_world(load(tmp_path), 1, 40, folder=tmp_path / "out")
    expected = np.full((40, 1), np.nan)
    for tick, (_, command, _) in enumerate(seen[8:], 8):
        expected[tick, : len(command.margins)] = command.foreseen
    assert len(set(expected[np.isfinite(expected)])) > 3
    unfinished = Run.load(tmp_path / "out").foreseen
    assert len(unfinished) > 30
    assert np.array_equal(unfinished, expected[: len(unfinished)], equal_nan=True)
    recording.save()
    run = Run.load(tmp_path / "out")
    header, *rows = run_table(run)
    assert header[-1] == "foreseen:joint_threshold"
    assert np.array_equal(np.array(rows)[:, -1:], expected, equal_nan=True)
    assert re.search(r'"foreseen": ?\[null', (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert np.array_equal(dataclasses.replace(run).foreseen, expected, equal_nan=True)

    # A program that does not know of `foreseen` cuts the other arrays short.
    cut = dataclasses.replace(run, **{name: getattr(run, name)[:15] for name in TIMED})
    cut.save(tmp_path / "cut")
    assert np.isnan(Run.load(tmp_path / "cut").foreseen).tolist() == [[True]] * 15
    assert "foreseen" not in str(next(run_table(cut)))


def without_timing(summary):
    """Sums may differ in their last digits, as their terms are grouped otherwise."""
    metrics = {name: size for name, size in summary["metrics"].items() if "tick" not in name}
    return summary | {"metrics": pytest.approx(metrics)}


@pytest.mark.parametrize("ticks_per_batch", [1, 2, 7])
def test_the_verdict_does_not_depend_on_the_batches(ticks_per_batch, tmp_path, monkeypatch):
    scenario = load_slider(tmp_path, RAMMING, overrides={"subtasks.0.guard": "below_primary"})
    monkeypatch.setattr(recorder, "TICKS_PER_BATCH", 10**6)
    whole = simulate(scenario)
    assert whole.summary["violations"][0]["yielded"]
    monkeypatch.setattr(recorder, "TICKS_PER_BATCH", ticks_per_batch)
    batched = simulate(scenario)
    for name in ("median_tick_time", "max_tick_time"):
        del batched.summary["metrics"][name]
    assert batched.summary == without_timing(whole.summary)
    assert batched.scene == whole.scene


@given(seed=st.integers(0, 2**32), rows=st.integers(1, 40))
def test_handovers_are_found_alike_in_blocks_of_any_size(seed, rows):
    rng, time = np.random.default_rng(seed), np.arange(120.0)
    knots = 0.8 * rng.dirichlet([0.3] * 3, 8)
    shares = np.array([np.interp(time, np.linspace(0, 119, 8), each) for each in knots.T]).T
    holder, expected = shares.argmax(axis=1), []
    edges = [0, *(np.flatnonzero(np.diff(holder)) + 1), 120]
    for before, change, after in zip(edges, edges[1:], edges[2:], strict=False):
        old, new = shares[before:change, holder[before]], shares[change:after, holder[change]]
        start = before + np.flatnonzero(old >= 0.99 * old.max())[-1]
        expected.append((start, change + np.flatnonzero(new >= 0.99 * new.max())[0]))
    pieces = [(time[i : i + rows], shares[i : i + rows, None, :2]) for i in range(0, 120, rows)]
    found = find_handovers(pieces, ["a", "b"], 0.8)
    assert [(each["start"], each["end"]) for each in found] == expected


def test_a_long_run_is_saved_reported_and_exported_without_being_held(small_pieces, tmp_path):
    run = changing_world(load(tmp_path), 0, 60)[0].save(tmp_path / "first")
    loaded = Run.load(tmp_path / "first")
    loaded.save(tmp_path / "first", overwrite=True)
    write_report(loaded, tmp_path / "report.html")
    table = list(run_table(loaded))
    assert not {*TIMED} & {*vars(run), *vars(loaded)}
    with np.load(tmp_path / "first" / "run.npz") as archive:
        for twin in (run, loaded, pickle.loads(pickle.dumps(loaded)), copy.copy(loaded)):
            for name in AXES:
                np.testing.assert_array_equal(archive[name], getattr(twin, name))
        assert [row[0] for row in table[1:]] == archive["time"].tolist()


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), buckets=st.integers(1, 20))
def test_the_overview_keeps_every_peak(seed, buckets, tmp_path_factory):
    run = simulate(load(tmp_path_factory.mktemp("scenario")))
    rng = np.random.default_rng(seed)
    run.velocity = np.where(rng.random((50, 6)) < 0.2, np.nan, rng.normal(size=(50, 6)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_NUMBERS_PER_BLOCK", int(rng.integers(1, 200)))
        short, few = extremes(run, buckets).velocity, sampled(run, 8).time
    for column in range(6):
        assert thin(short[:, column], buckets) == thin(run.velocity[:, column], buckets)
    assert few.tolist() == run.time[::7].tolist()


class Trail(wbc.Task):
    def update(self, state, rows):
        pass

    def markers(self, state, rows):
        yield wbc.Marker("trail", np.full((200, 3), state.time))


def test_a_scene_with_ever_new_markers_stays_within_its_budget(small_pieces, tmp_path, monkeypatch):
    monkeypatch.setattr(reel, "_MOST_BYTES", 200_000)
    scenario = load(tmp_path, overrides={"simulation": {"duration": 10, "dt": 0.05}})
    scene = read_scene(simulate(scenario, scenario.controller(subtasks=[Trail()])).scene)
    assert len(json.dumps([scene["frames"], scene["point_sets"]], separators=",:")) < 210_000
    assert len(scene["frames"]) > 20
    for frame in scene["frames"]:
        (trail,) = (mark for mark in frame["markers"] if mark["name"] == "trail")
        assert points_of(trail, scene)[0][0] == pytest.approx(frame["time"], abs=0.051)


def test_a_recorder_holds_on_to_no_tick(tmp_path):
    scenario = load(tmp_path)
    controller, q = scenario.controller(), scenario.initial_q
    recording, held = wbc.Recorder(controller), []
    tracemalloc.start()
    for _ in range(6):
        for _ in range(recorder.TICKS_PER_BATCH):
            recording.record(q, controller.step(q, DT))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < held[0] / 4  # Kept ticks would add four times the first figure.


LOOP = """
import itertools, time, wbc
robot = wbc.Robot.load("ur16e")
controller = wbc.Controller(robot, [wbc.create_task("joint_target", joint="elbow_joint", target=1)])
wanted = {"thresholds": [{"joint": "elbow_joint", "upper": 0.1}]}
recorder, q = wbc.Recorder(controller, folder="out", requirements=wanted), robot.configuration()
for tick in itertools.count(1):
    command = controller.step(q, 0.01)
    recorder.record(q, command)
    q = robot.integrate(q, command.velocity, 0.01)
    print(tick, flush=True)
    time.sleep(0.01)
"""


def test_a_killed_loop_leaves_all_but_its_last_second(tmp_path):
    out = tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", LOOP], cwd=tmp_path, stdout=-1) as loop:
        try:
            assert b"150\n" in loop.stdout
            with pytest.raises(wbc.WbcError, match="still writing"):
                wbc.Recorder(load(tmp_path).controller(), folder=out, overwrite=True)
        finally:
            loop.send_signal(signal.SIGKILL)
        ticks = 150 + len(loop.stdout.readlines())
    run = Run.load(out)
    assert ticks - 101 <= len(run.time) <= ticks
    assert run.summary["interrupted"]
    assert run.summary["violations"][0]["worst"] == run.q[:, 2].max()
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(out)])
    with pytest.raises(wbc.WbcError, match="already exists"):
        wbc.Recorder(load(tmp_path).controller(), folder=out)
    run.save(out, overwrite=True)
    assert sorted(os.listdir(out)) == ["run.npz", "summary.json"]
    assert np.array_equal(Run.load(out).q, run.q)


def test_a_spool_that_is_cut_or_damaged_anywhere_gives_the_ticks_before(small_pieces, tmp_path):
    recording, seen = changing_world(load(tmp_path), 1, 60, folder=tmp_path / "out")
    recording.close()
    path = tmp_path / "out" / SPOOL_FILE
    whole, lengths = path.read_bytes(), []
    for place in sorted([0, 5, *np.random.default_rng(0).integers(len(whole), size=12)]):
        for rest in (b"", bytes([whole[place] ^ 1]) + whole[place + 1 :]):
            path.write_bytes(whole[:place] + rest)
            try:
                q = Run.load(path).q
            except wbc.WbcError as error:
                assert re.search("no tick|damaged", str(error))
                q = []
            lengths.append(len(q))
            assert all(np.array_equal(row, tick[0]) for row, tick in zip(q, seen, strict=False))
    assert lengths == sorted(lengths) and lengths[-1] > 30
    path.write_bytes(whole.replace(b"recording 1", b"recording 2", 1))
    with pytest.raises(wbc.WbcError, match="Upgrade"):
        Run.load(path)


def test_saving_elsewhere_goes_on_and_saving_at_home_ends(small_pieces, tmp_path):
    home = tmp_path / "home"
    recording, seen = changing_world(load(tmp_path), 0, 20, folder=home)
    recording.save(tmp_path / "snapshot")
    assert os.listdir(home) == [SPOOL_FILE]
    assert not recording.save().summary["interrupted"]
    assert sorted(os.listdir(home)) == ["report.html", "run.npz", "summary.json"]
    later = recording._controller.step(seen[-1][0], DT)
    with pytest.raises(wbc.WbcError, match="Start a new Recorder"):
        recording.record(seen[-1][0], later)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_loses_nothing(failure, small_pieces, tmp_path, monkeypatch):
    scenario = load(tmp_path)
    controller, q = scenario.controller(), scenario.initial_q
    recording, write, commands = wbc.Recorder(controller), os.pwrite, []

    def half_written(file, data, offset):
        write(file, data[: len(data) // 2], offset)
        raise failure

    for tick in range(30):
        commands.append(controller.step(q, DT))
        if tick == 14:
            with monkeypatch.context() as patch:
                patch.setattr(os, "pwrite", half_written)
                with pytest.raises((KeyboardInterrupt, wbc.WbcError)):
                    recording.record(q, commands[-1])
                assert recording.run().summary["ticks"] == 14
        recording.record(q, commands[-1])
    run = recording.run()
    assert np.array_equal(run.velocity, [command.velocity for command in commands])
    assert run.summary["duration"] == pytest.approx(30 * DT)


def test_a_run_that_would_fill_the_disk_is_refused_early(tmp_path, monkeypatch, capsys):
    load(tmp_path)
    (file,) = tmp_path.glob("*.yaml")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Spool, "free_bytes", lambda _: 10**8)
    with pytest.raises(SystemExit, match="2"):
        main(["run", str(file), "--set", "simulation.duration=3600"])
    assert re.search(r"needs about [\d.]+ GB.* 0\.1 GB free.*wbc sweep", capsys.readouterr().err)
    assert os.listdir(tmp_path / "runs") == []

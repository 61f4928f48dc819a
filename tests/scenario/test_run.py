"""The files of a run."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import wbc
from tests.scenario.samples import load
from wbc.runs.files import fresh_folder, replacing
from wbc.runs.run import AXES
from wbc.runs.tables import write_csv
from wbc.scenario import Run, score, simulate
from wbc.viz.report.run_report import write_report

VERSION_1 = Path(__file__).parent / "version_1"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(load(tmp_path_factory.mktemp("scenario")))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_run_loads_unchanged_and_holds_no_pickle(run, tmp_path):
    run.save(tmp_path)
    loaded = Run.load(tmp_path / "summary.json")
    with np.load(tmp_path / "run.npz", allow_pickle=False) as archive:
        assert archive["format_version"] == 1
        for name in AXES:
            assert np.array_equal(archive[name], getattr(run, name))
            assert np.array_equal(getattr(loaded, name), getattr(run, name))
    assert loaded.summary == run.summary
    assert loaded.scene == json.loads(json.dumps(run.scene))


def test_a_run_is_replaced_only_when_asked(run, tmp_path):
    run.save(tmp_path)
    (tmp_path / "report.html").write_text("of the earlier run")
    before = contents(tmp_path)
    with pytest.raises(wbc.WbcError, match="already exists"):
        run.save(tmp_path)
    assert contents(tmp_path) == before
    run.save(tmp_path, overwrite=True)
    assert contents(tmp_path).keys() == {"run.npz", "summary.json"}


def test_a_full_disk_leaves_the_earlier_run_whole(run, tmp_path, monkeypatch):
    def half_written(path, **arrays):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    run.save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(np, "savez_compressed", half_written)
    with pytest.raises(wbc.WbcError, match="No space left"):
        run.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "result"
    with pytest.raises(wbc.WbcError, match="already exists"), replacing(path, False) as draft:
        draft.write_text("ours")
        path.write_text("theirs")
    assert contents(tmp_path) == {"result": b"theirs"}


def test_a_new_file_is_the_only_one_left(tmp_path):
    with replacing(tmp_path / "result", overwrite=False) as draft:
        draft.write_text("ours")
    assert contents(tmp_path) == {"result": b"ours"}


def test_a_fresh_folder_stays_under_its_parent(tmp_path):
    folders = [fresh_folder(tmp_path, name) for name in ("../a", "a", "..")]
    assert folders == [tmp_path / "a", tmp_path / "a-2", tmp_path / "run"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "format version 2.*Upgrade"),
        ({"time": np.zeros(3)}, "damaged: q has shape"),
        ({"status": np.array([{}], dtype=object)}, "damaged"),
        ({"dof_names": np.zeros(6)}, "damaged: dof_names holds float64"),
    ],
)
def test_foreign_arrays_are_refused(run, tmp_path, change, words):
    run.save(tmp_path)
    with np.load(tmp_path / "run.npz") as archive:
        arrays = dict(archive)
    np.savez(tmp_path / "run.npz", **arrays | change)
    with pytest.raises(wbc.WbcError, match=words):
        Run.load(tmp_path)


@pytest.mark.parametrize("name", ["run.npz", "summary.json"])
def test_a_cut_or_missing_file_is_refused(run, tmp_path, name):
    run.save(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
    with pytest.raises(wbc.WbcError, match="damaged"):
        Run.load(tmp_path)
    (tmp_path / name).unlink()
    with pytest.raises(wbc.WbcError, match=f"Cannot read .*{name}"):
        Run.load(tmp_path)


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    row = ["=1+1", " @a", "-b", "\t+c", 'x;=2,"y"\nz', "plain", -1.5, None, float("nan")]
    write_csv(tmp_path / "t.csv", [row], overwrite=False)
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=1+1", "' @a", "'-b", "' +c", 'x;=2,"y" z', "plain", "-1.5", "", ""]
        ]


def test_files_of_version_1_still_work(tmp_path):
    old = Run.load(VERSION_1)
    assert old.foreseen.shape == old.margins.shape
    assert np.isnan(old.foreseen).all()
    write_report(old, tmp_path / "report.html")
    assert "version one" in (tmp_path / "report.html").read_text(encoding="utf-8")
    scenario = wbc.load_scenario(VERSION_1 / "scenario.yaml")
    new = simulate(scenario)
    assert np.array_equal(new.q[0], old.q[0])
    assert new.obstacle_positions == pytest.approx(old.obstacle_positions)
    assert new.subtask_names == old.subtask_names
    assert new.summary.keys() >= old.summary.keys()
    assert score(scenario)["success"] == old.summary["clean"]

import csv
import fcntl
from pathlib import Path

import pytest

import wbc
from tests.scenario.samples import ARM, write
from wbc.runs.sweep import Case
from wbc.scenario import score

SWEEP = "sweep random.yaml --seeds 0-1,5 --scheduler paper,fixed --grid scheduler.rate=1,4"


@pytest.fixture(autouse=True)
def random_scenario(tmp_path):
    write(tmp_path, ARM.replace("radius: 0.1", "radius: {uniform: [0.1, 0.3]}"), "random.yaml")


def rows_in(folder):
    with Path(folder, "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_each_row_is_the_score_of_its_case(wbc_cli):
    result = wbc_cli(f"{SWEEP} --jobs 1 --out out")
    assert result.code == 0
    assert "3 of 3" in result.out
    rows = rows_in("out")
    assert list(rows[0])[:5] == ["scenario", "seed", "method", "scheduler.rate", "success"]
    methods = [("paper/qp", "1"), ("paper/qp", "4"), ("fixed/qp", "")]
    cases = [(seed, *method) for seed in "015" for method in methods]
    assert [(row["seed"], row["method"], row["scheduler.rate"]) for row in rows] == cases
    expected = score(wbc.load_scenario("random.yaml", seed=5, overrides={"scheduler.rate": 1}))
    assert rows[6] == {k: "" if v is None else str(v) for k, v in expected.items()} | {
        "scheduler.rate": "1"
    }
    assert len({row["min_clearance"] for row in rows[::3]}) == 3
    assert Path("out/report.html").exists()


def test_processes_and_a_cluster_give_the_same_rows(wbc_cli):
    distributed = pytest.importorskip("distributed")
    assert wbc_cli(f"{SWEEP} --jobs 2 --out cores").code == 0
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert wbc_cli(f"{SWEEP} --out cluster --cluster {cluster.scheduler_address}").code == 0
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 9
    assert rows_in("cores") == rows_in("cluster")


def test_an_interrupted_sweep_resumes_where_it_stopped(wbc_cli, monkeypatch):
    wbc_cli(f"{SWEEP} --jobs 1 --out whole")
    row, ran = Case.row, []

    def interrupted_once(case):
        ran.append(case)
        if len(ran) == 5:
            raise KeyboardInterrupt
        return row(case)

    monkeypatch.setattr(Case, "row", interrupted_once)
    assert wbc_cli(f"{SWEEP} --jobs 1 --out cut").code == 130
    assert rows_in("cut") == rows_in("whole")[:4]
    with Path("cut/journal.jsonl").open("a") as journal:
        journal.write('[4, {"scenario": "cut short by a cra')
    for _ in range(2):
        assert wbc_cli(f"{SWEEP} --jobs 1 --out cut").code == 0
        assert len(ran) == 10
        assert rows_in("cut") == rows_in("whole")


def test_a_different_sweep_is_not_mixed_in(wbc_cli, tmp_path):
    line = "sweep case.yaml --jobs 1"
    wbc_cli(line)
    before = rows_in("runs/case-sweep")
    assert "differs in: seeds" in wbc_cli(f"{line} --seeds 1").err
    assert "differs in: methods and values" in wbc_cli(f"{line} --set guards=false").err
    write(tmp_path, "# A comment changes nothing.\n" + ARM)
    assert "Resuming: 1 of 1" in wbc_cli(line).err
    write(tmp_path, ARM.replace("0.6]", "0.7]"))
    assert "differs in: scenarios" in wbc_cli(line).err
    assert rows_in("runs/case-sweep") == before
    assert wbc_cli(f"{line} --overwrite").code == 0
    assert rows_in("runs/case-sweep") != before


def test_a_folder_in_use_is_refused(wbc_cli):
    wbc_cli("run case.yaml --out run")
    assert "already exists" in wbc_cli("sweep case.yaml --out run").err
    with Path("journal.jsonl").open("w") as journal:
        fcntl.flock(journal, fcntl.LOCK_EX)
        assert "Another sweep is writing" in wbc_cli("sweep case.yaml --out .").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--seeds 5-1", "rising ranges"),
        ("--seeds 0-99999999999", "limit of 1,000,000 runs"),
        ("--grid subtasks.*.gain=1,-1", "override subtasks.*.gain"),
        ("--scheduler fixed,adaptive --grid scheduler.rate=1,2", "Unknown key 'rate'"),
        ("--grid guards=true --set guards=false", "set by two options"),
        ("random.yaml", "Two of the scenarios are named 'small'"),
    ],
)
def test_bad_input_is_refused_before_any_run(wbc_cli, arguments, words):
    result = wbc_cli(f"sweep case.yaml {arguments}")
    assert result.code == 2
    assert words in result.err
    assert not Path("runs").exists()

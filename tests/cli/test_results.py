"""`compare`, `figures`, `report`, `export` and `schema`."""

import csv
import json
import shutil
from pathlib import Path

from wbc.scenario import Run


def test_compare_runs_every_scheduler_into_one_table(wbc_cli):
    result = wbc_cli("compare case.yaml --out out")
    assert result.code == 0
    for scheduler in ("adaptive", "paper", "fixed", "weighted"):
        assert f"\n{scheduler} " in result.out
        assert Run.load(f"out/{scheduler}-qp").summary["scheduler"] == scheduler
    assert Path("out/report.html").exists()
    assert wbc_cli("compare case.yaml --out out").code == 2


def test_compare_gives_each_method_what_run_gives(wbc_cli):
    options = "case.yaml --json --set scheduler.rate=2 --scheduler paper"
    compared = json.loads(wbc_cli(f"compare {options},fixed --solver qp --solver analytic").out)
    assert list(compared) == ["paper-qp", "paper-analytic", "fixed-qp", "fixed-analytic"]
    alone = json.loads(wbc_cli(f"run {options} --solver analytic").out)
    assert compared["paper-analytic"]["violations"] == alone["violations"]
    assert compared["paper-analytic"]["metrics"]["unmet_top"] == alone["metrics"]["unmet_top"]


def test_report_and_export_need_only_the_moved_run(wbc_cli):
    wbc_cli("run case.yaml --out out --set subtasks.wrist.name==1+1")
    shutil.move("out", "moved")
    Path("case.yaml").unlink()
    Path("moved/report.html").unlink()
    assert wbc_cli("report moved").code == 0
    assert Path("moved/report.html").exists()
    assert wbc_cli("export moved").code == 0
    with Path("moved/run.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    run = Run.load("moved")
    assert [float(row["velocity:elbow_joint"]) for row in rows] == run.velocity[:, 2].tolist()
    assert [float(row["merging:0:=1+1"]) for row in rows] == run.merging[:, 0, 0].tolist()
    assert float(rows[-1]["obstacle_positions:ball:z"]) == 0.5
    assert all(column[0].isalpha() for column in rows[0])
    for line in ("export moved", "report moved --out moved/run.csv", "report nowhere"):
        assert wbc_cli(line).code == 2


def test_figures_draws_both_cases(wbc_cli):
    line = "figures --out out --format pdf --set simulation.duration=0.2"
    files = [Path(name) for name in wbc_cli(line).out.splitlines()]
    assert {path.name.split("-")[0] for path in files} == {"drink", "circle"}
    assert all(path.read_bytes().startswith(b"%PDF") for path in files)
    assert wbc_cli(line).code == 2


def test_schema_prints_json(wbc_cli):
    assert "frame_pose" in json.dumps(json.loads(wbc_cli("schema").out)["$defs"]["Task"])

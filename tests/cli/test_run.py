import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import wbc
from tests.scenario.samples import ARM, RAMMING, SLIDER, SLIDER_URDF, STOPPED, write
from wbc.scenario import Run
from wbc.tasks import registry

PLUGIN = """\
import json
import signal

import wbc


@wbc.register("noisy")
class Noisy(wbc.Task):
    then: str = ""

    def setup(self, state):
        if self.then == "misparse":
            json.loads("{")

    def update(self, state, rows):
        print("chatter")
        if state.time > 0.019 and self.then == "interrupt":
            signal.raise_signal(signal.SIGINT)
        if state.time > 0.019 and self.then == "raise":
            raise ValueError("out of coffee")
"""


@pytest.fixture
def noisy(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_decorated", {})
    write(tmp_path, PLUGIN, "noisy.py")
    write(tmp_path, ARM.replace("subtasks:", "subtasks:\n  - {type: noisy}"), "noisy.yaml")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield "run noisy.yaml --plugin noisy.py --out out"
    signal.signal(signal.SIGINT, before)


def test_a_clean_run_exits_0_and_says_what_to_open(wbc_cli):
    for folder in ("runs/small", "runs/small-2"):
        result = wbc_cli("run case.yaml")
        assert result.code == 0
        assert "Clean" in result.out
        assert f"Open {folder}/report.html" in result.out
        assert "50/50" in result.err
        files = {path.name for path in Path(folder).iterdir()}
        assert files == {"run.npz", "summary.json", "report.html"}


def test_a_violation_exits_1_and_is_told_in_words(wbc_cli):
    result = wbc_cli("run case.yaml --set requirements.primary_error=1e-3")
    assert result.code == 1
    assert "At 0.00 s: The primary error reached" in result.out


def test_json_is_all_that_is_printed(wbc_cli, noisy):
    result = wbc_cli(f"{noisy} --json --scheduler Fixed --solver qp --seed 4")
    summary = json.loads(result.out)
    assert summary == json.loads(Path("out/summary.json").read_bytes())
    assert (summary["scheduler"], summary["seed"]) == ("fixed", 4)
    assert "chatter" in result.err


@pytest.mark.parametrize(("then", "code", "ticks"), [("interrupt", 130, 11), ("raise", 2, 10)])
def test_a_run_that_ends_early_is_kept(wbc_cli, noisy, then, code, ticks):
    result = wbc_cli(f"{noisy} --set subtasks.noisy.then={then}")
    assert result.code == code
    assert "Stopped early" in result.out
    assert ("out of coffee" in result.err) == (then == "raise")
    assert len(Run.load("out").time) == ticks
    assert Path("out/report.html").exists()


def test_a_scenario_alone_imports_no_file(wbc_cli, noisy):
    result = wbc_cli("run noisy.yaml")
    assert result.code == 2
    assert "noisy.yaml:11: Unknown task plugin 'noisy'" in result.err
    assert "--plugin FILE" in result.err


@pytest.mark.parametrize("command", ["describe", "check"])
def test_an_unknown_task_suggests_its_file(wbc_cli, command):
    assert "--plugin FILE" in wbc_cli(f"{command} mine").err


@pytest.mark.parametrize(
    ("command", "then", "culprit", "method"),
    [
        ("run", "raise", "out of coffee", "update"),
        ("run", "misparse", "json.loads", "setup"),
        ("sweep --jobs 1", "misparse", "json.loads", "setup"),
    ],
)
def test_a_plugins_error_names_its_file_and_line(wbc_cli, noisy, command, then, culprit, method):
    line = PLUGIN[: PLUGIN.index(culprit)].count("\n") + 1
    result = wbc_cli(f"{noisy.replace('run', command)} --set subtasks.noisy.then={then}")
    assert result.code == 2
    assert result.err.count(f"noisy.py:{line}, in {method}") == 1


def test_an_interrupted_run_claims_no_requirement_that_it_did_not_reach(wbc_cli, noisy):
    late = "--set requirements.primary_error=1e-12 --set requirements.settle=0.09"
    result = wbc_cli(f"{noisy} --set subtasks.noisy.then=interrupt {late}")
    assert result.code == 130
    assert "Not judged: primary_error" in result.out
    assert "requirement met" not in result.out
    summary = Run.load("out").summary
    assert (summary["clean"], summary["unjudged"]) == (False, ["primary_error"])


def test_the_verdict_tells_whether_the_robot_arrived(wbc_cli):
    result = wbc_cli("run case.yaml --out out")
    errors = Run.load("out").primary_error
    assert errors[-1] < 0.9 * errors.max()
    assert f"Final primary error    {errors[-1]:.3g} " in result.out


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ("", "blocked: cart/[red]post"),
        ("--set obstacles=[] --set primary.0.target=5", "blocked: slide position"),
        ("--set primary.0.target=0.1", None),
    ],
)
def test_a_clean_run_that_stops_short_says_so(wbc_cli, tmp_path, options, ending):
    write(tmp_path, SLIDER_URDF, "slider.urdf")
    write(tmp_path, SLIDER + STOPPED.replace("post", "'[red]post'"))
    result = wbc_cli(f"run case.yaml {options}")
    assert result.code == 0 and "Clean: " in result.out
    assert f"Final outcome          {ending or 'tracking'}\n" in result.out
    assert f"It ends {ending}, since " in result.out if ending else "It ends" not in result.out
    compared = wbc_cli(f"compare case.yaml --scheduler adaptive {options}")
    assert ("blocked" in compared.out) == bool(ending)


def test_a_collision_names_the_guard_that_gave_way(wbc_cli, tmp_path):
    write(tmp_path, SLIDER_URDF, "slider.urdf")
    write(tmp_path, SLIDER + RAMMING)
    result = wbc_cli("run case.yaml --set subtasks.0.guard=below_primary")
    assert "Guards that gave way: keep.off" in result.out
    assert "remove `guard: below_primary` from keep.off." in result.out
    assert wbc_cli("run case.yaml").code == 0

    wide = "run case.yaml --set requirements.clearance=0.02"
    assert "set `guard: above_primary` on keep.off." in wbc_cli(wide).out
    assert wbc_cli(f"{wide} --set subtasks.0.guard=above_primary").code == 0


def test_a_joint_on_its_stop_has_a_margin_of_plain_zero(wbc_cli, tmp_path):
    write(tmp_path, SLIDER_URDF, "slider.urdf")
    write(tmp_path, SLIDER)
    result = wbc_cli("run case.yaml --set robot.initial.slide=1 --set simulation.duration=0.01")
    assert "Smallest joint margin  0 " in result.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--scheduler papr", "Did you mean 'paper'"),
        ("--set primary.0.frame=tool", "Did you mean 'tool0'"),
        ("--set requirements.primary_error=1 --set requirements.settle=0.1", "never be judged"),
        ("--set guards", "KEY=VALUE"),
        ("--set guards=[", "--set guards: This is not valid YAML"),
        ("--set solver=qp --solver analytic", "set by two options"),
        ("--plugin gone.py", "gone.py does not exist"),
        ("--plugin broken.py", "broken.py:2: the plugin file failed to import. ZeroDivisionError"),
        ("--out case.yaml", "Cannot write case.yaml"),
        ("--seed -1", "--seed"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(wbc_cli, tmp_path, arguments, words):
    write(tmp_path, "\n1 / 0", "broken.py")
    result = wbc_cli(f"run case.yaml {arguments}")
    assert (result.code, result.out) == (2, "")
    assert words in result.err
    assert not Path("runs").exists()


def test_another_run_is_refused_before_simulating(wbc_cli):
    assert wbc_cli("run case.yaml --out out").code == 0
    result = wbc_cli("run case.yaml --out out --scheduler fixed")
    assert result.code == 2
    assert "--overwrite" in result.err
    assert "50/50" not in result.err
    assert Run.load("out").summary["scheduler"] == "paper"
    assert wbc_cli("run case.yaml --out out --scheduler fixed --overwrite").code == 0
    assert Run.load("out").summary["scheduler"] == "fixed"


@pytest.mark.parametrize("command", ["run", "compare --scheduler fixed", "sweep --jobs 1"])
def test_names_stay_text_in_the_terminal(wbc_cli, command):
    result = wbc_cli(f"{command} case.yaml --set", r'name="[/bold]{x}\e[2J"')
    assert result.code == 0
    assert "\x1b" not in result.out + result.err
    assert r"[/bold]{x}\x1b[2J" in result.out + result.err


def test_view_and_replay_serve_on_loopback(wbc_cli):
    for line in ("run case.yaml --view --out out", "replay out --once --speed 5"):
        result = wbc_cli(line)
        assert result.code == 0
        assert "http://127.0.0.1:" in result.err


def test_a_name_that_the_locale_lacks_loses_no_run(tmp_path):
    write(tmp_path, ARM.replace("small", "Zoë"))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "wbc", "run", "case.yaml"]
    result = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True)
    assert result.returncode == 0, result.stderr
    assert Run.load(tmp_path / "runs/Zo").summary["name"] == "Zoë"


def test_version(wbc_cli):
    assert wbc_cli("--version").out == f"wbc {wbc.__version__}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wbc", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pinocchio", "pydantic", "matplotlib", "yaml"}
    assert "sweep" in result.stdout

import json

import pytest

import wbc
from tests.robot.samples import LIMIT, TETRAHEDRON, arm, mesh, mimic, write
from wbc.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, "".join(capfd.readouterr())

    return run


def test_inspect_lists_a_sound_robot(run):
    code, text = run("inspect", "mobile-ur16e")
    assert code == 0
    for expected in ("elbow_joint", "3.142", "tool0", "capsule", "Nothing suspicious"):
        assert expected in text


def test_inspect_finds_what_is_suspicious(run, tmp_path):
    write(tmp_path / "hand.obj", TETRAHEDRON)
    text = arm(
        shoulder={"body": '<limit lower="-90" upper="90" velocity="0"/>'},
        elbow={"body": LIMIT.replace('"-2"', '"1"')},
        wrist=mimic("elbow"),
        hand=mesh("hand.obj", "80 80 80") + mesh("gone.dae", tag="visual"),
    )
    found = json.loads(run("inspect", write(tmp_path / "arm.urdf", text), "--json")[1])
    for expected in ("degrees?", "No speed limit", "cannot be at zero", "80 m long", "gone.dae"):
        assert expected in " ".join(found["suspicious"])
    assert found["joints"][2]["remark"] == "mimics elbow x 1"


def test_names_stay_text_in_the_terminal(run, tmp_path):
    text = arm().replace('"elbow"', '"[red]a&#155;2J"')
    assert "[red]a\\x9b2J" in run("inspect", write(tmp_path / "arm.urdf", text))[1]


@pytest.mark.parametrize("command", ["inspect", "init"])
def test_a_bad_robot_exits_2_with_the_reason(run, tmp_path, command):
    code, text = run(command, write(tmp_path / "bad.urdf", arm(extra='<link name="stray"/>')))
    assert (code, text.count("\n")) == (2, 1)
    assert "Two root links" in text
    assert not (tmp_path / "scenario.yaml").exists()


def test_init_then_run_with_awkward_names_from_another_folder(run, tmp_path, monkeypatch):
    text = arm(wrist={"kind": "continuous"}, hand=mesh("package://gone/hand.stl"))
    text = (
        text.replace('"elbow"', '"no"').replace('"shoulder"', '"a: #b"').replace('"hand"', '"1e3"')
    )
    write(tmp_path / "my robot/arm.urdf", text)
    assert (
        run("init", "my robot/arm.urdf", "--out", "jobs/a.yaml", "--base", "differential")[0] == 0
    )
    monkeypatch.chdir(tmp_path / "my robot")
    assert run("run", "../jobs/a.yaml")[0] == 0


def test_the_commented_lines_work_and_nothing_is_overwritten(run, tmp_path):
    assert run("init", "ur16e")[0] == 0
    path = tmp_path / "scenario.yaml"
    text = path.read_text().replace("self_collision: false", "self_collision: true")
    for start in ("- {type", "obstacles:", "  - {name", "primary_error:", "settle:"):
        text = text.replace(f"# {start}", start)
    path.write_text(text)
    assert run("init", "ur16e")[0] == 2
    assert path.read_text() == text
    scenario = wbc.load_scenario(path)
    assert (scenario.settings.primary[0]["frame"], len(scenario.settings.subtasks)) == ("tool0", 4)
    assert run("run", path)[0] == 0


def test_init_refuses_a_frame_that_nothing_moves(run):
    code, text = run("init", "ur16e", "--frame", "base_link")
    assert code == 2 and "No joint moves" in text

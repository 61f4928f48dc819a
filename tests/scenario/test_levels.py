"""Nested lists under `primary`."""

import pytest

import wbc
from tests.scenario.samples import load, write
from tests.scenario.test_json_schema import VALIDATOR
from wbc import WbcError
from wbc.runs.sweep import Sweep
from wbc.scenario import simulate
from wbc.scenario.document import parse
from wbc.scenario.source import read_source

# Two of the tasks want the elbow in different places.
LEVELS = """\
robot: {model: ur16e, initial: {elbow_joint: 0.7}}
primary:
  - - {type: joint_target, name: high, joint: elbow_joint, target: 1.0}
    - {type: joint_target, name: wrist, joint: wrist_1_joint, target: 10 deg}
  - - {type: joint_target, name: low, joint: elbow_joint, target: 0.5}
  - {type: posture}
subtasks: [{type: posture}]
simulation: {duration: 1.5, dt: 0.01}
"""
FLAT = LEVELS.replace("- - ", "- ").replace("    - ", "  - ")


def elbow(scenario):
    return simulate(scenario).joint_positions[-1, scenario.robot.dof("elbow_joint")]


def test_a_higher_level_is_met_where_a_flat_list_compromises(tmp_path):
    assert elbow(load(tmp_path, LEVELS)) == pytest.approx(1.0, abs=1e-3)
    assert 0.6 < elbow(load(tmp_path, FLAT)) < 0.9


def test_tasks_have_the_shape_of_the_file(tmp_path):
    scenario = load(tmp_path, LEVELS)
    [high, wrist], [low], posture = scenario.tasks("primary")
    assert [task.name for task in (high, wrist, low, posture)] == ["high", "wrist", "low", None]
    assert scenario.subtask_labels == ["posture_2"] == [*{*scenario.controller().subtask_owners}]
    flat = load(tmp_path, FLAT).tasks("primary")
    assert [isinstance(task, wbc.Task) for task in flat] == [True] * 4


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("joint: wrist_1_joint", "joint: wrist_9_joint", 4, "wrist_9_joint"),
        ("name: low", "nmae: low", 5, "Did you mean 'name'"),
        ("name: low", "name: high", 5, "Another task is named 'high'"),
        ("type: joint_target, name: wrist", "name: wrist", 4, "has no type"),
        ("10 deg", "10 cm", 4, "is a length"),
        ("10 deg", "{uniform: [1 cm, 2 cm]}", 4, "is a length"),
        ("  - {type: posture}", "  - [[{type: posture}]]", 6, "not more lists"),
        ("  - {type: posture}", "  - [posture]", 6, "not 'posture'"),
        ("subtasks: [{type: posture}]", "subtasks: [[{type: posture}]]", 7, "subtasks.0"),
    ],
)
def test_a_mistake_in_a_level_has_its_line(tmp_path, old, new, line, words):
    with pytest.raises(WbcError) as caught:
        load(tmp_path, LEVELS.replace(old, new)).controller()
    assert str(caught.value).startswith(f"{tmp_path / 'case.yaml'}:{line}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("steps", "changed"),
    [
        ("*", [0, 1, 2, 3]),
        ("low", [2]),
        ("joint_target", [0, 1, 2]),
        ("posture", [3]),
        ("0", [0, 1]),
        ("2", [3]),
        ("0.1", [1]),
        ("0.*", [0, 1]),
        ("0.wrist", [1]),
        ("1.joint_target", [2]),
    ],
)
def test_an_override_reaches_into_levels(tmp_path, steps, changed):
    tasks = load(tmp_path, LEVELS, overrides={f"primary.{steps}.gain": 7}).controller().primary
    assert [index for index, task in enumerate(tasks) if task.gain == 7] == changed


@pytest.mark.parametrize(
    ("steps", "words"), [("lwo", "Did you mean 'low'"), ("3", "'3'"), ("0.2", "'2'")]
)
def test_an_override_of_no_task_is_refused(tmp_path, steps, words):
    with pytest.raises(WbcError, match=f"^override primary.{steps}.gain: .*{words}"):
        load(tmp_path, LEVELS, overrides={f"primary.{steps}.gain": 7})


def test_an_override_replaces_a_task_or_a_level(tmp_path):
    overrides = {"primary.wrist": {"type": "posture"}, "primary.1": [{"type": "posture"}] * 3}
    first, second, _ = load(tmp_path, LEVELS, overrides=overrides).settings.primary
    assert [task["type"] for task in first] == ["joint_target", "posture"]
    assert len(second) == 3


def test_a_level_and_its_values_may_be_random(tmp_path):
    task = "{type: joint_target, joint: elbow_joint, target: {uniform: [0, 1]}}"
    text = f"robot: {{model: ur16e}}\nprimary: [{{choice: [[{task}], [{task}, {task}]]}}]"
    VALIDATOR.validate(parse(text, "f").data())
    sizes = set()
    for seed in range(6):
        [plain] = load(tmp_path, text, seed=seed).tasks("primary")
        [tuned] = load(tmp_path, text, seed=seed, overrides={"primary.*.gain": 7}).tasks("primary")
        assert [(task.target, 7) for task in plain] == [(task.target, task.gain) for task in tuned]
        assert len({task.target for task in plain}) == len(plain)
        sizes.add(len(plain))
    assert sizes == {1, 2}


def test_a_sweep_varies_a_task_of_a_level(tmp_path):
    source = read_source(write(tmp_path, LEVELS))
    sweep = Sweep([source], [0], grid={"primary.high.target": [0.7, 2.0]})
    sweep.check()
    near, far = (case.row()["max_primary_error"] for case in sweep.cases())
    assert far > near + 1


def test_the_schema_checks_the_tasks_of_a_level():
    VALIDATOR.validate(parse(LEVELS, "f").data())
    for old, new in [
        ("name: low", "nmae: low"),
        ("  - {type: posture}", "  - [[{type: posture}]]"),
        ("[{type: posture}]", "[[{type: posture}]]"),
    ]:
        assert not VALIDATOR.is_valid(parse(LEVELS.replace(old, new), "f").data())

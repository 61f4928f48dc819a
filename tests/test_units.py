"""Numbers with units: what they become, where they are suspected, and plugins' defaults."""

import math
import warnings
from typing import Annotated, Any, Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BeforeValidator, Field, PositiveFloat

import wbc
from wbc.cli import main
from wbc.toolkit import Path, Unit
from wbc.units import UnitWarning

pytestmark = pytest.mark.filterwarnings("error::wbc.units.UnitWarning")

LINE = "{type: line, start: [0, 0, 0], end: [%s, 0, 0], duration: %s}"
BALL = "obstacles: [{name: b, shape: {type: sphere, radius: %s}, %s}]"
TOOL = "primary: [{type: frame_pose, frame: tool0, %s}]"
ROBOT = "robot: {model: mobile-ur16e, %s}"
# A line of a scenario with a gap, under the kind of number that belongs in the gap.
PLACES = {
    "length": [
        BALL % ("@", "position: [3, 0, 0]"),
        BALL % ("{uniform: [@, @]}", "position: [3, 0, 0]"),
        BALL % (1, "position: [3, {choice: [@]}, 0]"),
        BALL % (1, "path: " + LINE % ("@", 1)),
        TOOL % "target: [@, 0, 1]",
        TOOL % "target: {position: [0, @, 1], rpy: [0, 0, 0]}",
        TOOL % "target_velocity: [0, 0, @, 0, 0, 0]",
        ROBOT % "initial: {base_x: @}",
        ROBOT % "initial: {base: [0, @, 0]}",
        ROBOT % "locked: {base_y: @}",
        ROBOT % "limits: {base_x: {speed: @}}",
        ROBOT % "base_speed: [@, 1]",
        "requirements: {clearance: @}",
        "requirements: {thresholds: [{joint: base_x, upper: @}]}",
        "subtasks: [{type: obstacle, clearance: @}]",
        "subtasks: [{type: workspace_box, frame: tool0, upper: [null, @, null]}]",
        "subtasks: [{type: frame_position, frame: tool0, max_speed: @}]",
        "subtasks: [{type: joint_target, joint: base_y, target: @}]",
        "subtasks: [{type: posture, target: {base_x: @}}]",
    ],
    "angle": [
        BALL % (1, "position: [3, 0, 0], rpy: [@, 0, 0]"),
        TOOL % "target: {rpy: [@, 0, 0]}",
        TOOL % "target_velocity: [0, 0, 0, @, 0, 0]",
        ROBOT % "initial: {elbow_joint: {uniform: [@, @]}}",
        ROBOT % "initial: {base: [0, 0, @]}",
        ROBOT % "locked: {elbow_joint: @}",
        "acceleration_limit: {elbow_joint: @}",
        "subtasks: [{type: joint_threshold, joint: elbow_joint, lower: @}]",
        "subtasks: [{type: posture, joints: [base_x, elbow_joint], target: [0, @]}]",
    ],
    "neither": [
        "simulation: {duration: @}",
        "scheduler: {type: paper, rate: @}",
        TOOL % "gain: @",
        TOOL % ("path: " + LINE % (1, "@")),
    ],
}
PAIRS = [(kind, place) for kind, places in PLACES.items() for place in places]


def load(folder, line):
    """The scenario's values, with `line` as its second line."""
    first = "version: 1" if line.startswith("robot") else "robot: {model: mobile-ur16e}"
    (folder / "cell.yaml").write_text(f"{first}\n{line}")
    scenario = wbc.load_scenario(folder / "cell.yaml")
    controller = scenario.controller()
    settings = scenario.settings.model_dump(exclude={"primary", "subtasks", "scheduler"})
    return repr((settings, scenario.scheduler, controller.primary, controller.subtasks))


@pytest.mark.parametrize(("kind", "place"), PAIRS)
def test_a_length_is_read_where_one_belongs_and_refused_elsewhere(kind, place, tmp_path):
    if kind == "length":
        assert load(tmp_path, place.replace("@", "25 cm")) == load(
            tmp_path, place.replace("@", "0.25")
        )
    else:
        with pytest.raises(wbc.WbcError, match=r"cell\.yaml:2: .* is a length\."):
            load(tmp_path, place.replace("@", "25 cm"))


@pytest.mark.parametrize(("kind", "place"), PAIRS)
def test_an_angle_is_read_anywhere_and_warns_where_none_belongs(kind, place, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read = load(tmp_path, place.replace("@", "30 deg"))
    assert read == load(tmp_path, place.replace("@", repr(math.pi / 6)))
    messages = {str(each.message) for each in caught if each.category is UnitWarning}
    assert len(messages) == (kind != "angle")
    assert all("cell.yaml:2: " in message and "0.5236" in message for message in messages)


def test_the_command_line_warns_once_and_runs(tmp_path, capsys):
    text = BALL % ("30 deg", "position: [3, 0, 0], count: 3")
    text += "\nrobot: {model: ur16e}\nsubtasks: [{type: obstacle, clearance: 1 deg}]"
    (tmp_path / "cell.yaml").write_text(text + "\nsimulation: {duration: 0.01}")
    with warnings.catch_warnings(action="always"), pytest.raises(SystemExit) as ended:
        main(["run", str(tmp_path / "cell.yaml"), "--out", str(tmp_path / "run")])
    assert ended.value.code == 0
    assert capsys.readouterr().err.count("a length is no angle") == 2


def test_a_uniform_has_one_kind_of_unit(tmp_path):
    with pytest.raises(wbc.WbcError, match="length at one end"):
        load(tmp_path, BALL % ("{uniform: [1 deg, 5 cm]}", "position: [3, 0, 0]"))


@given(
    millimetres=st.integers(-(10**6), 10**6),
    form=st.sampled_from(["{mm}mm", " {mm} MM ", "{mm}e-1 cm", "{mm}e-3 m", "{mm} mm/s"]),
)
def test_every_spelling_of_a_length(millimetres, form):
    task = wbc.create_task("frame_position", frame="tool0")
    task.target = [form.format(mm=millimetres), 0, 0]
    assert task.target[0] == pytest.approx(millimetres * 1e-3, rel=1e-12)


def test_an_assigned_length_is_refused_for_a_revolute_joint_and_changes_nothing():
    task = wbc.create_task("joint_target", joint="elbow_joint", target="5 cm")
    robot = wbc.Robot.load("mobile-ur16e")
    with pytest.raises(wbc.WbcError, match="Use rad or deg"):
        wbc.Controller(robot, [task])
    task.target = 0.5
    controller = wbc.Controller(robot, [task])
    with pytest.raises(wbc.WbcError, match="Use rad or deg"):
        task.target = "5 cm"
    assert task.target == 0.5
    task.joint, task.target = "base_x", "5 cm"
    assert controller.step(robot.configuration(), 0.01).primary_error == pytest.approx(0.05)
    with pytest.warns(UnitWarning, match="a length is no angle"):
        task.target = "5 deg"


def test_text_that_looks_like_a_length_stays_text():
    class Drill(wbc.Task):
        bits: list[str] = ["8mm"]
        sizes: dict[str, str] = {}
        chuck: Literal["10 mm", "13 mm"] = "10 mm"
        label: str | float = 0.0
        extra: Any = None
        depth: Annotated[float, BeforeValidator(lambda text: text.removesuffix(" mm"))] = "3 mm"
        reach: float = 0.0
        stated: Annotated[Any, Unit("m")] = None

    texts = {"sizes": {"a": "5m"}, "chuck": "13 mm", "label": "5 cm", "extra": ["2 mm"]}
    task = Drill(**texts, reach="5 cm", stated=["2 mm"])
    assert {name: getattr(task, name) for name in texts} == texts
    assert (task.bits, task.depth, task.reach, task.stated) == (["8mm"], 3.0, 0.05, [0.002])


def plugin(hint, default):
    return type("Probe", (wbc.Task,), {"__annotations__": {"value": hint}, "value": default})


@pytest.mark.parametrize(
    ("hint", "default"),
    [
        (float, "30 deg"),
        (float, 2),
        (list[float], ("1 cm", 2)),
        (dict[str, float], {"elbow": "90 deg"}),
        (Path, {"type": "circle", "center": [0, 0, "5 cm"], "radius": 1, "period": 2}),
    ],
)
def test_a_default_is_read_like_an_argument(hint, default):
    argument = plugin(hint, default)(value=default).value
    assert repr(argument) != repr(default)
    assert repr(plugin(hint, default)().value) == repr(argument)


def test_so_is_a_default_from_a_factory():
    assert plugin(list[float], Field(default_factory=lambda: ["5 cm"]))().value == [0.05]


@pytest.mark.parametrize(("hint", "default"), [(PositiveFloat, -1.0), (float, "30 dgr")])
def test_a_wrong_default_is_refused_where_it_is_used(hint, default):
    with pytest.raises(wbc.WbcError, match=r"Probe: value: .* its default"):
        plugin(hint, default)()
    assert plugin(hint, default)(value=1).value == 1


def test_a_default_in_the_wrong_unit_warns():
    with pytest.warns(UnitWarning, match="Probe's default: value is in m"):
        plugin(Annotated[float, Unit("m")], "30 deg")()


@pytest.mark.parametrize(
    ("hint", "default"),
    [
        (str, None),
        (float, math.inf),
        (tuple[float, float], (-math.inf, 0.0)),
        (np.ndarray, np.ones(2)),
        (list[float], np.ones(2)),
        (Any, (1, 2)),
        (Any, [1, 2]),
    ],
)
def test_customary_defaults_stay_as_written_and_unshared(hint, default):
    first, second = plugin(hint, default)().value, plugin(hint, default)().value
    assert repr(first) == repr(default)
    assert first is not second or type(default).__hash__

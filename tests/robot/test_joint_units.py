"""Units that are written for joints and bases in Python."""

import math
import warnings

import pytest

import wbc
from wbc.cli import main
from wbc.units import UnitWarning


def mobile(**options):
    return wbc.Robot.load("mobile-ur16e", **options)


def placed(base, pose):
    return wbc.Robot.load("ur16e", base).configuration({"base": pose}).tolist()


# Each puts a value where a length or an angle belongs, and gives what the robot made of it.
PLACES = {
    "position": ("m", lambda x: mobile().configuration({"base_x": x}).tolist()),
    "turn": ("rad", lambda x: mobile().configuration({"elbow_joint": x}).tolist()),
    "base of joints": ("rad", lambda x: mobile().configuration({"base": [0, 0, x]}).tolist()),
    "planar y": ("m", lambda x: placed("planar", (0, x, 0))),
    "planar yaw": ("rad", lambda x: placed("planar", [0, 0, x])),
    "floating z": ("m", lambda x: placed("floating", [0, 0, x])),
    "floating roll": ("rad", lambda x: placed("floating", [0, 0, 0, x, 0, 0])),
    "locked slide": ("m", lambda x: mobile(locked={"base_y": x}).locked),
    "locked turn": ("rad", lambda x: mobile(locked={"elbow_joint": x}).locked),
    "speed": ("m", lambda x: mobile(limits={"base_x": {"speed": x}}).speed.tolist()),
    "upper": ("rad", lambda x: mobile(limits={"elbow_joint": {"upper": x}}).upper.tolist()),
    "all but the base": ("rad", lambda x: mobile(limits={"*": {"speed": x}}).speed.tolist()),
    "linear": ("m", lambda x: mobile(base_speed=(x, 1)).speed.tolist()),
    "angular": ("rad", lambda x: mobile(base_speed=(1, x)).speed.tolist()),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_length_is_read_where_one_belongs_and_refused_elsewhere(place):
    unit, read = PLACES[place]
    if unit == "m":
        assert read("5 cm") == read(0.05)
    else:
        with pytest.raises(wbc.WbcError, match=r"is in rad.*, and '5 cm' is a length"):
            read("5 cm")


@pytest.mark.parametrize("place", PLACES)
def test_an_angle_is_read_anywhere_and_warns_once_where_none_belongs(place):
    unit, read = PLACES[place]
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read("30 deg") == read(math.radians(30))
    assert [each.category for each in caught].count(UnitWarning) == (unit == "m")


@pytest.mark.parametrize(
    "entry",
    [
        "initial: {base_x: 30 deg}",
        "initial: {base: [30 deg, 0, 0]}",
        "locked: {base_x: 30 deg}",
        "limits: {base_x: {speed: 30 deg}}",
        "base_speed: [30 deg, 1]",
    ],
)
def test_a_scenario_warns_only_with_its_line(entry, tmp_path):
    (tmp_path / "cell.yaml").write_text(f"robot: {{model: mobile-ur16e, {entry}}}")
    with pytest.warns(UnitWarning) as caught:
        wbc.load_scenario(tmp_path / "cell.yaml")
    [warning] = [each for each in caught if each.category is UnitWarning]
    assert "cell.yaml:1: " in str(warning.message)


def test_a_scenario_takes_a_bases_units_from_its_joints(tmp_path):
    entry = "base_joints: [base_yaw, base_x, base_y], initial: {base: [30 deg, 0, 5 cm]}"
    (tmp_path / "cell.yaml").write_text(f"robot: {{model: mobile-ur16e, {entry}}}")
    with warnings.catch_warnings(action="error", category=UnitWarning):
        start = wbc.load_scenario(tmp_path / "cell.yaml").initial_q
    assert start == pytest.approx(mobile().configuration({"base_yaw": math.pi / 6, "base_y": 0.05}))


def test_a_flag_is_checked_too(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["inspect", "ur16e", "--lock", "elbow_joint=5cm"])
    assert stop.value.code == 2
    assert "locked.elbow_joint is in rad" in capsys.readouterr().err

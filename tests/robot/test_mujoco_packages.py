"""Every XML file of dm_control and gymnasium-robotics agrees with MuJoCo, or is truly refused."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import mujoco
import pytest

import wbc
from tests.robot.against_mujoco import assert_agrees

SPECS = [find_spec(name) for name in ("dm_control", "gymnasium_robotics")]
if None in SPECS:
    pytest.skip("needs the extra `dev`", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")
FOLDERS = [Path(spec.origin).parent for spec in SPECS]
FILES = {
    path.relative_to(folder.parent).as_posix(): path
    for folder in FOLDERS
    for path in sorted(folder.rglob("*.xml"))
}


def compiled(path):
    with warnings.catch_warnings(action="ignore"):
        try:
            return mujoco.MjSpec.from_file(str(path)).compile()
        except ValueError:
            return None


@pytest.mark.parametrize("name", FILES)
def test_nothing_differs_silently(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    model = compiled(FILES[name])
    capfd.readouterr()
    try:
        robot = wbc.Robot.load(FILES[name])
    except wbc.WbcError as error:
        assert model is None or (model.nv == 0 and "no joint that moves" in str(error))
        return
    assert capfd.readouterr() == ("", "")
    if model is not None:
        assert_agrees(robot, model)
    else:  # wbc went on where MuJoCo stops, and must say past what.
        faults = [shape.fault for shapes in robot.shapes.values() for shape in shapes]
        assert any(faults) or any("MuJoCo" in note for note in robot.notes)

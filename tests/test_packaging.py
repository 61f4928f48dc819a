import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import wbc

ROOT = Path(__file__).parents[1]
PACKAGES = {"wbc": "wbc", "wbc_plugins": "plugins/wbc_plugins", "wbc_models": "models/wbc_models"}


def test_the_wheel_holds_every_file_of_the_three_packages_and_nothing_else(tmp_path):
    source = tmp_path / "source"
    for folder in PACKAGES.values():
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{package}/{path.relative_to(source / folder).as_posix()}"
        for package, folder in PACKAGES.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("wbc-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_public_names_are_those_of_the_api_page():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in wbc.__all__:
        assert getattr(wbc, name).__doc__
        assert f"`{name}" in page


def test_a_controller_loads_no_viewer_or_simulator_and_ticks_import_nothing():
    program = """
import sys, wbc
robot = wbc.Robot.load("mobile-ur16e")
tool = wbc.create_task("frame_pose", frame="tool0")
walls = [wbc.create_task("joint_threshold", joint="base_x", lower=1.0),
         wbc.create_task("joint_threshold", joint="base_x", upper=-1.0)]
controller = wbc.Controller(robot, [tool], walls, acceleration_limit=5)
q, before = robot.configuration(), set(sys.modules)
for _ in range(12):
    tool.target = [3.0, 0.0, 1.0]
    command = controller.step(q, 0.01)
assert command.yielded and command.binding
assert set(sys.modules) == before, set(sys.modules) - before
assert not {"meshcat", "matplotlib", "mujoco", "qpsolvers", "wbc.scenario", "wbc.viz"} & before
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_make_test_lowest_installs_exactly_the_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    for_users = (each for name in extras.keys() - {"dev", "bench"} for each in extras[name])
    lines = (ROOT / "constraints-lowest.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    pinned = {canonicalize_name(name): Version(version) for name, version in pins.items()}
    for needed in map(Requirement, [*project["dependencies"], *for_users]):
        bounds = [Version(each.version) for each in needed.specifier if each.operator == ">="]
        assert bounds == [pinned.get(canonicalize_name(needed.name))], (
            f"Give {needed.name} a lower bound, and pin that version in constraints-lowest.txt."
        )

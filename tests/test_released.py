"""Programs written against the first release keep working: its examples, README and manual."""

import os
import re
import shutil
import subprocess
import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.collision.worlds import needs_example_robots
from tests.pages import run_page, run_python, script_for

ROOT = Path(__file__).parents[1]
RELEASE = "52d16c2"

# Named here, so that a copy without the history shows each as skipped.
_MANUAL = "choosing cli collision integration plugins robots scenario tasks tutorial viewing"
PAGES = ["README.md", *(f"docs/{name}.md" for name in _MANUAL.split())]
ROBOT_EXAMPLES = ["g1", "go2", "panda", "pr2"]
# The extra that each needs, and what it must print.
EXAMPLES = {
    "mujoco_drink_serving": ("mujoco", r"Contacts in MuJoCo: none"),
    "pink_solve_ik": ("pink", r"base_yaw 0\.(49|50)\d rad, elbow 1\.(29|30)\d rad"),
    "pink_task_in_wbc": ("pink", r"is 0\.\d+ mm from its target\. The platform faces 0\.(49|50)"),
    "plain_arrays": (None, r"tip \[0\.(5|499)\d* +0\.(5|499)"),
    "realtime_loop": (None, r"wrist_1_joint rests at -?0\.00\d+ rad"),
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The release's documents and examples. None of its code is here, so the present code runs."""
    folder = tmp_path_factory.mktemp("release")
    archive = folder / "release.tar"
    command = ["git", "archive", "--output", archive, RELEASE, "README.md", "docs", "examples"]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT).returncode:
        absent = f"Commit {RELEASE} is not in this copy, so compatibility with it is NOT tested."
        warnings.warn(f"{absent} Use a whole clone: git fetch --unshallow", stacklevel=1)
        pytest.skip(absent)
    subprocess.run(["tar", "-xf", archive], cwd=folder, check=True)
    return folder


def test_nothing_of_the_release_is_left_out(release):
    pages = [page for page in release.rglob("*.md") if script_for(page)]
    assert sorted(page.relative_to(release).as_posix() for page in pages) == PAGES
    scripts = {script.stem for script in release.glob("examples/*.py")}
    assert scripts == {*EXAMPLES, *ROBOT_EXAMPLES, "demo_loop"}


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs(page, release, tmp_path):
    run_page(release / page, tmp_path)


@pytest.mark.parametrize("name", ROBOT_EXAMPLES)
def test_a_robot_example_tracks_and_touches_nothing(name, release, tmp_path):
    needs_example_robots()
    printed = run_python(tmp_path, release / "examples" / f"{name}.py")
    error, to_obstacle, to_itself = map(float, re.findall(r"(\S+) mm", printed))
    assert error < 5 and to_obstacle > 0 and to_itself > 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_its_result(name, release, tmp_path):
    extra, expected = EXAMPLES[name]
    if extra and not find_spec(extra):
        pytest.skip(f"Needs the extra {extra}.")
    assert re.search(expected, run_python(tmp_path, release / "examples" / f"{name}.py"))


def test_the_example_package_does_what_its_readme_says(release, tmp_path, monkeypatch):
    package, site = release / "examples" / "wbc-example-plugin", tmp_path / "site"
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    run_python(package, "-m", "pip", "install", *offline, "--target", site, ".")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    commands = re.findall(r"^(?:wbc|pytest)\b.*", (package / "README.md").read_text(), re.MULTILINE)
    assert len(commands) == 4
    for command in commands:
        run_python(package, "-m", *command.split())

"""How long a fresh install takes to its first tick, against the first release."""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.scheduling.released import (
    CHECKOUT,
    COMMIT,
    FOLDERS,
    REPOSITORY,
    extract,
    python_path,
)
from benchmarks.speed.section import Section, Target

_MOST = 0.5  # Of the release's time.
_EAGER = "this version, `Controller` first"  # It meets the kernels in another order.
# The first release's README program, to its first tick. Both versions run it as it is.
_PROGRAM = """
import sys, wbc
robot = wbc.Robot.load("mobile-ur16e")
q = robot.configuration({"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_2_joint": 1.57})
tray = wbc.create_task("frame_pose", frame="tray", target=[1.3, 0.2, 0.8])
avoid = wbc.create_task("obstacle")
elbow = wbc.create_task("joint_target", joint="elbow_joint", target=1.4)
controller = wbc.Controller(robot, primary=[tray], subtasks=[avoid, elbow])
controller.obstacles.add("bin", {"type": "sphere", "radius": 0.2}, position=[0.7, -0.5, 0.2])
assert controller.step(q, 0.002).ok
print(wbc.__file__, sys.modules["wbc_plugins"].__file__, sep="\\t", flush=True)
"""


def measure(quick: bool) -> Section:
    versions = {
        "this version": (REPOSITORY, _PROGRAM),
        _EAGER: (REPOSITORY, f"from wbc import Controller{_PROGRAM}"),
    }
    notes = [
        "From starting Python to the first command of the README's program, with an empty "
        "`NUMBA_CACHE_DIR`, and then again with what that left. Python's own bytecode is "
        "ready, as after `pip install`. The versions take turns, on the same dependencies."
    ]
    try:
        extract()
        versions[COMMIT] = CHECKOUT, _PROGRAM
    except (OSError, subprocess.CalledProcessError):
        notes.append(f"Commit {COMMIT} is not in this copy. Run `git fetch --unshallow`.")
    for tree in {tree for tree, _ in versions.values()}:
        for folder in FOLDERS:
            compileall.compile_dir(tree / folder, quiet=2)
    turns = range(1 if quick else 3)
    rounds = [[_cold_and_warm(*start) for start in versions.values()] for _ in turns]
    rows, colds = [], {}
    for version, runs in zip(versions, zip(*rounds, strict=True), strict=True):
        cold, warm, kernels = map(median, zip(*runs, strict=True))
        colds[version] = cold
        rows.append(
            {"version": version, "runs": len(runs), "empty cache, s": cold, "warm, s": warm}
            | {"kernels compiled": kernels}
        )
    released = colds.pop(COMMIT, None)
    targets = [
        Target(
            f"{version}: empty cache to first tick / {COMMIT}'s",
            released and cold / released,
            _MOST,
        )
        for version, cold in colds.items()
    ]
    return Section("The first tick after an install", rows, notes, targets)


def _cold_and_warm(tree: Path, source: str) -> tuple[float, float, int]:
    """Seconds for each start, and the number of kernels that they left in the cache."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = _seconds(tree, source, cache), _seconds(tree, source, cache)
        return cold, warm, len([*Path(cache).rglob("*.nbc")])


def _seconds(tree: Path, source: str, cache: str) -> float:
    environment = os.environ | {"PYTHONPATH": python_path(tree), "NUMBA_CACHE_DIR": cache}
    command, start = [sys.executable, "-P", "-c", source], perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as program:
        files = program.stdout.readline().strip().split("\t")
        seconds = perf_counter() - start
    if program.returncode:
        raise RuntimeError(f"The wbc in {tree} did not reach its first tick.")
    for file, folder in zip(files, FOLDERS, strict=False):
        if not Path(file).is_relative_to(tree / folder):
            raise RuntimeError(f"{file} was imported in place of the one in {tree}.")
    return seconds

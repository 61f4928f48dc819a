"""How long the `wbc` command takes, from its start to its exit."""

import subprocess
import sys
import tempfile
from statistics import median
from time import perf_counter

from benchmarks.speed.recording import SCENARIO, usual_duration
from benchmarks.speed.section import Section, Target


def measure(quick: bool) -> Section:
    simulated = usual_duration()
    helps = [_seconds("--help") for _ in range(3 if quick else 7)]
    runs = [_seconds("run", SCENARIO) for _ in range(1 if quick else 3)]
    rows = [
        {"command": f"`wbc {words}`", "runs": len(times), "median, s": median(times)}
        | {"max, s": max(times)}
        for words, times in [("--help", helps), (f"run {SCENARIO}", runs)]
    ]
    targets = [
        Target("`wbc --help`, s", median(helps), 0.5),
        Target(f"`wbc run {SCENARIO}`, wall / simulated time", median(runs) / simulated, 0.5),
    ]
    notes = [f"With Numba's cache warm. The run simulates {simulated:g} s and writes its report."]
    return Section("The command line", rows, notes, targets)


def _seconds(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "wbc", *arguments], cwd=folder, capture_output=True, text=True
        )
        seconds = perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"`wbc {' '.join(arguments)}` failed:\n{done.stdout}{done.stderr}")
    return seconds

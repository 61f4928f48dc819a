"""What it costs to record an hour of one's own loop, against a tenth of that."""

import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

import wbc
from benchmarks.speed.process import in_fresh_process, resident_megabytes
from benchmarks.speed.recording import SCENARIO
from benchmarks.speed.section import Section, Target

_DT = 0.002
_NOISE = 1e-5  # Of the measured state, in rad and m. Without it a still robot costs no disk.
_TIMED_TICKS = 20_000


def measure(quick: bool) -> Section:
    hour = 36.0 if quick else 3600.0
    short, long = rows = [in_fresh_process(_record, seconds) for seconds in (hour / 10, hour)]
    targets = [
        Target(f"{key} of ten times the length / usual", long[key] / short[key], limit)
        for key, limit in [("resident while recording, MB", 1.05), ("peak with saving, MB", 1.25)]
    ]
    notes = [
        f"A loop at {1 / _DT:g} Hz repeats `{SCENARIO}`'s obstacles on a noisy state, with a "
        "`Recorder` that has a folder, and saves it with its report. Memory is the whole process's."
    ]
    return Section("An hour of your own loop", rows, notes, targets)


def _record(seconds: float) -> dict[str, float]:
    scenario = wbc.load_scenario(SCENARIO)
    controller, q, random = scenario.controller(), scenario.initial_q, np.random.default_rng(0)
    ticks, period = round(seconds / _DT), scenario.settings.simulation.duration
    took = np.zeros((min(ticks, _TIMED_TICKS), 2))  # Of the latest ticks: step, then record.
    with tempfile.TemporaryDirectory() as folder:
        recorder = wbc.Recorder(controller, folder=folder)
        for tick in range(ticks):
            scenario.move_obstacles(controller.obstacles, tick * _DT % period)
            measured = q + random.normal(0.0, _NOISE, q.size)
            start = perf_counter()
            command = controller.step(measured, _DT)
            stepped = perf_counter()
            recorder.record(measured, command, stepped - start)
            took[tick % len(took)] = stepped - start, perf_counter() - stepped
            q = scenario.robot.integrate(q, command.velocity, _DT)
        resident, spooled, start = resident_megabytes(), _megabytes_in(folder), perf_counter()
        if recorder.save().summary["ticks"] != ticks:
            raise RuntimeError("The recording lost ticks.")
        return {
            "recorded, s": seconds,
            "resident while recording, MB": resident,
            "peak with saving, MB": resident_megabytes(peak=True),
            "spooled, MB": spooled,
            "saved, MB": _megabytes_in(folder),
            "saving, s": perf_counter() - start,
            "mean record / mean step": took[:, 1].mean() / took[:, 0].mean(),
            "record at 99.9%, ms": 1e3 * float(np.percentile(took[:, 1], 99.9)),
        }


def _megabytes_in(folder: str) -> float:
    return sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6

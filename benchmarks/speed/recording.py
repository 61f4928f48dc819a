"""What a recorded run costs when it is ten times as long."""

import tempfile
from pathlib import Path
from time import perf_counter

import wbc
from benchmarks.speed.process import in_fresh_process, resident_megabytes
from benchmarks.speed.section import Section, Target
from wbc.scenario import simulate
from wbc.viz.report.recorder import save_with_report

SCENARIO = "drink-serving"
_ABOUT_TEN = 11.0


def usual_duration() -> float:
    return wbc.load_scenario(SCENARIO).settings.simulation.duration


def measure(quick: bool) -> Section:
    usual = usual_duration() / (10 if quick else 1)
    short, long = rows = [in_fresh_process(_record, usual * times) for times in (1, 10)]
    targets = [
        Target(f"{what} of a run ten times as long / usual", long[key] / short[key], _ABOUT_TEN)
        for what, key in [("time", "wall, s"), ("memory", "peak memory added, MB")]
    ]
    notes = [
        f"`{SCENARIO}` is simulated, judged and saved with its report, in a fresh process after a "
        "brief run that loads everything. Beyond the scenario's usual end, the tray stays put."
    ]
    return Section("A long recorded run", rows, notes, targets)


def _record(duration: float) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        _run(0.1, Path(folder, "warm-up"))
        before, start = resident_megabytes(), perf_counter()
        _run(duration, Path(folder, "run"))
        wall, added = perf_counter() - start, resident_megabytes(peak=True) - before
    return {"simulated, s": duration, "wall, s": wall, "peak memory added, MB": added}


def _run(duration: float, folder: Path) -> None:
    scenario = wbc.load_scenario(SCENARIO, overrides={"simulation.duration": duration})
    run = simulate(scenario)
    if run.summary["interrupted"]:
        raise RuntimeError(f"{SCENARIO} ended early: {run.summary['error']}")
    save_with_report(run, folder, overwrite=False)

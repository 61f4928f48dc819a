"""Measure wbc's tick beside its peers, and write results.md, results.json and latency.png."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

from benchmarks.speed import (
    changes,
    clouds,
    command_line,
    endurance,
    first_tick,
    own_loop,
    peers,
    plugin_overhead,
    recording,
    scaling,
    sleeping,
    stalls,
    viewing,
)
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.machine import describe_machine
from benchmarks.speed.plot import plot_latencies
from benchmarks.speed.report import write_report
from benchmarks.speed.section import Section
from benchmarks.speed.tracking import TrackingError

MEASUREMENTS: dict[str, Callable[[bool], Section]] = {
    **{name: partial(peers.compare, name) for name in JOBS},
    "sleeping": sleeping.measure,
    "changes": changes.measure,
    "plugin": plugin_overhead.measure,
    "subtasks": scaling.by_subtasks,
    "dofs": scaling.by_dofs,
    "cloud": clouds.measure,
    "endurance": endurance.measure,
    "stalls": stalls.measure,
    "recording": recording.measure,
    "hour": own_loop.measure,
    "first-tick": first_tick.measure,
    "cli": command_line.measure,
    "viewer": viewing.measure,
}


def main(arguments: list[str] | None = None) -> int:
    """Returns 1 if a contestant did not do its job. A missed target is only reported."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few ticks, for a rough look")
    parser.add_argument("--only", metavar="JOB,...", help=f"out of: {', '.join(MEASUREMENTS)}")
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("runs/speed"))
    options = parser.parse_args(arguments)
    names = options.only.split(",") if options.only else list(MEASUREMENTS)
    if unknown := [name for name in names if name not in MEASUREMENTS]:
        parser.error(f"no job is called {unknown[0]!r}. Choose from: {', '.join(MEASUREMENTS)}.")
    options.out.mkdir(parents=True, exist_ok=True)

    machine, sections, failed = describe_machine(), {}, False
    for name in names:
        start = perf_counter()
        try:
            sections[name] = MEASUREMENTS[name](options.quick)
        except TrackingError as error:
            print(f"FAILED: {error}", file=sys.stderr)
            sections[name], failed = Section(name, [{"FAILED": str(error)}], [], []), True
        print(f"{name}: {perf_counter() - start:.1f} s", file=sys.stderr)
    print(write_report(sections, machine, options.quick, options.out))
    if timed := [section for section in sections.values() if section.latencies]:
        plot_latencies(timed, options.out / "latency.png")
    return int(failed)

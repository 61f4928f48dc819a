"""Look in every tick, the first included, for what stalls a control loop."""

import sys
import tracemalloc
from collections.abc import Callable
from typing import Any

from numba.core import event

from benchmarks.speed.contestants import Contestant, Wbc
from benchmarks.speed.job import PERIOD
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.process import in_fresh_process
from benchmarks.speed.section import Section, Target

_LARGE = 128.0  # kB. From this size, glibc's malloc asks the kernel for the memory.
_ALLOCATION = "largest allocation, kB"


def measure(quick: bool) -> Section:
    names = ["arm", "collision-20"] if quick else list(JOBS)
    rows = [{"job": name} | in_fresh_process(_watch_job, name, quick) for name in names]
    targets = [
        Target("imports in ticks", sum(row["imports"] for row in rows), 0),
        Target("compilations in ticks", sum(row["compilations"] for row in rows), 0),
        Target("largest allocation in a tick, kB", max(row[_ALLOCATION] for row in rows), _LARGE),
    ]
    notes = [
        "Each job runs in a fresh process, from its first tick. Loading from Numba's cache counts "
        "as a compilation. An allocation is the most that a tick holds at once, as `tracemalloc` "
        "sees it: Python's, NumPy's and Numba's memory, but not that of C++ libraries."
    ]
    return Section("Imports, compilation and allocation", rows, notes, targets)


def _watch_job(name: str, quick: bool) -> dict[str, Any]:
    return watch(Wbc(JOBS[name]()), 400 if quick else PERIOD)


class _Compilations(event.Listener):
    def __init__(self, report: Callable[[], None]) -> None:
        self._report = report

    def on_start(self, _: event.Event) -> None:
        self._report()

    def on_end(self, _: event.Event) -> None:
        pass


def watch(who: Contestant, ticks: int) -> dict[str, Any]:
    """Count the modules that ticks import and the ticks that compile, and weigh their memory."""
    imports, compilations, peaks, calls = 0, 0, [], []
    tracemalloc.start()
    try:
        with event.install_listener("numba:compiler_lock", _Compilations(lambda: calls.append(1))):
            for tick in range(ticks):
                who.prepare(tick)
                calls.clear()
                modules, held = len(sys.modules), tracemalloc.get_traced_memory()[0]
                tracemalloc.reset_peak()
                who.tick(tick % PERIOD)
                peaks.append((tracemalloc.get_traced_memory()[1] - held) / 1024)
                imports += len(sys.modules) - modules
                compilations += bool(calls)
    finally:
        tracemalloc.stop()
    found = {"ticks": ticks, "imports": imports, "compilations": compilations}
    return found | {_ALLOCATION: max(peaks), "in the first tick, kB": peaks[0]}

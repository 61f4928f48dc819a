"""What a plain NumPy plugin adds to a tick, beyond the time inside its own `update`."""

from time import perf_counter_ns

import numpy as np

import wbc
from benchmarks.speed.contestants import Contestant, Wbc
from benchmarks.speed.jobs import arm
from benchmarks.speed.race import race
from benchmarks.speed.section import Section, Target


class KeepLow(wbc.Task):
    """Keep the tool below a ceiling that it never nears, so that the motion stays the same."""

    kind = "margin"

    def update(self, state: wbc.State, rows: wbc.Rows) -> None:
        rows.value[0] = 3.0 - state.position("tool0")[2]
        rows.jacobian[0] = -state.jacobian("tool0")[2]


def measure(quick: bool) -> Section:
    spans: list[int] = []

    class Clocked(KeepLow):
        def update(self, state: wbc.State, rows: wbc.Rows) -> None:
            update = super().update
            start = perf_counter_ns()
            update(state, rows)
            end = perf_counter_ns()
            spans.append(end - start)

    job = arm()
    entered = [
        Wbc(job, "without the plugin"),
        Wbc(job, "with the plugin", [KeepLow()]),
        Wbc(job, "with the plugin and a clock inside it", [Clocked()]),
        Contestant(),
    ]
    lanes = race([(job, who) for who in entered], 4000 if quick else 40000)
    without, with_plugin, _, empty = lanes
    added = float(np.median(with_plugin.times - without.times))
    own = float(np.median(spans)) / 1e3 - empty.median
    rows = [{"contestant": lane.contestant.label, **lane.figures()} for lane in lanes]
    notes = [
        f"One guarded margin row on the arm's job, in µs. It adds {added:.2f} µs to a tick, of "
        f"which {own:.2f} µs pass inside its `update`, clocked within real ticks. That includes "
        "its calls of `state.position` and `state.jacobian`."
    ]
    target = Target("µs beyond the plugin's own time", added - own, 2.0)
    return Section("A plain NumPy plugin", rows, notes, [target])

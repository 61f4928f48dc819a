"""`report.html`: the verdict, the replay and the plots of one run, or of several side by side."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from wbc.errors import WbcError
from wbc.runs.run import Run, is_long
from wbc.runs.scene.format import LARGEST_NUMBER, read_scene
from wbc.viz.allocation import MOST_SAMPLES, MOST_SERIES, is_weighted, lanes
from wbc.viz.charts import Chart, Charts, Series
from wbc.viz.palette import Palette
from wbc.viz.report.decimation import thin, thin_time
from wbc.viz.report.film import Library, film
from wbc.viz.report.overview import extremes, sampled
from wbc.viz.report.page import write_page
from wbc.viz.three import Json
from wbc.viz.verdict import verdict_of

_SCRIPTS = [
    *("clock.js", "plot.js", "timeline.js", "replay.js"),
    *("outcome.js", "verdict.js", "report.js"),
]
_FIGURES = {
    "min_clearance": ("Closest obstacle", 1.0, "m"),
    "min_margin": ("Smallest joint margin", 1.0, "rad or m"),
    "max_primary_error": ("Peak primary error", 1e3, "mm, mrad"),
    "final_primary_error": ("Final primary error", 1e3, "mm, mrad"),
    "peak_acceleration": ("Peak acceleration", 1.0, "rad/s² or m/s²"),
    "median_tick_time": ("Median tick", 1e6, "µs"),
}
_BUCKETS = 700
_FEWEST_BUCKETS = 150
_REPLAY_BYTES = 1_600_000
_MOST_EVENTS = 400
_MOST_REPLAYS = 12  # Browsers allow 16 WebGL canvases.


def write_report(run: Run, path: str | PathLike[str]) -> None:
    """Write one offline page that explains `run`."""
    _write({"": run}, path, comparison=False)


def write_comparison(runs: Mapping[str, Run], path: str | PathLike[str]) -> None:
    """Write one offline page with a column for each labelled run, on one time cursor."""
    if not runs:
        raise WbcError("A comparison needs at least one run.")
    _write(runs, path, comparison=True)


def _write(runs: Mapping[str, Run], path: str | PathLike[str], comparison: bool) -> None:
    library = Library()
    described: list[Json] = []
    for label, run in runs.items():
        palette = Palette(run.subtask_names, run.subtask_owners)
        entry = _describe(run, palette, max(_BUCKETS // len(runs), _FEWEST_BUCKETS))
        entry |= {"label": str(label), "film": None}
        if len(described) < _MOST_REPLAYS:
            budget = _REPLAY_BYTES // min(len(runs), _MOST_REPLAYS)
            entry["film"] = film(read_scene(run.scene), palette, library, budget)
        described.append(entry)
    title = ", ".join(dict.fromkeys(entry["name"] for entry in described))
    data = {"title": title, "comparison": comparison, "runs": described, "library": library.items}
    write_page(path, title, data, _SCRIPTS, meshcat=True)


def _describe(run: Run, palette: Palette, buckets: int) -> Json:
    verdict, ticks = verdict_of(run), run
    if is_long(run):
        run, ticks = extremes(run, buckets), sampled(run, MOST_SAMPLES - 1)
    if not (abs(run.time) < LARGEST_NUMBER).all():
        raise WbcError("The run's times are not all numbers. Record it again.")
    slots, waiting = lanes(ticks, verdict)
    if verdict.outcome:
        del verdict.outcome.spells[_MOST_EVENTS:]
    return {
        **verdict.model_dump(exclude={"violations", "handovers", "thresholds", "metrics"}),
        "violations": [fault.model_dump() for fault in verdict.violations[:_MOST_EVENTS]],
        "handovers": [change.model_dump() for change in verdict.handovers[:_MOST_EVENTS]],
        "counts": {"violations": len(verdict.violations), "handovers": len(verdict.handovers)},
        "figures": _figures(verdict.metrics),
        "colors": [[name, palette.subtask(name)] for name in run.subtask_names],
        "weighted": is_weighted(run, verdict),
        "partial": len(run.subtask_names) > MOST_SERIES,
        "slots": slots,
        "waiting": waiting,
        "time": thin_time(run.time, buckets),
        "charts": [_thinned(chart, buckets) for chart in Charts(run, verdict).all()],
    }


def _thinned(chart: Chart, buckets: int) -> Json:
    series = [_thinned_line(line, buckets) for line in chart.series]
    limits = [limit._asdict() for limit in chart.limits if math.isfinite(limit.value)]
    ceiling = chart.ceiling if math.isfinite(chart.ceiling or 0.0) else None
    return {**vars(replace(chart, ceiling=ceiling)), "series": series, "limits": limits}


def _thinned_line(line: Series, buckets: int) -> Json:
    foreseen = None if line.foreseen is None else thin(line.foreseen, buckets)
    return line._replace(values=thin(line.values, buckets), foreseen=foreseen)._asdict()


def _figures(metrics: dict[str, Any]) -> list[tuple[str, float, str]]:
    """The headline numbers that apply to the run, as (what, value, unit)."""
    return [
        (what, scale * metrics[key], unit)
        for key, (what, scale, unit) in _FIGURES.items()
        if isinstance(metrics.get(key), float) and math.isfinite(scale * metrics[key])
    ]

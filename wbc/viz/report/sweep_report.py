"""The report of a sweep: for each method, its success rate and the spread of its metrics."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from wbc.errors import WbcError
from wbc.viz.palette import series_color
from wbc.viz.report.page import write_page
from wbc.viz.three import Json

Row = Mapping[str, Any]

_Z_95 = 1.959964
_MOST_UNMET = 12
_METRICS = {
    "min_clearance": "Smallest clearance (m)",
    "min_margin": "Smallest joint margin (rad or m)",
    "max_primary_error": "Largest primary error (m, rad)",
    "unmet_top": "Unmet top-priority demand",
    "peak_acceleration": "Peak joint acceleration (rad/s²)",
    "rms_acceleration": "RMS joint acceleration (rad/s²)",
    "handovers": "Hand-overs",
}


def write_sweep_report(rows: Iterable[Row], path: str | PathLike[str]) -> None:
    """Write one offline page from a sweep's CSV rows, whose values may be numbers or text."""
    scenarios: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if "method" not in row or _number(row.get("success")) not in (0, 1):
            raise WbcError("Each row of a sweep needs a `method`, and a `success` of 0 or 1.")
        scenarios[str(row.get("scenario", ""))][_label(row)].append(row)
    labels = list(dict.fromkeys(label for methods in scenarios.values() for label in methods))
    data = [
        {
            "name": name,
            "methods": [_method(m, labels.index(m), episodes) for m, episodes in methods.items()],
            "metrics": _metrics(list(methods.values())),
        }
        for name, methods in scenarios.items()
    ]
    write_page(path, "Sweep", data, ["sweep.js"])


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% confidence interval of a success rate."""
    square = _Z_95**2
    half = _Z_95 * math.sqrt(successes * (trials - successes) / trials + square / 4)
    low, high = ((successes + square / 2 + side) / (trials + square) for side in (-half, half))
    return max(low, 0.0), min(high, 1.0)


def _label(row: Row) -> str:
    """The method, and any parameter that its label leaves out, so that no settings are pooled."""
    columns, method = list(row), str(row["method"])
    parameters = columns[columns.index("method") + 1 : columns.index("success")]
    given = (f"{name}={row[name]}" for name in parameters if row[name] not in ("", None))
    return " ".join([method, *(setting for setting in given if setting not in method)])


def _method(label: str, index: int, episodes: list[Row]) -> Json:
    failed = [row for row in episodes if not _number(row["success"])]
    successes = len(episodes) - len(failed)
    return {
        "label": label,
        "color": series_color(index),
        "successes": successes,
        "episodes": len(episodes),
        "interval": wilson_interval(successes, len(episodes)),
        "failures": Counter(str(r.get("failure_kind") or "other") for r in failed).most_common(),
        "failed_seeds": [str(row.get("seed", "")) for row in failed],
    }


def _metrics(methods: list[list[Row]]) -> list[Json]:
    columns = dict.fromkeys(name for rows in methods for name in rows[0])
    unmet = [name for name in columns if name.startswith("unmet_") and name not in _METRICS]
    titles = _METRICS | {name: f"Unmet demand of {name[6:]}" for name in unmet[:_MOST_UNMET]}
    metrics = [
        {"title": title, "spreads": [_spread([row.get(name) for row in rows]) for rows in methods]}
        for name, title in titles.items()
    ]
    return [metric for metric in metrics if any(metric["spreads"])]


def _spread(values: Sequence[Any]) -> list[float] | None:
    """The lowest value, the three quartiles and the highest value."""
    numbers = [number for number in map(_number, values) if math.isfinite(number)]
    return np.percentile(numbers, [0, 25, 50, 75, 100]).tolist() if numbers else None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan

"""Rows of episodes as Markdown tables, with 95% confidence intervals."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.methods import FAMILIES
from wbc.viz.report.sweep_report import wilson_interval

Rows = list[dict[str, Any]]


def report(rows: Rows) -> str:
    groups: dict[tuple[str, str, bool], Rows] = {}
    for row in rows:
        groups.setdefault((row["scenario"], row["method"], row["guards"]), []).append(row)
    sections = [_family(family, groups) for family in FAMILIES]
    return "\n\n".join([_targets(groups), *sections, _ablations(groups)]) + "\n"


def _table(title: str, head: list[str], lines: list[list[str]]) -> str:
    rows = [head, ["---"] * len(head), *lines]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _values(rows: Rows, key: str) -> Any:
    return np.array([row[key] for row in rows], dtype=float)


def _mean(rows: Rows, key: str, scale: float = 1.0, digits: int = 0) -> str:
    values = scale * _values(rows, key)
    half_width = 1.96 * values.std(ddof=1) / len(values) ** 0.5
    return f"{values.mean():.{digits}f} ± {half_width:.{digits}f}"


def _failures(rows: Rows) -> int:
    return sum(1 - row["success"] for row in rows)


def _success(rows: Rows) -> str:
    low, high = wilson_interval(len(rows) - _failures(rows), len(rows))
    return f"{100 * (1 - _failures(rows) / len(rows)):.0f} ({100 * low:.0f}-{100 * high:.0f})"


def _family(family: str, groups: dict[tuple[str, str, bool], Rows]) -> str:
    first = groups[family, "adaptive", True][0]
    unmet = [key for key in first if key.startswith("unmet_") and key != "unmet_top"]
    lines = []
    for (scenario, method, guards), rows in groups.items():
        if scenario == family and method not in ABLATIONS:
            causes = Counter(row["failure_kind"] for row in rows if not row["success"])
            lines.append(
                [
                    method,
                    "on" if guards else "off",
                    _success(rows),
                    ", ".join(f"{n} {kind.replace('_', ' ')}" for kind, n in causes.most_common()),
                    *(_mean(rows, key, 1000) for key in ("min_clearance", "min_margin")),
                    _mean(rows, unmet[0], 1000),
                    ", ".join(f"{1000 * _values(rows, key).mean():.0f}" for key in unmet[1:]),
                    _mean(rows, "peak_acceleration"),
                    _mean(rows, "rms_acceleration", digits=2),
                ]
            )
    names = [key.removeprefix("unmet_") for key in unmet]
    head = ["Method", "Guards", "Success %", "First failure", "Clearance mm", "Joint margin mrad"]
    head += [f"Unmet: {names[0]}", f"Unmet: {', '.join(names[1:])}", "Peak acc.", "RMS acc."]
    return _table(family, head, lines)


def _targets(groups: dict[tuple[str, str, bool], Rows]) -> str:
    def verdict(ours: float, bound: float, theirs: str, digits: int = 0) -> str:
        return f"{'met' if ours <= bound else '**missed**'}: {ours:.{digits}f} against {theirs}"

    columns = []
    for family in FAMILIES:
        failed = {key[1:]: _failures(rows) for key, rows in groups.items() if key[0] == family}
        rivals = ("pink", "weighted", "paper", "fixed")
        fewest = min(count for (method, _), count in failed.items() if method in rivals)
        pink, weighted = failed["pink", True], failed["weighted", False]
        cells = [
            verdict(failed["adaptive", True], pink / 2, str(pink)),
            verdict(failed["adaptive", True], fewest, str(fewest)),
            verdict(failed["adaptive", False], weighted, str(weighted)),
        ]
        for guards in (True, False):
            for key, digits in (("unmet_top", 3), ("rms_acceleration", 2)):
                ours, theirs = (
                    _values(groups[family, method, guards], key).mean()
                    for method in ("adaptive", "weighted")
                )
                cells.append(verdict(ours, theirs, f"{theirs:.{digits}f}", digits))
        columns.append(cells)
    names = [
        "Guards on: at most half of Pink's failures",
        "Guards on: no more failures than the best rival",
        "Guards off: no more failures than `weighted`",
        "Guards on: less top demand unmet than `weighted`",
        "Guards on: no higher RMS acceleration than `weighted`",
        "Guards off: less top demand unmet than `weighted`",
        "Guards off: no higher RMS acceleration than `weighted`",
    ]
    lines = [list(line) for line in zip(names, *columns, strict=True)]
    return _table("Targets", ["Target for `adaptive`", *FAMILIES], lines)


def _ablations(groups: dict[tuple[str, str, bool], Rows]) -> str:
    def cell(rows: Rows) -> str:
        means = (
            _values(rows, key).mean() for key in ("unmet_top", "rms_acceleration", "handovers")
        )
        unmet, roughness, handovers = means
        return f"{_failures(rows)}, {1000 * unmet:.0f}, {roughness:.2f}, {handovers:.0f}"

    lines = [
        [method, *(cell(groups[family, method, False]) for family in FAMILIES)]
        for method in ("adaptive", *ABLATIONS)
    ]
    return _table("Ablation", ["Failures, unmet, RMS acc., hand-overs", *FAMILIES], lines)

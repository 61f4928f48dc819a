"""Failures against roughness, with a panel for each family."""

from math import ceil
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.scheduling.figures import count, roughness
from benchmarks.scheduling.results import Scores
from benchmarks.scheduling.scenarios import title_of
from wbc.viz.report.sweep_report import wilson_interval

# Label, colour, marker and its size in points. Pink's is wide, so that it shows around mink's.
_STYLES = {
    "adaptive": ("wbc adaptive", "#0072B2", "*", 17),
    "released": ("wbc adaptive, released", "#56B4E9", "o", 8),
    "weighted": ("wbc weighted, tuned", "#009E73", "s", 8),
    "pink": ("Pink, tuned", "#CC79A7", "D", 10),
    "mink": ("mink, tuned", "#E69F00", "^", 6),
}
_PANEL_WIDTH, _PANEL_HEIGHT = 2.4, 3.0  # Inches.
_LEAST_WIDTH, _CAPTIONS = 11.0, 0.7  # Inches, for the legend, and for it and the axis's label.
_MOST_COLUMNS = 5  # More are too small to read at the width of a page.


def draw(families: dict[str, Scores], solvable: dict[str, set[int]], path: Path) -> None:
    lines = ceil(len(families) / _MOST_COLUMNS)
    columns = ceil(len(families) / lines)
    size = max(_PANEL_WIDTH * columns, _LEAST_WIDTH), _PANEL_HEIGHT * lines + _CAPTIONS
    figure, legend = Figure(size, layout="constrained"), {}
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for spare in panels[len(families) :]:
        spare.remove()
    for panel, (family, scores) in zip(panels, families.items(), strict=False):
        for method in filter(scores.__contains__, _STYLES):
            rows, (label, color, marker, points) = scores[method], _STYLES[method]
            x, interval = roughness(rows), wilson_interval(count(rows), len(rows))
            panel.vlines(x, *(100 * share for share in interval), color=color, alpha=0.4)
            style = {"color": color, "markersize": points, "clip_on": False, "zorder": 3}
            (legend[label],) = panel.plot(x, 100 * count(rows) / len(rows), marker, **style)
        unsolved = 100 * (1 - len(solvable[family]) / len(next(iter(scores.values()))))
        legend["no solution known"] = panel.axhspan(0, unsolved, color="0.88", linewidth=0)
        panel.set(title=title_of(family), xlim=(0, 1.15 * max(map(roughness, scores.values()))))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylim=(0, None))
    figure.supylabel("Failed episodes, % (95% interval)", size=10)
    figure.supxlabel(
        "RMS acceleration of the median episode, rad/s² or m/s². Lower left is better.", size=10
    )
    order = sorted(legend, key=lambda label: label == "no solution known")
    handles = [legend[label] for label in order]
    figure.legend(handles, order, loc="outside upper center", ncols=len(order), frameon=False)
    figure.savefig(path, dpi=130)

"""The latency plot: for each job, the share of ticks that take longer than a given time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.speed.section import Section

_COLOURS = {
    "wbc": "#0072B2",
    "Pink": "#CC79A7",
    "mink": "#E69F00",
    "PlaCo": "#009E73",
    "empty loop": "#888888",
}
_LEVELS = {0.5: "median", 0.1: "p90", 0.01: "p99", 0.001: "p99.9"}


def plot_latencies(sections: list[Section], path: Path) -> None:
    columns = min(len(sections), 3)
    rows = -(-len(sections) // columns)
    figure = Figure((max(4.2 * columns, 6.0), 3.2 * rows + 0.5), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    lines = {}
    for axes, section in zip(grid.flat, sections, strict=False):
        for library, times in section.latencies.items():
            longer = np.arange(times.size, 0, -1) / times.size
            style = {"color": _COLOURS[library], "linewidth": 2.4 if library == "wbc" else 1.4}
            (lines[library],) = axes.loglog(np.sort(times), longer, **style)
        axes.set_title(section.title, fontsize=11)
        axes.set_yticks(list(_LEVELS), list(_LEVELS.values()))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(labelbottom=True)
        axes.minorticks_off()
        axes.grid(color="#e4e4e4")
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid.flat[len(sections) :]:
        axes.remove()
    figure.supxlabel("Time for one tick (µs), without the cold start of each turn", fontsize=11)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=120)

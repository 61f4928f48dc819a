"""Our version of each of the paper's result figures."""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wbc.errors import WbcError, look_up
from wbc.runs.files import file_name, replacing
from wbc.runs.scene.format import points_of, read_scene
from wbc.viz.charts import Chart, Charts, Series
from wbc.viz.palette import ALARM, MUTED, SHADES
from wbc.viz.verdict import verdict_of

if TYPE_CHECKING:
    from wbc.runs.run import Run

Runs = dict[str, "Run"]

_WIDTH = 7.0
_WANTED = "#dde3ec"
_DASHED = (0, (5, 4))
_THRESHOLD = "threshold, by colour"
_LEGEND_LETTERS = 100
_STYLE: Any = {
    "text.parse_math": False,  # A "$" in a name stays a "$".
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e9ecf1",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


def write_figures(
    runs: Mapping[tuple[str, str], "Run"], folder: str | PathLike[str], format: str = "png"
) -> list[Path]:
    """Draw `runs`, keyed by (scenario, scheduler), as "png" or "pdf". Returns the files.

    Each scenario gets the figures that its runs have data for: joints against thresholds, the
    rows of A, the subtasks' values, the singularity measure and the tracking of the path.
    """
    format = look_up(format, ("png", "pdf"), "figure format")
    if not runs:
        raise WbcError("There are no runs to draw.")
    written = []
    with rc_context(_STYLE):
        for scenario in dict.fromkeys(scenario for scenario, _ in runs):
            own = {scheduler: run for (name, scheduler), run in runs.items() if name == scenario}
            for name, figure in _figures(own):
                written.append(Path(folder) / f"{file_name(scenario)}-{file_name(name)}.{format}")
                with replacing(written[-1]) as draft:
                    figure.savefig(draft, format=format, dpi=170)
    return written


def _figures(runs: Runs) -> Iterator[tuple[str, Figure]]:
    for scheduler, run in runs.items():
        charts = Charts(run, verdict_of(run))
        if (thresholds := charts.thresholds()).series:
            yield f"joints-{scheduler}", _stacked(run, [thresholds], scheduler)
        rows = list(charts.merging())
        if rows and np.ptp(run.merging, axis=0).any():
            yield f"merging-{scheduler}", _stacked(run, rows, scheduler)
    if any(run.subtask_names for run in runs.values()):
        yield "subtasks", _subtasks(runs)
    if singularity := _singularity(runs):
        yield "singularity", singularity
    yield "tracking", _tracking(runs)


def _stacked(run: "Run", charts: list[Chart], scheduler: str) -> Figure:
    """Charts above one another, on one time axis and with one legend."""
    height = 0.9 + sum(1.2 if chart.short else 2.6 for chart in charts)
    figure = Figure((_WIDTH, height), layout="constrained")
    column = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    keys: dict[str, Any] = {}
    for axes, chart in zip(column, charts, strict=True):
        axes.set(title=f"{chart.title}, scheduler {scheduler}", ylabel=chart.unit)
        keys |= {line.name: _line(axes, run, line) for line in chart.series}
        for limit in chart.limits:
            axes.axhline(limit.value, color=limit.color, linestyle=_DASHED, linewidth=1)
        if chart.limits:
            keys[_THRESHOLD] = Line2D([], [], color=MUTED, linestyle=_DASHED, linewidth=1)
        if chart.ceiling is not None:
            axes.set_ylim(-0.05, chart.ceiling)
        for fault in verdict_of(run).violations:
            keys["violation"] = axes.axvline(fault.time, color=ALARM, linestyle=":")
    column[-1].set_xlabel("time (s)")
    _legend(figure, keys)
    return figure


def _subtasks(runs: Runs) -> Figure:
    """The values of the subtasks: a row for each task, and a column for each scheduler."""
    tasks = list(dict.fromkeys(task for run in runs.values() for task in run.subtask_owners))[:8]
    figure = Figure((max(_WIDTH, 3.0 * len(runs)), 1.0 + 1.7 * len(tasks)), layout="constrained")
    grid = figure.subplots(len(tasks), len(runs), sharex=True, sharey="row", squeeze=False)
    keys: dict[str, Any] = {}
    for column, (scheduler, run) in zip(grid.T, runs.items(), strict=True):
        charts = Charts(run, verdict_of(run))
        for axes, task in zip(column, tasks, strict=True):
            chart = charts.task(task)
            axes.set(title=f"{task}, {scheduler}", ylabel=chart.unit)
            axes.label_outer()
            keys |= {line.name: _line(axes, run, line) for line in chart.series}
        column[-1].set_xlabel("time (s)")
    _legend(figure, keys)
    return figure


def _singularity(runs: Runs) -> Figure | None:
    """The singularity measure of the first tool under each scheduler, if it was recorded."""
    figure = Figure((_WIDTH, 2.8), layout="constrained")
    axes, keys = figure.subplots(), {}
    for index, (scheduler, run) in enumerate(runs.items()):
        frames = [frame for frame in read_scene(run.scene)["frames"] if frame.get("dexterity")]
        if frames:
            times = [frame["time"] for frame in frames]
            measures = [next(iter(frame["dexterity"].values())) for frame in frames]
            [keys[scheduler]] = axes.plot(times, measures, **_scheduler_style(index))
    axes.set(title="Singularity measure of the tool's position", xlabel="time (s)")
    axes.set(ylabel="√det(J Jᵀ)  (m³)", ylim=(0, 1.1 * axes.get_ylim()[1]))
    _legend(figure, keys)
    return figure if keys else None


def _scheduler_style(index: int) -> dict[str, Any]:
    """Neutral, since colours stand for subtasks."""
    return {"color": SHADES[index % 2], "dashes": (2 + 2 * index, 2) if index else ()}


def _tracking(runs: Runs) -> Figure:
    """The tool's path against the wanted one, in the plane of the motion; and the error."""
    figure = Figure((_WIDTH, 3.4), layout="constrained")
    paths = {scheduler: path for scheduler, run in runs.items() if len(path := _tool_path(run))}
    *plane, error = figure.subplots(1, 2 if paths else 1, squeeze=False)[0]
    keys: dict[str, Any] = {}
    if paths:
        project, labels = _plane(np.vstack(list(paths.values())))
        plane[0].set(title="Path of the tool", xlabel=labels[0], ylabel=labels[1])
        plane[0].set_aspect("equal", adjustable="datalim")
        for wanted in _wanted_paths(runs[next(iter(paths))]):
            [keys["wanted"]] = plane[0].plot(*project(wanted), color=_WANTED, linewidth=7)
    for index, (scheduler, run) in enumerate(runs.items()):
        style = _scheduler_style(index)
        [keys[scheduler]] = error.plot(run.time, 1e3 * run.primary_error, **style)
        if scheduler in paths:
            plane[0].plot(*project(paths[scheduler]), **style)
    error.set(title="Primary error", xlabel="time (s)", ylabel="mm, mrad")
    error.ticklabel_format(axis="y", style="plain", useOffset=False)
    _legend(figure, keys)
    return figure


def _tool_path(run: "Run") -> Any:
    frames = read_scene(run.scene)["frames"]
    return np.array([next(iter(frame["tools"].values())) for frame in frames if frame["tools"]])


def _wanted_paths(run: "Run") -> list[Any]:
    """The lines that primary tasks drew last."""
    scene = read_scene(run.scene)
    return [
        np.reshape(points_of(mark, scene), (-1, 3))
        for mark in scene["frames"][-1]["markers"]
        if mark["kind"] == "line" and mark["task"] not in run.subtask_owners
    ]


def _plane(points: Any) -> tuple[Callable[[Any], Any], list[str]]:
    """A projection on the two world axes along which `points` spread most, and their labels."""
    axes = np.sort(np.argsort(-np.ptp(points, axis=0).round(3), kind="stable")[:2])
    return (lambda path: path[:, axes].T), [f"{'xyz'[axis]} (m)" for axis in axes]


def _line(axes: Any, run: "Run", line: Series) -> Any:
    return axes.plot(run.time, line.values, color=line.color, dashes=line.dash, linewidth=1.5)[0]


def _legend(figure: Figure, keys: dict[str, Any]) -> None:
    if keys:
        columns = max(_LEGEND_LETTERS // (max(map(len, keys)) + 7), 1)
        names = ["".join(c if c.isprintable() else "?" for c in name) for name in keys]
        figure.legend(keys.values(), names, loc="outside lower center", ncols=columns)

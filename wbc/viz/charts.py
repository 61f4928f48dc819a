"""What each plot of a run shows. The report and the figures only draw these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wbc.runs.run import Run, has_plan
from wbc.viz.allocation import FEW_SLOTS, MOST_SERIES, best, is_weighted, that_mattered, weights
from wbc.viz.palette import ALARM, INK, MUTED, SHADES, Palette, series_color, series_dash
from wbc.viz.verdict import Verdict

_NO_UNIT = "no unit"


class Series(NamedTuple):
    """One line: a value for each tick, NaN where there is none. A margin may have `foreseen`."""

    name: str
    values: Any
    color: str = INK
    dash: tuple[int, ...] = ()
    foreseen: Any = None


class Limit(NamedTuple):
    """A level that a line should not cross."""

    value: float
    label: str = ""
    color: str = ALARM


@dataclass
class Chart:
    """A plot against time. `of` counts the lines there were, if only some are shown.

    Side by side, it lines up with the charts of its own title, or else with those titled `beside`.
    A `folded` one is shown only on request.
    """

    title: str
    unit: str
    series: list[Series]
    limits: list[Limit] = field(default_factory=list)
    note: str = ""
    of: int = 0
    floor: float | None = None
    ceiling: float | None = None
    logarithmic: bool = False
    short: bool = False
    beside: str = ""
    folded: bool = False


class Charts:
    """Builds the charts of one run."""

    def __init__(self, run: Run, verdict: Verdict) -> None:
        self._run = run
        self._verdict = verdict
        self._palette = Palette(run.subtask_names, run.subtask_owners)

    def all(self) -> list[Chart]:
        """Every chart that has something to show, in the report's order."""
        charts = [
            *self.merging(),
            self.statuses(),
            *self.margins(),
            self.clearances(),
            self.thresholds(),
            *self.goals(),
            self.primary_error(),
            self.velocities(),
            self.tick_time(),
        ]
        return [c for c in charts if any(np.isfinite(line.values).any() for line in c.series)]

    def merging(self) -> Iterator[Chart]:
        """Each row of A; or its diagonal, where it has a row for each subtask."""
        run = self._run
        if is_weighted(run, self._verdict):
            lines = self._subtasks(weights(run), that_mattered(run, self._verdict))
            note = "A has one row for each subtask, and they all act at once."
            yield Chart("Diagonal of A", "weight", lines, note=note, floor=0.0, beside="Row 1 of A")
            return
        moved = abs(np.diff(run.merging, axis=0)).sum(axis=(0, 2))
        busiest = [slot for slot in best(moved, FEW_SLOTS) if moved[slot] or slot == 0]
        for slot, row in enumerate(run.merging.transpose(1, 0, 2)):
            served = row.sum(axis=0)
            lines = self._subtasks(row, [j for j in best(served) if served[j] > 0])
            yield Chart(
                f"Row {slot + 1} of A",
                "weight",
                lines,
                of=int(np.count_nonzero(served > 0)),
                floor=0.0,
                ceiling=1.0,
                short=True,
                folded=len(moved) > FEW_SLOTS and slot not in busiest,
            )

    def statuses(self) -> Chart:
        """How much each subtask needs a slot."""
        run = self._run
        lines = self._subtasks(run.status, that_mattered(run, self._verdict))
        note = "0 needs nothing, 1 needs a slot."
        count = len(run.subtask_names)
        return Chart("Status", "0 to 1", lines, note=note, of=count, floor=0.0, ceiling=1.0)

    def margins(self) -> Iterator[Chart]:
        """The tightest margins, one chart for each unit."""
        run = self._run
        for unit, columns in _by_unit(run.margin_units, range(len(run.margin_names))):
            values, activation = run.margins[:, columns], run.margin_activation[columns]
            lowest = np.fmin.reduce(values, axis=0)
            shown = best(-lowest / np.fmax(activation, 1e-9))
            lines = self._named([run.margin_names[columns[i]] for i in shown], values[:, shown])
            if has_plan(run):
                lines = [self._with_foreseen(line) for line in lines]
            limits = [Limit(0.0, "violated")]
            if len(set(activation[shown].tolist())) == 1:
                limits.append(Limit(float(activation[shown[0]]), "activation", MUTED))
            cut = _ceiling(values[:, shown], 4 * np.fmax.reduce(activation))
            yield Chart(_titled("Margins", unit), unit, lines, limits, of=len(columns), ceiling=cut)

    def clearances(self) -> Chart:
        """The true distances between shapes."""
        run = self._run
        shown = best(-np.fmin.reduce(run.clearances, axis=0))
        lines = _neutral([run.clearance_names[i] for i in shown], run.clearances[:, shown])
        note = "Measured on the geometry, apart from the controller."
        limits = [Limit(0.0, "contact")]
        count, cut = len(run.clearance_names), _ceiling(run.clearances, 1.0)
        return Chart("Clearance", "m", lines, limits, note, of=count, ceiling=cut)

    def thresholds(self) -> Chart:
        """Joint positions against their stated thresholds, each pair in one colour."""
        run, lines, limits = self._run, [], []
        stated = [entry for entry in self._verdict.thresholds if entry.joint in run.dof_names]
        slack = []
        for entry in stated:
            values = run.joint_positions[:, run.dof_names.index(entry.joint)]
            levels = [v for v in (entry.lower, entry.upper) if v is not None and np.isfinite(v)]
            color = self._palette.task(entry.name)
            if entry.name in run.subtask_names:
                color = self._palette.subtask(entry.name)
            lines.append(Series(entry.joint, values, color))
            limits.append([Limit(level, "", color) for level in levels])
            slack.append(min((abs(values - level).min() for level in levels), default=np.inf))
        shown = best(-np.array(slack))
        return Chart(
            "Joints and thresholds",
            "rad or m",
            [lines[i] for i in shown],
            [limit for i in shown for limit in limits[i]],
            "Dashed: each joint's threshold.",
            of=len(stated),
        )

    def goals(self) -> Iterator[Chart]:
        """The values of the subtasks that are not margins, one chart for each unit."""
        run, margins = self._run, set(self._run.margin_names)
        goals = [j for j, name in enumerate(run.subtask_names) if name not in margins]
        for unit, columns in _by_unit(run.subtask_units, goals):
            shown = best(np.fmax.reduce(abs(run.value[:, columns]), axis=0))
            lines = self._subtasks(run.value, [columns[i] for i in shown])
            yield Chart(_titled("Subtask values", unit), unit, lines, of=len(columns))

    def task(self, name: str) -> Chart:
        """The values of one task's subtasks."""
        run = self._run
        columns = [j for j, owner in enumerate(run.subtask_owners) if owner == name][:MOST_SERIES]
        units = dict.fromkeys(run.subtask_units[j] or _NO_UNIT for j in columns)
        return Chart(name, ", ".join(units), self._subtasks(run.value, columns))

    def primary_error(self) -> Chart:
        """The norm of the primary task's error."""
        lines = [Series("norm", 1e3 * self._run.primary_error)]
        return Chart("Primary error", "mm, mrad", lines, floor=0.0, short=True)

    def velocities(self) -> Chart:
        """Joint velocities as shares of their limits, which puts all joints on one axis."""
        run = self._run
        moving = np.flatnonzero(run.speed_limits > 0)
        shares = 100 * run.velocity[:, moving] / run.speed_limits[moving]
        shown = best(abs(shares).max(axis=0))
        lines = [
            Series(run.dof_names[moving[i]], shares[:, i], series_color(n), series_dash(n))
            for n, i in enumerate(shown)
        ]
        limits = [Limit(100.0, "limit"), Limit(-100.0)]
        note = "These colours are joints, not subtasks."
        return Chart("Joint velocities", "% of limit", lines, limits, note, of=len(moving))

    def tick_time(self) -> Chart:
        """How long each `step` took."""
        times = np.where(self._run.tick_time > 0, 1e6 * self._run.tick_time, np.nan)
        return Chart("Tick time", "µs", [Series("step", times)], logarithmic=True, short=True)

    def _with_foreseen(self, line: Series) -> Series:
        foreseen = self._run.foreseen[:, self._run.margin_names.index(line.name)]
        return line._replace(foreseen=foreseen) if np.isfinite(foreseen).any() else line

    def _subtasks(self, values: Any, columns: list[int]) -> list[Series]:
        return self._named([self._run.subtask_names[j] for j in columns], values[:, columns])

    def _named(self, names: list[str], values: Any) -> list[Series]:
        """Subtasks get their own colours, and any other row a neutral one."""
        palette, subtasks = self._palette, set(self._run.subtask_names)
        others = [i for i, name in enumerate(names) if name not in subtasks]
        return [
            Series(name, column, palette.subtask(name), palette.dash(name))
            for name, column in zip(names, values.T, strict=True)
            if name in subtasks
        ] + _neutral([names[i] for i in others], values[:, others])


def _neutral(names: list[str], values: Any) -> list[Series]:
    dashes = ((), (6, 3), (2, 2), (8, 2, 2, 2), (12, 3), (1, 4))
    return [
        Series(name, column, SHADES[i % 2], dashes[i // 2 % len(dashes)])
        for i, (name, column) in enumerate(zip(names, values.T, strict=True))
    ]


def _ceiling(distances: Any, enough: float) -> float | None:
    """Where to cut the axis: what is far away says little, and a culled margin is huge."""
    ceiling = max(enough, 2 * np.fmin.reduce(distances, axis=None, initial=np.inf))
    return float(ceiling) if (distances > ceiling).any() else None


def _by_unit(units: list[str], columns: Sequence[int]) -> Iterator[tuple[str, list[int]]]:
    for unit in dict.fromkeys(units[column] for column in columns):
        yield unit or _NO_UNIT, [column for column in columns if units[column] == unit]


def _titled(title: str, unit: str) -> str:
    return title if unit == _NO_UNIT else f"{title} in {unit}"

"""`wbc sweep`: many runs, one CSV."""

import re
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from wbc.cli import common
from wbc.cli.common import say
from wbc.cli.verdict import figure
from wbc.errors import WbcError
from wbc.runs.files import file_name, refuse_to_replace, writable_folder

_TABLE_FILE = "sweep.csv"


def sweep_scenarios(
    sources: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="YAML files or bundled names.")
    ],
    seeds: Annotated[str, typer.Option(help="Such as 7, 0-49 or 0-9,20. Ends are included.")] = "0",
    scheduler: common.MethodsOption = None,
    solver: common.MethodsOption = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Try each of these values. Repeatable."),
    ] = None,
    assignments: common.SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: runs/NAME-sweep.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes. Default: all cores.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    stop_early: Annotated[
        bool, typer.Option("--stop-early", help="End each run at its first violation.")
    ] = False,
    plugin: common.PluginOption = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Score scenarios over seeds, methods and parameter grids.

    The same command again resumes a sweep that was interrupted.
    """
    from wbc.cli.assignments import read_grid, read_names, read_overrides
    from wbc.runs.journal import JOURNAL_FILE, open_journal
    from wbc.runs.run import REPORT_FILE
    from wbc.runs.sweep import Sweep
    from wbc.runs.workers import on_cluster, on_cores
    from wbc.scenario.source import read_source

    sweep = Sweep(
        [read_source(source) for source in sources],
        read_seeds(seeds),
        read_names(scheduler),
        read_names(solver),
        read_grid(grid),
        read_overrides(assignments),
        plugin or (),
        stop_early,
    )
    identity, cases = sweep.check(), sweep.cases()
    out = writable_folder(out or common.RUNS / f"{file_name(sweep.sources[0].path.stem)}-sweep")
    if not overwrite and not (out / JOURNAL_FILE).exists():
        refuse_to_replace(out / _TABLE_FILE)
        refuse_to_replace(out / REPORT_FILE)
    with open_journal(out, identity, overwrite) as journal:
        left = {index: case for index, case in enumerate(cases) if index not in journal.rows}
        if journal.rows:
            say(f"Resuming: {len(journal.rows)} of {len(cases)} runs are done.", err=True)
        try:
            with (
                common.progress_bar("sweep", len(cases), len(journal.rows)) as show_progress,
                closing(on_cluster(left, cluster) if cluster else on_cores(left, jobs)) as results,
            ):
                for index, row in results:
                    journal.add(index, row)
                    show_progress(len(journal.rows))
        except KeyboardInterrupt:
            say(f"Stopped after {len(journal.rows)} runs. The same command resumes.", err=True)
            raise typer.Exit(common.INTERRUPTED) from None
        finally:
            rows = _same_columns([journal.rows[index] for index in sorted(journal.rows)])
            _write(rows, out / _TABLE_FILE, out / REPORT_FILE)
    _show_totals(rows)
    say(f"\nEvery run is in {out / _TABLE_FILE}. Open {out / REPORT_FILE} to compare them.")


def read_seeds(text: str) -> list[int]:
    from wbc.runs.sweep import MOST_CASES

    seeds: dict[int, None] = {}
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,15})(?:(?:-|\.\.)([0-9]{1,15}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span:
            raise WbcError(f"--seeds takes numbers and rising ranges, as in 0-9,20, not {part!r}.")
        if len(seeds) + len(span) > MOST_CASES:
            raise WbcError(f"--seeds is over the limit of {MOST_CASES:,} runs. Split the sweep.")
        seeds |= dict.fromkeys(span)
    return list(seeds)


def _same_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Scenarios differ in their tasks, and so in their `unmet_` columns."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    columns.sort(key=lambda key: key == "handovers")
    return [{key: row.get(key) for key in columns} for row in rows]


def _write(rows: list[dict[str, Any]], table: Path, report: Path) -> None:
    from wbc.runs.interrupts import deferred_interrupt
    from wbc.runs.tables import write_csv
    from wbc.viz.report.sweep_report import write_sweep_report

    if rows:
        with deferred_interrupt():
            write_csv(table, [rows[0], *(row.values() for row in rows)], overwrite=True)
            write_sweep_report(rows, report)


def _show_totals(rows: list[dict[str, Any]]) -> None:
    from wbc.runs.tables import cell

    columns = list(rows[0])
    keys = [key for key in columns[: columns.index("success")] if key != "seed"]
    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)

    def mean(group: list[dict[str, Any]], metric: str) -> str:
        values = [row[metric] for row in group if row[metric] is not None]
        return figure(fmean(values) if values else None)

    common.show_table(
        [*keys, "successes", "mean unmet_top", "mean rms_acceleration"],
        [
            [
                *(part if isinstance(part, str) else cell(part) for part in label),
                f"{sum(row['success'] for row in group)} of {len(group)}",
                mean(group, "unmet_top"),
                mean(group, "rms_acceleration"),
            ]
            for label, group in groups.items()
        ],
    )

"""`wbc report`, `wbc replay` and `wbc export`: what can be done with a saved run alone."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from wbc.cli import common
from wbc.cli.common import say
from wbc.runs.files import refuse_to_replace

RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a saved run.")]


def report_run(
    folder: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in DIR.")
    ] = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Write a saved run's report again."""
    from wbc.runs.run import REPORT_FILE, Run, run_folder
    from wbc.viz.report.run_report import write_report

    run, own = Run.load(folder), run_folder(folder) / REPORT_FILE
    if out is not None and not overwrite:
        refuse_to_replace(out)
    write_report(run, out or own)
    say(f"Open {out or own} to watch the run.")


def replay_run(
    folder: RunArgument,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1.0,
    once: Annotated[bool, typer.Option("--once", help="Play once, not until Ctrl-C.")] = False,
    host: common.HostOption = common.LOOPBACK,
    port: common.PortOption = 0,
) -> None:
    """Play a saved run in Meshcat."""
    from wbc.runs.run import Run
    from wbc.viz.live.replay import replay

    run = Run.load(folder)
    with suppress(KeyboardInterrupt):  # The ordinary way to end a replay.
        replay(run, host=host, port=port, speed=speed, loop=not once)


def export_run(
    folder: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: run.csv in DIR.")
    ] = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Write a saved run as CSV, one row for each tick."""
    from wbc.runs.run import Run, run_folder
    from wbc.runs.tables import run_table, write_csv

    run, out = Run.load(folder), out or run_folder(folder) / "run.csv"
    if not overwrite:
        refuse_to_replace(out)
    write_csv(out, run_table(run), overwrite)
    say(f"Wrote {run.shape('time')[0]} rows to {out}.")

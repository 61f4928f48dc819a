"""`wbc run`: simulate one scenario."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wbc.cli import common
from wbc.cli.common import say
from wbc.cli.verdict import say_verdict
from wbc.errors import WbcError
from wbc.runs.files import fresh_folder, writable_folder

if TYPE_CHECKING:
    from wbc.scenario import Run, Scenario

_TICKS_PER_PROGRESS_UPDATE = 100


def run_scenario(
    source: common.ScenarioArgument,
    scheduler: Annotated[str | None, typer.Option(help="Use this one, not the file's.")] = None,
    solver: Annotated[str | None, typer.Option(help="Use this one, not the file's.")] = None,
    out: common.OutOption = None,
    view: Annotated[bool, typer.Option("--view", help="Watch in Meshcat, in real time.")] = False,
    host: common.HostOption = common.LOOPBACK,
    port: common.PortOption = 0,
    as_json: common.JsonOption = False,
    seed: common.SeedOption = 0,
    assignments: common.SetOption = None,
    plugin: common.PluginOption = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Simulate a scenario, judge it and write its report.

    Exits 0 if the run is clean, 1 if it broke a limit or a requirement, and 2 on bad input.
    """
    with redirect_stdout(sys.stderr):  # What a plugin prints must not spoil the JSON.
        from wbc.cli.assignments import read_overrides
        from wbc.runs.interrupts import deferred_interrupt
        from wbc.runs.run import REPORT_FILE, refuse_other_run
        from wbc.scenario import load_scenario
        from wbc.viz.report.recorder import save_with_report

        common.load_plugins(plugin)
        overrides = read_overrides(assignments)
        for role, name in (("scheduler", scheduler), ("solver", solver)):
            if name is not None and overrides.setdefault(role, name) != name:
                raise WbcError(f"{role} is set by two options. Keep one.")
        scenario = load_scenario(source, seed=seed, overrides=overrides)
        controller = scenario.controller()
        writable_folder(out or common.RUNS)
        if out is not None and not overwrite:
            refuse_other_run(out)
        with (
            _viewing(controller, host, port) if view else nullcontext() as viewer,
            nullcontext(out) if out else _unless_empty(scenario.name) as out,
        ):
            run = watch(scenario, controller, scenario.name, viewer, out, overwrite)
        with deferred_interrupt():
            save_with_report(run, out, overwrite=True)  # The recording has held the folder.
    if as_json:
        say(json.dumps(run.summary, indent=2))
    else:
        say_verdict(run.summary)
        say(f"\nOpen {out / REPORT_FILE} to watch the run.")
    stop_if_ended_early(run)
    raise typer.Exit(0 if run.summary["clean"] else common.VIOLATED)


def watch(
    scenario: "Scenario",
    controller: Any,
    label: str,
    viewer: Any = None,
    folder: Path | None = None,
    overwrite: bool = False,
) -> "Run":
    """Simulate behind a progress bar, and for a `viewer` at the pace of the clock.

    With a `folder`, the ticks are spooled there.
    """
    from wbc.runs.simulation import simulate_into

    ticks = scenario.settings.simulation.ticks
    with common.progress_bar(label, ticks) as show_progress:
        start = 0.0

        def on_tick(tick: int, q: Any, command: Any) -> None:
            nonlocal start
            if tick % _TICKS_PER_PROGRESS_UPDATE == 0 or tick + 1 == ticks:
                show_progress(tick + 1)
            if viewer is not None:
                start = start or time.monotonic()
                viewer.draw(q, command)
                time.sleep(max(0.0, start + command.time - time.monotonic()))

        return simulate_into(folder, scenario, controller, on_tick, overwrite)


def stop_if_ended_early(run: "Run") -> None:
    if run.summary["error"]:
        raise WbcError(run.summary["error"])
    if run.summary["interrupted"]:
        raise typer.Exit(common.INTERRUPTED)


@contextmanager
def _unless_empty(name: str) -> Iterator[Path]:
    """A new folder for a run, which is removed again if the run never starts."""
    folder = fresh_folder(common.RUNS, name)
    try:
        yield folder
    except BaseException:
        with suppress(OSError):
            folder.rmdir()
        raise


@contextmanager
def _viewing(controller: Any, host: str, port: int) -> Iterator[Any]:
    from wbc.viz.live.viewer import Viewer

    with Viewer(controller, host, port) as viewer:
        if sys.stdin.isatty() and sys.stderr.isatty():
            say("Open that address, then press Enter to start.", err=True)
            sys.stdin.readline()
        yield viewer

"""`wbc compare` and `wbc figures`: one scenario under several methods."""

import json
import sys
from contextlib import redirect_stdout
from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wbc.cli import common
from wbc.cli.common import say
from wbc.cli.run import stop_if_ended_early, watch
from wbc.cli.verdict import figure
from wbc.runs.files import fresh_folder, refuse_to_replace, writable_folder
from wbc.runs.outcomes import SHORT_OF_TARGET

if TYPE_CHECKING:
    from wbc.runs.run import Run

_COLUMNS = {
    "max_primary_error": "primary\nerror",
    "min_clearance": "clearance\n(m)",
    "min_margin": "joint\nmargin",
    "unmet_top": "unmet,\ntop task",
    "rms_acceleration": "RMS\naccel.",
    "handovers": "hand-\novers",
}


class FigureFormat(StrEnum):
    PNG = "png"
    PDF = "pdf"


def compare_methods(
    source: common.ScenarioArgument,
    scheduler: common.MethodsOption = None,
    solver: common.MethodsOption = None,
    out: common.OutOption = None,
    as_json: common.JsonOption = False,
    seed: common.SeedOption = 0,
    assignments: common.SetOption = None,
    plugin: common.PluginOption = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Run a scenario under several schedulers and solvers.

    By default: every scheduler, with the file's solver.
    """
    from wbc.cli.assignments import read_names, read_overrides
    from wbc.runs.run import REPORT_FILE, refuse_other_run
    from wbc.runs.sweep import Sweep
    from wbc.scenario.loading import Scenario
    from wbc.scenario.source import read_source
    from wbc.scheduling import SCHEDULERS
    from wbc.viz.report.run_report import write_comparison

    schedulers, solvers = read_names(scheduler) or list(SCHEDULERS), read_names(solver)
    overrides = read_overrides(assignments)
    runs: dict[str, Run] = {}
    with redirect_stdout(sys.stderr):
        common.load_plugins(plugin)
        cases = Sweep([read_source(source)], [seed], schedulers, solvers, {}, overrides).cases()
        built = (Scenario(case.source, seed, case.overrides) for case in cases)
        scenarios = {f"{one.scheduler['type']}-{one.solver['type']}": one for one in built}
        controllers = {label: scenario.controller() for label, scenario in scenarios.items()}
        name = next(iter(scenarios.values())).name
        out = writable_folder(out) if out else fresh_folder(common.RUNS, f"{name}-compare")
        if not overwrite:
            for folder in (out, *(out / label for label in scenarios)):
                refuse_other_run(folder)
        for label, scenario in scenarios.items():
            runs[label] = watch(scenario, controllers[label], label, None, out / label, overwrite)
            runs[label].save(out / label, overwrite=True)  # The recording has held the folder.
            stop_if_ended_early(runs[label])
        write_comparison(runs, out / REPORT_FILE)
    if as_json:
        say(json.dumps({label: run.summary for label, run in runs.items()}, indent=2))
        return
    common.show_table(
        ["scheduler", "solver", "verdict", *_COLUMNS.values()], map(_row, runs.values()), name
    )
    say(f"\nOpen {out / REPORT_FILE} to see them side by side.")


def paper_figures(
    out: common.OutOption = None,
    file_format: Annotated[
        FigureFormat, typer.Option("--format", case_sensitive=False, help="The files' format.")
    ] = FigureFormat.PNG,
    assignments: common.SetOption = None,
    overwrite: common.OverwriteOption = False,
) -> None:
    """Draw our version of the paper's result figures.

    Runs both bundled cases under the fixed and paper schedulers, with the analytic solver.
    """
    from wbc.cli.assignments import read_overrides
    from wbc.scenario import load_scenario
    from wbc.viz.figures import write_figures

    overrides = read_overrides(assignments) | {"solver": "analytic"}
    scenarios = {
        (name, scheduler): load_scenario(name, overrides=overrides | {"scheduler": scheduler})
        for name, scheduler in product(("drink-serving", "circle-drawing"), ("fixed", "paper"))
    }
    out = writable_folder(out) if out else fresh_folder(common.RUNS, "figures")
    if not overwrite:
        for earlier in out.glob(f"*.{file_format}"):
            refuse_to_replace(earlier)
    runs = {}
    for key, scenario in scenarios.items():
        runs[key] = watch(scenario, scenario.controller(), ", ".join(key))
        stop_if_ended_early(runs[key])
    written: list[Path] = write_figures(runs, out, file_format.value)
    for path in written:
        say(path)


def _row(run: "Run") -> list[str]:
    summary = run.summary
    kinds = dict.fromkeys(entry["kind"].replace("_", " ") for entry in summary["violations"])
    figures = (figure(summary["metrics"][metric]) for metric in _COLUMNS)
    verdict, final = ", ".join(kinds) or "clean", summary["outcome"]["final"]
    if final in SHORT_OF_TARGET:
        verdict += f", ends {final}"
    return [summary["scheduler"], summary["solver"], verdict, *figures]

"""The `wbc` command. Commands import what is heavy only when they run, so that help is quick."""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import typer

from wbc.cli import compare, init, inspect, plugins, results, ros, run, schema, sweep, teleop
from wbc.cli.common import BAD_INPUT, say, say_error, say_warning
from wbc.cli.compile import compile_kernels
from wbc.errors import WbcError
from wbc.scenario.plugin_files import with_origin
from wbc.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"wbc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate, compare and explain whole-body controllers. Try: wbc teleop ur16e"""


_COMMANDS: dict[str, Callable[..., None]] = {
    "teleop": teleop.teleoperate_robot,
    "run": run.run_scenario,
    "ros": ros.control_robot,
    "ros-sim": ros.simulate_robot,
    "compare": compare.compare_methods,
    "sweep": sweep.sweep_scenarios,
    "report": results.report_run,
    "replay": results.replay_run,
    "export": results.export_run,
    "figures": compare.paper_figures,
    "inspect": inspect.inspect_robot,
    "init": init.init_scenario,
    "list": plugins.list_plugins,
    "describe": plugins.describe,
    "check": plugins.check,
    "schema": schema.print_schema,
    "compile": compile_kernels,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:  # A scenario's tasks are built more than once.
        shown.add(str(message))
        say_warning(message)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits 0 if clean, 1 if a run broke a requirement, 2 on bad input and 130 on Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack some letters of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    own, for_ros = ros.split_ros_arguments(list(sys.argv[1:] if arguments is None else arguments))
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        try:
            app(args=own, prog_name="wbc", obj=for_ros)
        except WbcError as error:
            say_error(with_origin(error))
            sys.exit(BAD_INPUT)

"""What the commands share: options, and printing that keeps users' text as text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from wbc.scenario.plugin_files import load_plugins

__all__ = ["PluginOption", "load_plugins", "printable", "progress_bar", "say", "show_table"]

PluginOption = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Python file that registers tasks. Repeatable."),
]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or the name of a bundled scenario.")
]
MethodsOption = Annotated[
    list[str] | None, typer.Option(metavar="NAMES", help="One or more, with commas between.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where results go. Default: a new folder under runs/."),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
HostOption = Annotated[
    str, typer.Option(help="The address that the viewer listens on. It has no password.")
]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The viewer's; 0 is any free one.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Picks the scenario's random values.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one value of the file. Repeatable."),
]

LOOPBACK = "127.0.0.1"
RUNS = Path("runs")
VIOLATED, BAD_INPUT, INTERRUPTED = 1, 2, 130

# Control codes other than newline, marks that reorder text, and bytes that were not text.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """`text` with each control code spelled out, so that it cannot drive the terminal."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(text: object = "", *, color: str | None = None, err: bool = False) -> None:
    """Print a line as it is: no markup and no wrapping. `color` applies only on a terminal."""
    typer.secho(printable(text), fg=color, err=err)


def say_warning(text: object) -> None:
    say(f"Warning: {text}", color="yellow", err=True)


def say_error(text: object) -> None:
    say(f"Error: {text}", color="red", err=True)


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Print a table whose cells are plain text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    if not console.is_terminal:
        console.width = 200
    is_crowded = console.width < 12 * len(headers)
    padding = (0, 0 if is_crowded else 1)
    table = Table(box=box.SIMPLE_HEAD, padding=padding, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(Text(printable(header)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)


@contextmanager
def progress_bar(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Show progress on stderr. Yields a function that takes the amount done so far."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(label), total=total, completed=done)
        yield lambda completed: bar.update(task, completed=completed)

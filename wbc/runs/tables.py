"""CSV that a spreadsheet opens without running any of it."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from wbc.runs.files import replacing
from wbc.runs.run import Run, timed_arrays

_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def cell(value: Any) -> str:
    """A missing number is empty. Text that could start a formula gets a leading apostrophe."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    text = "".join(char if char.isprintable() else " " for char in str(value))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def write_csv(path: Path, rows: Iterable[Iterable[Any]], overwrite: bool) -> None:
    with replacing(path, overwrite) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        file.writelines(map(csv_line, rows))


def csv_line(values: Iterable[Any]) -> str:
    return ",".join(map(_quoted, values)) + "\n"


def _quoted(value: Any) -> str:
    text = cell(value)
    if isinstance(value, str) and any(char in text for char in ',;"'):
        return '"' + text.replace('"', '""') + '"'
    return text


def run_table(run: Run) -> Iterator[list[Any]]:
    """A header, then a row for each tick. A column is named `array:item`."""
    labels: dict[str | int, list[Any]] = {
        "nq": list(range(run.shape("q")[1])),
        "nv": run.dof_names,
        "slots": list(range(run.shape("merging")[1])),
        "subtasks": run.subtask_names,
        "margins": run.margin_names,
        "clearances": run.clearance_names,
        "obstacles": run.obstacle_names,
        3: ["x", "y", "z"],
    }
    timed = timed_arrays(run)
    yield [
        ":".join(map(str, (name, *items)))
        for name, axes in timed.items()
        for items in product(*(labels[axis] for axis in axes[1:]))
    ]
    for arrays in run.blocks(*timed):
        for tick in zip(*arrays, strict=True):
            yield [number for values in tick for number in values.ravel().tolist()]

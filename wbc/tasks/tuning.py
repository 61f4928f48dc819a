"""The parameters that every task has for each of its rows, as numbers for a kernel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc.arrays import Vector
from wbc.errors import ParameterError
from wbc.tasks.rows import Row

TUNING = (
    "gain", "max_speed", "status_slope", "status_range", "activation", "guard_rate", "level_weight"
)  # fmt: skip
PRIMARY_DEFAULTS, SUBTASK_DEFAULTS = (10.0, 1.5), (2.0, 0.5)  # Of gain and max_speed.


def shared_tuning(given: Sequence[Any]) -> Vector | None:
    """TUNING for all rows alike, with NaN for a default. None if the rows differ."""
    is_shared = all(each is None or isinstance(each, float | int) for each in given)
    return np.array(given, float) if is_shared else None


def tuning_by_row(owner: str, task: Any, rows: Sequence[Row]) -> Vector:
    """TUNING for one row after another."""
    each = np.zeros((len(rows), len(TUNING)))
    for k, field in enumerate(TUNING if rows else ()):
        given = getattr(task, field)
        each[:, k] = math.nan if given is None else _for_each_row(owner, field, given, rows)
    return each.ravel()


def _for_each_row(owner: str, field: str, given: Any, rows: Sequence[Row]) -> Any:
    """A list may leave out the guards, which then take its last entry."""
    if not isinstance(given, list) or len(given) == len(rows):
        return given
    scheduled, rest = sum(row.kind != "guard" for row in rows), iter(given)
    if given and len(given) == scheduled:
        return [given[-1] if row.kind == "guard" else next(rest) for row in rows]
    error = ParameterError(
        f"{owner}: {field} has {len(given)} entries for {scheduled or len(rows)} rows. "
        "Give one number, or one for each row.",
        (field,),
    )
    error.task = owner
    raise error

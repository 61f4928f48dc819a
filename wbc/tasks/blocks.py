"""Set one task up, and check the rows that it declares."""

from typing import Any, NamedTuple, get_args

import numpy as np

from wbc.arrays import IndexMatrix, Matrix, Vector, as_array
from wbc.errors import ParameterError, TaskError, WbcError
from wbc.kernel import bundle
from wbc.tasks.rows import Kind, Row
from wbc.tasks.state import State
from wbc.tasks.task import Task, begins_ticks, may_rehearse

KINDS: tuple[str, ...] = get_args(Kind)
_PRIMARY_DEFAULTS = {"gain": 10.0, "max_speed": 1.5}
_SUBTASK_DEFAULTS = {"gain": 2.0, "max_speed": 0.5}


@bundle
class Tuning(NamedTuple):
    """The parameters that every task has, with one entry for each row of the table."""

    gain: Vector
    max_speed: Vector
    status_slope: Vector
    status_range: Vector
    activation: Vector
    guard_rate: Vector
    level_weight: Vector


NUMBERS, FACTS = len(Tuning._fields) + 3, 5  # The lines of a block.


@bundle
class Buffers(NamedTuple):
    """What the tasks write. Each task's `Rows` is a slice of these."""

    jacobian: Matrix
    value: Vector
    drift: Vector
    clearance: Vector


class Entry(NamedTuple):
    """One row of the table. `owner` and `key` identify it while other rows come and go."""

    name: str
    owner: str
    key: str | int
    task: Task
    row: Row
    level: int | None  # Of a primary task.


class Block:
    """One task's rows, as its `setup` has just declared them.

    `numbers` has a line for each field of `Tuning`, then for the value, drift and clearance.
    `facts` has one each for the kind, how far back the first row of that kind and unit is, contact,
    waiting, and whether the task may be asked about poses that the robot is not in.
    """

    def __init__(self, state: State, owner: str, task: Task, level: int | None) -> None:
        rows = _declared_rows(owner, task, state) if task.enabled else []
        named = enumerate(zip(_row_names(owner, task, rows), rows, strict=True))
        self.entries = [
            Entry(name, owner, row.name or k, task, row, level) for k, (name, row) in named
        ]
        self.task, self.is_primary, self.is_asked = task, level is not None, may_rehearse(task)
        self.begins, self.has_contact = begins_ticks(task), any(row.contact for row in rows)
        self.margins = [k for k, row in enumerate(rows) if row.kind in ("margin", "guard")]
        self.scheduled = [k for k, row in enumerate(rows) if row.kind != "guard"]
        self.is_seen = self.is_asked or all(rows[k].jacobian is not None for k in self.scheduled)
        self.numbers = np.zeros((NUMBERS, len(rows)))
        if rows:
            _tune(self.numbers, owner, task, self.scheduled, self.is_primary)
        self.facts = _facts(rows, self.is_asked)
        self.jacobian = np.zeros((len(rows), state.robot.nv))
        for line, entry in zip(self.jacobian, self.entries, strict=True):
            if entry.row.jacobian is not None:
                what = f"The constant Jacobian of {entry.name!r}"
                line[:] = as_array(entry.row.jacobian, line.shape, what)


def task_failure(owner: str, method: str, error: Exception) -> TaskError:
    """The error for a task whose `method` raised."""
    return TaskError(f"Task {owner!r} failed in {method}: {type(error).__name__}: {error}", owner)


def _facts(rows: list[Row], is_asked: bool) -> IndexMatrix:
    firsts: dict[object, int] = {}
    facts = []
    for k, row in enumerate(rows):
        alike = k if row.kind in ("margin", "guard") else (row.kind, row.unit)
        back = k - firsts.setdefault(alike, k)
        facts.append((KINDS.index(row.kind), back, bool(row.contact), row.waits, is_asked))
    return np.array(facts, np.int64).reshape(-1, FACTS).T


def _declared_rows(owner: str, task: Task, state: State) -> list[Row]:
    try:
        rows: Any = task.setup(state)
        # A setup that only looks up names, and returns nothing, means the default single row.
        rows = list(Task.setup(task, state) if rows is None else rows)
    except WbcError as error:
        error.task = owner
        raise
    except Exception as error:
        raise task_failure(owner, "setup", error) from error
    for row in rows:
        if not isinstance(row, Row):
            raise TaskError(f"Task {owner!r}: setup must return a list of wbc.Row.", owner)
        if row.kind not in KINDS:
            raise TaskError(
                f"Task {owner!r}: a row's kind is one of {KINDS}, not {row.kind!r}.", owner
            )
    return rows


def _row_names(owner: str, task: Task, rows: list[Row]) -> list[str]:
    if len(rows) == 1 and (task.name or not rows[0].name):
        return [owner]
    names = [f"{owner}.{row.name or index}" for index, row in enumerate(rows)]
    if len(set(names)) < len(names):
        raise TaskError(f"Task {owner!r} gives two rows one name. Rename one.", owner)
    return names


def _tune(tuning: Matrix, owner: str, task: Task, scheduled: list[int], is_primary: bool) -> None:
    for column, field in zip(tuning, Tuning._fields, strict=False):
        value = getattr(task, field)
        if value is None:
            value = (_PRIMARY_DEFAULTS if is_primary else _SUBTASK_DEFAULTS)[field]
        if not isinstance(value, list) or len(value) == column.size:
            column[:] = value
        elif value and len(value) == len(scheduled):
            column[:] = value[-1]
            column[scheduled] = value
        else:
            error = ParameterError(
                f"{owner}: {field} has {len(value)} entries for {len(scheduled) or column.size} "
                "rows. Give one number, or one for each row.",
                (field,),
            )
            error.task = owner
            raise error

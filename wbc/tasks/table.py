"""Lay out the rows of a controller's tasks in one table, and have the tasks fill it."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple, get_args

import numpy as np

from wbc.arrays import Indices, Matrix, Vector, as_array
from wbc.errors import ParameterError, TaskError, WbcError
from wbc.kernel import bundle
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Kind, Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, begins_ticks, may_rehearse, plugin_name, watch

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


_NO_TUNING = np.zeros((len(Tuning._fields), 0))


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
    """One task's rows, as its `setup` has just declared them."""

    def __init__(self, state: State, owner: str, task: Task, level: int | None) -> None:
        rows = _declared_rows(owner, task, state) if task.enabled else []
        named = enumerate(zip(_row_names(owner, task, rows), rows, strict=True))
        self.entries = [Entry(name, owner, row.name or k, task, row, level) for k, (name, row) in named]
        self.task, self.keys = task, [(owner, entry.key) for entry in self.entries]
        self.is_asked = may_rehearse(task)
        self.begins = begins_ticks(task)
        self.tuning = _tuning(owner, task, rows, level is not None) if rows else _NO_TUNING
        self.jacobian = np.zeros((len(rows), state.robot.nv))
        for k, entry in enumerate(self.entries):
            if entry.row.jacobian is not None:
                what = f"The constant Jacobian of {entry.name!r}"
                self.jacobian[k] = as_array(entry.row.jacobian, (state.robot.nv,), what)


class RowTable:
    """Every row of every enabled task, the primary levels first, then by priority.

    If the table `before` is still current, its tasks keep their set-up and their buffers' contents.
    """

    def __init__(
        self,
        state: State,
        levels: Sequence[dict[str, Task]],
        subtasks: dict[str, Task],
        before: "RowTable | None" = None,
    ) -> None:
        self.stale, self.revision = False, state.obstacles.revision
        self.state, self.levels = state, max(len(levels), 1)
        kept = before.blocks if before is not None and before.is_current else {}
        self.blocks: dict[str, Block] = {
            owner: kept.get(owner) or Block(state, owner, task, level)
            for level, tasks in [*enumerate(levels), (None, subtasks)]
            for owner, task in tasks.items()
        }
        blocks = self.blocks.values()
        self.entries: list[Entry] = [entry for block in blocks for entry in block.entries]
        self._places = {key: row for row, key in enumerate(chain(*[b.keys for b in blocks]))}
        self.tuning = Tuning(*np.concatenate([_NO_TUNING, *[b.tuning for b in blocks]], axis=1))
        constants = [np.zeros((0, state.robot.nv)), *[block.jacobian for block in blocks]]
        self.buffers = Buffers(np.concatenate(constants), *np.zeros((3, len(self.entries))))
        self.jacobian, self.value, self.drift, clearance = self.buffers
        self.tasks: dict[str, tuple[Task, Rows]] = {}
        end = 0
        for owner, block in self.blocks.items():
            if block.entries:
                span = slice(end, end := end + len(block.entries))
                own = Rows(self.jacobian[span], self.value[span], self.drift[span], clearance[span])
                self.tasks[owner] = block.task, own
        if before is not None and kept:
            rows = self.found_in(before)
            places = (rows >= 0).nonzero()[0]
            for new, old in zip(self.buffers, before.buffers, strict=True):
                new[places] = old.take(rows[places], 0)
        self.updates = [(task.update, rows) for task, rows in self.tasks.values()]
        self._whole_tick = [
            (task.begin_tick, rows)
            for owner, (task, rows) in self.tasks.items()
            if self.blocks[owner].begins
        ] + self.updates
        for block in blocks:
            watch(block.task, self)

    def found_in(self, other: "RowTable") -> Indices:
        """Each row's index in another table, or -1."""
        return np.array([other._places.get(key, -1) for key in self._places], np.int64)

    @property
    def is_current(self) -> bool:
        """Whether the tasks and the set of obstacles are still those that it was laid out for."""
        return not self.stale and self.revision == self.state.obstacles.revision

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for their present rows, each with its task's name."""
        drawn = []
        for owner, (task, rows) in self.tasks.items():
            try:
                drawn += [(owner, marker) for marker in task.markers(self.state, rows)]
            except Exception as error:
                raise task_failure(owner, "markers", error) from error
        return drawn

    def select(self, kinds: Sequence[str], primary: bool | None = None) -> Indices:
        """The rows of these kinds: the primary ones, the others, or all."""
        chosen = [
            index
            for index, entry in enumerate(self.entries)
            if entry.row.kind in kinds and primary in (None, entry.level is not None)
        ]
        return np.array(chosen, dtype=np.int64)

    def labels(self, rows: Indices) -> list[tuple[str, ...]]:
        """The names of these rows, those of their tasks, and their units."""
        chosen = [self.entries[row] for row in rows.tolist()]
        return list(zip(*((e.name, e.owner, e.row.unit) for e in chosen), strict=True)) or [()] * 3

    def clear(self) -> None:
        """Put every buffer back as `setup` declared it."""
        self.value[:] = self.drift[:] = self.buffers.clearance[:] = 0.0
        for owner, (_, rows) in self.tasks.items():
            rows.jacobian[:] = self.blocks[owner].jacobian

    def update(self, only: Sequence[tuple[Any, Rows]] | None = None) -> None:
        """Begin a tick and have every task write its rows, or else run `only` these updates."""
        state = self.state
        try:
            for update, rows in self._whole_tick if only is None else only:
                update(state, rows)
        except Exception as error:
            owner = next(name for name, (_, own) in self.tasks.items() if own is rows)
            self.clear()
            method = "begin_tick" if update == self.tasks[owner][0].begin_tick else "update"
            raise task_failure(owner, method, error) from error

    def refuse(self, index: int) -> TaskError:
        """The error for a row that holds an unusable number."""
        entry = self.entries[index]
        buffers = self.buffers._asdict()
        part = max(
            buffers, key=lambda name: np.abs(np.nan_to_num(buffers[name][index], nan=np.inf)).max()
        )
        found = np.ravel(buffers[part][index])
        worst = found[np.argmax(np.abs(found))]
        self.clear()
        return TaskError(
            f"Task {entry.owner!r} wrote {worst:g} to rows.{part} of {entry.name!r}. "
            "Write finite numbers of ordinary size.",
            entry.owner,
        )


def task_failure(owner: str, method: str, error: Exception) -> TaskError:
    """The error for a task whose `method` raised."""
    return TaskError(f"Task {owner!r} failed in {method}: {type(error).__name__}: {error}", owner)


def evaluate(task: Task, state: State) -> tuple[list[Row], Rows]:
    """Set a task up and update it once, outside any controller."""
    name = task.name or plugin_name(type(task))
    table = RowTable(state, [], {name: task})
    table.update()
    return [entry.row for entry in table.entries], Rows(*table.buffers)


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


def _tuning(owner: str, task: Task, rows: list[Row], is_primary: bool) -> Matrix:
    tuning = np.zeros((len(Tuning._fields), len(rows)))
    scheduled = [index for index, row in enumerate(rows) if row.kind != "guard"]
    for column, field in zip(tuning, Tuning._fields, strict=True):
        value = getattr(task, field)
        if value is None:
            value = (_PRIMARY_DEFAULTS if is_primary else _SUBTASK_DEFAULTS)[field]
        if not isinstance(value, list) or len(value) == len(rows):
            column[:] = value
        elif value and len(value) == len(scheduled):
            column[:] = value[-1]
            column[scheduled] = value
        else:
            error = ParameterError(
                f"{owner}: {field} has {len(value)} entries for {len(scheduled) or len(rows)} "
                "rows. Give one number, or one for each row.",
                (field,),
            )
            error.task = owner
            raise error
    return tuning

"""Lay out the rows of a controller's tasks in one table, and have the tasks fill it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix
from wbc.errors import TaskError
from wbc.tasks.blocks import FACTS, NUMBERS, Block, Buffers, Entry, Tuning, task_failure
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, plugin_name, watch


class RowTable:
    """Every row of every enabled task, the primary levels first, then by priority.

    If the table `before` is still current, its tasks keep their set-up and their buffers' contents.
    `scheduled` lists each level's rows that ask for motion, and then the subtasks'.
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
        self.entries: list[Entry] = []
        self.owners: list[int] = []
        self.margins: list[int] = []
        self.scheduled: list[list[int]] = [[] for _ in range(self.levels + 1)]
        self.blocks: dict[str, Block] = {}
        self._spans: dict[str, slice] = {}
        kept = before if before is not None and before.is_current else None
        parts = [(np.zeros((0, state.robot.nv)), np.zeros((NUMBERS, 0)), np.zeros((FACTS, 0), int))]
        for level, tasks in [*enumerate(levels), (None, subtasks)]:
            for owner, task in tasks.items():
                if kept and owner in kept._spans:
                    block, span = kept.blocks[owner], kept._spans[owner]
                    parts.append((kept.jacobian[span], kept._numbers[:, span], block.facts))
                else:
                    block = Block(state, owner, task, level)
                    parts.append((block.jacobian, block.numbers, block.facts))
                self._append(owner, block, -1 if level is None else level)
        jacobians, numbers, facts = zip(*parts, strict=True)
        self._numbers: Matrix = np.ascontiguousarray(np.concatenate(numbers, axis=1))
        self.facts = np.ascontiguousarray(np.concatenate(facts, axis=1))
        *tuning, self.value, self.drift, clearance = self._numbers
        self.jacobian: Matrix = np.concatenate(jacobians)
        self.tuning = Tuning(*tuning)
        self.buffers = Buffers(self.jacobian, self.value, self.drift, clearance)
        self._places = {entry[1:3]: row for row, entry in enumerate(self.entries)}
        self.tasks: dict[str, tuple[Task, Rows]] = {}
        beginnings, self.updates = [], []
        for owner, span in self._spans.items():
            if (block := self.blocks[owner]).entries:
                rows = Rows(
                    self.jacobian[span], self.value[span], self.drift[span], clearance[span]
                )
                self.tasks[owner] = block.task, rows
                self.updates.append((block.task.update, rows))
                if block.begins:
                    beginnings.append((block.task.begin_tick, rows))
            watch(block.task, self)
        self._whole_tick = beginnings + self.updates
        self.shows_primary = all(own.is_seen for own in self.blocks.values() if own.is_primary)

    def _append(self, owner: str, block: Block, level: int) -> None:
        start, count = len(self.entries), len(block.entries)
        self.entries += block.entries
        self.owners += [len(self.blocks)] * count
        self.margins += map(start.__add__, block.margins)
        self.scheduled[level] += map(start.__add__, block.scheduled)
        self.blocks[owner], self._spans[owner] = block, slice(start, start + count)

    def askable(self, primary: bool = False, contact: bool = False) -> list[tuple[Any, Rows]]:
        """The updates that may run for any pose: all, or only primary ones, or those of contact."""
        return [
            (task.update, rows)
            for owner, (task, rows) in self.tasks.items()
            if (block := self.blocks[owner]).is_asked
            and block.is_primary >= primary
            and block.has_contact >= contact
        ]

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

    def labels(self, rows: list[int]) -> list[tuple[str, ...]]:
        """The names of these rows, those of their tasks, and their units."""
        chosen = [(e.name, e.owner, e.row.unit) for e in map(self.entries.__getitem__, rows)]
        return list(zip(*chosen, strict=True)) or [()] * 3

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


def evaluate(task: Task, state: State) -> tuple[list[Row], Rows]:
    """Set a task up and update it once, outside any controller."""
    name = task.name or plugin_name(type(task))
    table = RowTable(state, [], {name: task})
    table.update()
    return [entry.row for entry in table.entries], Rows(*table.buffers)

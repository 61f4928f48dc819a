"""Lay out the rows of a controller's tasks in one table, and have the tasks fill it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix
from wbc.errors import TaskError
from wbc.kernel import Packed, entry, kernel, packed, several, shaped, stacked, unchecked
from wbc.tasks.blocks import GUARD, MARGIN, WRITTEN, Block, Entry, task_failure
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, plugin_name

Updates = list[tuple[Any, Rows]]


class Askable(NamedTuple):
    """The updates that may run for any pose."""

    every: Updates
    primary: Updates
    contact: Updates


@packed
class RowTable(Packed):
    """Every row of every enabled task, the primary levels first, then by priority."""

    blocks: tuple[Block, ...]
    levels: int
    state: State
    named: dict[str, Block]
    edits: list[int]  # See `Block`.
    edited: int  # The edits, and the obstacles' revision, that it was laid out for.
    revision: int
    whole_tick: Updates

    extents = "rows", "dofs"
    jacobian: Matrix = shaped("rows", "dofs")
    numbers: Matrix = stacked("rows")  # As in a block.
    value, drift, clearance = several(3, "rows")
    gain, max_speed, status_slope, status_range = several(4, "rows")
    activation, guard_rate, level_weight = several(3, "rows")
    kind: Indices = shaped("rows")
    contact: Indices = shaped("rows")
    waits: Indices = shaped("rows")
    group: Indices = shaped("rows")  # How far back the first row of its task, kind and unit is.
    name: Indices = shaped("rows")  # A hash of its name within the task.
    identity: Indices = shaped("rows")  # One of its task's too. It outlasts a new layout.
    owner: Indices = shaped("rows")  # The index of its block, from which the rest come.
    level: Indices = shaped("rows")
    guard: Indices = shaped("rows")
    is_asked: Indices = shaped("rows")
    place: Indices = shaped("rows")  # Among the subtasks, or -1. The layout writes it.
    fixed: int = 0  # The primary rows that are no margins, and so always take up a DOF.

    @property
    def is_current(self) -> bool:
        """Whether the tasks and the set of obstacles are still those that it was laid out for."""
        return self.edits[0] == self.edited and self.state.obstacles.revision == self.revision

    @property
    def shows_primary(self) -> bool:
        """Whether every primary row is known for any pose."""
        return all(block.is_seen for block in self.blocks if block.is_primary)

    @cached_property
    def entries(self) -> list[Entry]:
        return [entry for block in self.blocks for entry in block.labels.entries()]

    @cached_property
    def askable(self) -> Askable:
        asked = [block for block in self.blocks if block.is_asked and block.update]
        return Askable(
            [block.update[0] for block in asked],
            [block.update[0] for block in asked if block.is_primary],
            [block.update[0] for block in asked if block.has_contact],
        )

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for their present rows, each with its task's name."""
        drawn = []
        for owner, block in self.named.items():
            try:
                markers = block.task.markers(self.state, block.rows) if block.update else ()
                drawn += [(owner, marker) for marker in markers]
            except Exception as error:
                raise task_failure(owner, "markers", error) from error
        return drawn

    def update(self, only: Updates | None = None) -> None:
        """Begin a tick and have every task write its rows, or else run `only` these updates."""
        state = self.state
        try:
            for update, rows in self.whole_tick if only is None else only:
                update(state, rows)
        except Exception as error:
            block = next(block for block in self.blocks if block.rows is rows)
            self._clear()
            method = "begin_tick" if update == block.task.begin_tick else "update"
            raise task_failure(block.labels.owner, method, error) from error
        collect(self)

    def refuse(self, index: int) -> TaskError:
        """The error for a row that holds an unusable number."""
        entry = self.entries[index]
        found = {part: np.ravel(getattr(self, part)[index]) for part in ("jacobian", *WRITTEN)}
        part = max(found, key=lambda part: np.abs(np.nan_to_num(found[part], nan=np.inf)).max())
        worst = found[part][np.argmax(np.abs(found[part]))]
        self._clear()
        return TaskError(
            f"Task {entry.owner!r} wrote {worst:g} to rows.{part} of {entry.name!r}. "
            "Write finite numbers of ordinary size.",
            entry.owner,
        )

    def _clear(self) -> None:
        for block in self.blocks:
            block.clear()
        collect(self)


def table_of(
    state: State,
    levels: Sequence[dict[str, Task]],
    subtasks: dict[str, Task],
    before: RowTable | None = None,
) -> RowTable:
    """A task of the table `before` keeps its set-up and buffers, unless they are out of date."""
    kept, edits = (before.named, before.edits) if before else ({}, [0])
    named, count, last, revision = {}, 0, max(len(levels), 1), state.obstacles.revision
    is_current = before is not None and before.is_current
    beginnings: Updates = []
    updates: Updates = []
    for level, tasks in (*enumerate(levels), (last, subtasks)):
        for owner, task in tasks.items():
            block = kept.get(owner)
            if block is None or block.is_stale or not (is_current or block.is_lasting):
                block = Block(state, owner, task, level, level < last, edits)
            named[owner] = block
            count += len(block.facts)
            beginnings += block.beginning
            updates += block.update
    lengths, seen = (count, state.robot.nv), (edits[0], revision)
    table = RowTable(
        lengths, (*named.values(),), last, state, named, edits, *seen, beginnings + updates
    )
    _fill(table)
    return table


def evaluate(task: Task, state: State) -> tuple[list[Row], Rows]:
    """Set a task up and update it once, outside any controller."""
    table = table_of(state, [], {task.name or plugin_name(type(task)): task})
    table.update()
    return list(table.blocks[0].labels.declared), table.blocks[0].rows


@kernel
def find_row(table: RowTable, identity: int, near: int) -> int:
    """The row with this `identity`, or -1. The search starts at row `near`."""
    count = table.identity.size
    for row in range(max(near, 0), max(near, 0) + count):
        if table.identity[row % count] == identity:
            return row % count
    return -1


@kernel
def _collect(table: RowTable) -> None:
    """Copy what the tasks have written."""
    start = 0
    for owner in range(len(table.blocks)):
        block = table.blocks[owner]
        for k in range(len(block.jacobian)):
            table.value[start + k], table.drift[start + k] = (
                block.numbers[0, k],
                block.numbers[1, k],
            )
            table.clearance[start + k] = block.numbers[2, k]
            for dof in range(block.jacobian.shape[1]):
                table.jacobian[start + k, dof] = block.jacobian[k, dof]
        start += len(block.jacobian)


collect = unchecked(_collect)


@entry
def _fill(table: RowTable) -> None:
    row = 0
    for owner in range(len(table.blocks)):
        block = table.blocks[owner]
        for k in range(len(block.facts)):
            own, first = block.facts[k], 0
            for line in range(len(block.numbers)):
                table.numbers[line, row] = block.numbers[line, k]
            while block.facts[first, 0] != own[0] or block.facts[first, 3] != own[3]:
                first += 1
            table.kind[row], table.contact[row], table.waits[row] = own[0], own[1], own[2]
            table.group[row] = 0 if own[0] in (MARGIN, GUARD) else k - first
            table.name[row], table.identity[row] = own[4], own[4] ^ (block.identity >> 1)
            table.owner[row], table.level[row], table.guard[row] = owner, block.level, block.guard
            table.is_asked[row], row = block.is_asked, row + 1
            table.fixed += block.level < table.levels and own[0] not in (MARGIN, GUARD)
    _collect(table)

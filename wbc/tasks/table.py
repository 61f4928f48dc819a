"""Lay out the rows of a controller's tasks in one table, and have the tasks fill it."""

import math
from collections.abc import Sequence
from dataclasses import field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix
from wbc.errors import TaskError
from wbc.kernel import Packed, entry, kernel, packed, several, shaped, unchecked
from wbc.tasks.blocks import (
    ANYTHING,
    GUARD,
    HELD,
    MARGIN,
    NOTHING,
    Block,
    Entry,
    entries_of,
    task_failure,
)
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, plugin_name
from wbc.tasks.tuning import PRIMARY_DEFAULTS, SUBTASK_DEFAULTS, TUNING

Updates = list[tuple[Any, Rows]]
_WRITTEN, _TUNED = ("jacobian", "value", "drift", "clearance"), len(TUNING)


class Askable(NamedTuple):
    """The updates that may run for any pose."""

    every: Updates
    primary: Updates
    contact: Updates


@packed
class RowTable(Packed):
    """Every row of every enabled task, the primary levels first, then by priority."""

    levels: int
    blocks: tuple[Block, ...] = ()
    state: State = field(init=False)
    named: dict[str, Block] = field(init=False)
    edits: list[int] = field(init=False)  # See `Block`.
    edited: int = 0  # The edits, and the obstacles' counts, that it was laid out for.
    revision: int = 0
    grasps: int = 0
    whole_tick: Updates = field(init=False)

    extents = "rows", "dofs"
    jacobian: Matrix = shaped("rows", "dofs")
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
    shows_primary: bool = True  # Whether every primary row is known for any pose.

    @property
    def is_current(self) -> bool:
        """Whether the tasks and the set of obstacles are still those that it was laid out for."""
        return self.edits[0] == self.edited and self.state.obstacles.revision == self.revision

    @cached_property
    def entries(self) -> list[Entry]:
        return entries_of(block.labels for block in self.blocks)

    @cached_property
    def askable(self) -> Askable:
        askable = Askable([], [], [])
        for block in self.blocks:
            if block.is_asked:
                askable.every.extend(block.updates)
                askable.primary.extend(block.updates * block.is_primary)
                askable.contact.extend(block.updates * block.has_contact)
        return askable

    def markers(self) -> list[tuple[str, Marker]]:
        """What the tasks draw for their present rows, each with its task's name."""
        drawn = []
        for owner, block in self.named.items():
            try:
                markers = block.task.markers(self.state, block.rows) if block.count else ()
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
            raise task_failure(block.owner, method, error) from error
        collect(self)

    def refuse(self, index: int) -> TaskError:
        """The error for a row that holds an unusable number."""
        entry = self.entries[index]
        found = {part: np.ravel(getattr(self, part)[index]) for part in _WRITTEN}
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
    named, count, last, obstacles = {}, 0, max(len(levels), 1), state.obstacles
    revision, grasps, unchanged = obstacles.revision, obstacles.grasps, NOTHING
    if before and before.grasps == grasps:
        unchanged = ANYTHING if before.is_current else HELD
    beginnings: Updates = []
    updates: Updates = []
    for level, tasks in (*enumerate(levels), (last, subtasks)):
        for owner, task in tasks.items():
            block = kept.get(owner)
            if block is None or block.is_stale or block.reads > unchanged:
                followed = block if block and block.source and not block.is_stale else None
                block = Block(state, owner, task, level, level < last, edits, followed)
            named[owner] = block
            count += block.count
            beginnings += block.beginning
            updates += block.updates
    table = _allocate(count, state.robot.nv, last)
    table.blocks, table.named, table.whole_tick = (*named.values(),), named, beginnings + updates
    table.state, table.edits, table.edited, table.revision = state, edits, edits[0], revision
    table.grasps = grasps
    _fill(table)
    return table


def evaluate(task: Task, state: State) -> tuple[list[Row], Rows]:
    """Set a task up and update it once, outside any controller."""
    table = table_of(state, [], {task.name or plugin_name(type(task)): task})
    table.update()
    return list(table.blocks[0].declared), table.blocks[0].rows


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
            table.value[start + k], table.drift[start + k] = block.value[k], block.drift[k]
            table.clearance[start + k] = block.clearance[k]
            for dof in range(block.jacobian.shape[1]):
                table.jacobian[start + k, dof] = block.jacobian[k, dof]
        start += len(block.jacobian)


collect = unchecked(_collect)


@entry
def _allocate(rows: int, dofs: int, levels: int) -> RowTable:
    return RowTable((rows, dofs), levels)


@entry
def _fill(table: RowTable) -> None:
    row = 0
    for owner in range(len(table.blocks)):
        block = table.blocks[owner]
        is_primary = block.level < table.levels
        table.shows_primary &= block.is_seen or not is_primary
        gain, max_speed = PRIMARY_DEFAULTS if is_primary else SUBTASK_DEFAULTS
        for k in range(block.count):
            facts, given, first = block.facts[k], block.tuning[_TUNED * k % block.tuning.size :], 0
            kind, name = facts.kind, block.hashes[k] or k
            table.gain[row] = gain if math.isnan(given[0]) else given[0]
            table.max_speed[row] = max_speed if math.isnan(given[1]) else given[1]
            table.status_slope[row], table.status_range[row] = given[2], given[3]
            table.activation[row], table.guard_rate[row] = given[4], given[5]
            table.level_weight[row], table.kind[row] = given[6], kind
            while block.facts[first].kind != kind or block.facts[first].unit != facts.unit:
                first += 1
            table.contact[row], table.waits[row] = facts.contact, facts.waits
            table.group[row] = 0 if kind in (MARGIN, GUARD) else k - first
            table.name[row], table.identity[row] = name, name ^ (block.identity >> 1)
            table.owner[row], table.level[row], table.guard[row] = owner, block.level, block.guard
            table.is_asked[row], row = block.is_asked, row + 1
            table.fixed += is_primary and kind not in (MARGIN, GUARD)
    _collect(table)

"""The names behind a command's numbers. They are spelt out when someone first asks."""

from functools import cached_property

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.control.demands import Tick
from wbc.tasks.blocks import Entry, entries_of
from wbc.tasks.table import RowTable


class Legend:
    """For one layout. A command keeps it, so it holds neither the tasks nor the stack."""

    def __init__(self, tick: Tick) -> None:
        table, stack, self.limits, self._order = tick.table, tick.stack, tick.limits, tick.block
        self._labels, self._numbers = [block.labels for block in table.blocks], table.block
        self.primary, self.guarded, self.subtasks = stack.primary, stack.guarded, stack.subtasks
        self.dof_names = table.state.robot.dof_names

    primary_rows = cached_property(lambda self: Tick.over(self._order).primary)
    subtask_rows = cached_property(lambda self: Tick.over(self._order).subtasks)
    _guard_rows = cached_property(lambda self: Tick.over(self._order).guards)

    @cached_property
    def subtask_names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self._of(self.subtask_rows))

    @property
    def subtask_owners(self) -> tuple[str, ...]:
        return tuple(entry.owner for entry in self._of(self.subtask_rows))

    @property
    def subtask_units(self) -> tuple[str, ...]:
        return tuple(entry.row.unit for entry in self._of(self.subtask_rows))

    @cached_property
    def margin_rows(self) -> Indices:
        return np.flatnonzero([entry.row.kind in ("margin", "guard") for entry in self._entries])

    @cached_property
    def margin_names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self._of(self.margin_rows))

    @property
    def margin_units(self) -> tuple[str, ...]:
        return tuple(entry.row.unit for entry in self._of(self.margin_rows))

    @property
    def margin_activation(self) -> Vector:
        return RowTable.over(self._numbers).activation[self.margin_rows]

    def owner(self, primary: int) -> str:
        """The name of a primary row's task."""
        return self._entries[self.primary_rows[primary]].owner

    def guard(self, guard: int) -> str:
        return self._entries[self._guard_rows[guard]].name

    def cause(self, guard: int) -> str:
        """A pair of bodies goes by its own name, without that of its task."""
        name, _, row = self._entries[self._guard_rows[guard]]
        return (row.contact and row.name) or name

    @cached_property
    def _entries(self) -> list[Entry]:
        return entries_of(self._labels)

    def _of(self, rows: Indices) -> list[Entry]:
        return [self._entries[row] for row in rows.tolist()]

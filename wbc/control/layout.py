"""Decide where each row of the table goes in the stack."""

from typing import NamedTuple

import numpy as np

from wbc.arrays import IndexMatrix, Indices
from wbc.kernel import bundle, entry, kernel
from wbc.solvers.stack import BELOW, Memory, Stack, stack_of
from wbc.tasks import blocks
from wbc.tasks.blocks import ABOVE_PRIMARY, BELOW_PRIMARY, GUARD, MARGIN
from wbc.tasks.table import RowTable

PLAIN, CONTACT, DEMANDING = range(3)
"""A guard keeps a margin, or the distance behind it, or a primary margin's whole demand."""


@bundle
class Plan(NamedTuple):
    """The table's rows, in the order of the stack."""

    primary: Indices
    subtasks: Indices
    guards: Indices
    style: Indices  # Of each guard.
    place: Indices  # Of each of the table's rows among the subtasks, or -1.
    fixed: int  # The primary rows that are no margins, and so always take up a DOF.


def lay_out(table: RowTable, dofs: int, guards: bool, memory: Memory | None) -> tuple[Plan, Stack]:
    lists, edges = (
        np.empty((4, 2 * table.lengths[0]), np.int64),
        np.zeros(table.levels + 1, np.int64),
    )
    ranks = np.zeros((len(table.blocks) + edges.size, 3), np.int64)
    scheduled, fixed, guarded, ranked = _sort(table, guards, lists, edges, ranks)
    rows, count = lists[0, :scheduled], edges.item(-1)
    plan = Plan(rows[:count], rows[count:], lists[1, :guarded], lists[2], lists[3], fixed)
    stack = stack_of(
        dofs, edges, ranks[: ranked + table.levels], guarded, scheduled - count, memory
    )
    stack.slots = max(dofs - fixed, 0)
    return plan, stack


@kernel
def _is_firm(table: RowTable, row: int) -> bool:
    """Whether a row's contact outranks every task. A rough one leaves that to an exact one."""
    is_firm = table.contact[row] > 0 and table.guard[row] != BELOW_PRIMARY
    for other in range(table.kind.size if table.contact[row] == blocks.ROUGH_CONTACT else 0):
        is_exact = table.contact[other] == blocks.EXACT_CONTACT
        if is_exact and table.guard[other] in (blocks.GUARDED, ABOVE_PRIMARY):
            is_firm &= table.name[other] != table.name[row]
    return is_firm


@entry
def _sort(
    table: RowTable, guards: bool, lists: IndexMatrix, edges: Indices, ranks: IndexMatrix
) -> tuple[int, int, int, int]:
    """Contact ranks first. Any other guard ranks by its task, above a level or below them all."""
    scheduled, fixed, guarded, ranked, last = 0, 0, 0, 0, table.levels
    for row, level in enumerate(table.level):
        lists[3, row] = (
            scheduled - edges[last] if level == last and table.kind[row] != GUARD else -1
        )
        if table.kind[row] != GUARD:
            lists[0, scheduled], scheduled, edges[level + 1 :] = row, scheduled + 1, scheduled + 1
            fixed += level < last and table.kind[row] != MARGIN
    for level in range(-1, last + 1 if guards else -1):
        owner = -1
        for row, kind in enumerate(table.kind):
            own = 0 if table.guard[row] == ABOVE_PRIMARY else table.level[row]
            is_guard = kind in (MARGIN, GUARD) and table.guard[row] != blocks.UNGUARDED
            if is_guard and (_is_firm(table, row) if level < 0 else own == level):
                style = DEMANDING if table.level[row] < last and kind == MARGIN else PLAIN
                lists[1, guarded], lists[2, guarded] = row, CONTACT if level < 0 else style
                if owner < 0 or (level >= 0 and table.owner[row] != owner):
                    ranks[ranked, 0], owner, ranked = guarded, table.owner[row], ranked + 1
                ranks[ranked - 1, 2], guarded = (
                    BELOW if level == last else max(level, 0),
                    guarded + 1,
                )
                ranks[ranked - 1, 1] = guarded
    return scheduled, fixed, guarded, ranked

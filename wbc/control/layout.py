"""Decide where each row of the table goes in the stack, and what it keeps from the last layout."""

import math
from functools import partial

import numpy as np

from wbc.arrays import IndexMatrix, Indices
from wbc.control.demands import Tick
from wbc.control.history import History
from wbc.control.legend import Legend
from wbc.control.limits import Limits
from wbc.control.rehearsal import peek
from wbc.kernel import entry, kernel
from wbc.kernel.vectors import LANES, assign
from wbc.solvers.stack import BELOW, BOUND, FOLDS, Memory, stack_of
from wbc.tasks.blocks import ABOVE_PRIMARY, BELOW_PRIMARY, EXACT, GUARD, MARGIN, ROUGH, UNGUARDED
from wbc.tasks.table import RowTable, find_row

_PADDING = 3  # So many idle variables cost less than an unfilled vector register.
_SLACK = 1e-6  # m/s or rad/s beyond its least rate, at which a margin no longer shapes the command.


def lay_out(table: RowTable, limits: Limits, guards: bool, memory: Memory | None = None) -> Tick:
    """The arrays of a tick. `carry_over` completes them, or else `hindsight.start`."""
    (count, _), state, levels, dofs = table.lengths, table.state, table.levels, limits.free.size
    size = max(dofs + 2 * levels, (dofs + 2 * levels + _PADDING) // LANES * LANES)
    order, edges = np.empty(3 * count + 1, int), np.array([size] * (levels + 1))
    ranks = np.empty((len(table.blocks) + levels + 1, 3), np.int64)
    primary, scheduled, end, ranked, firm = _sort(table, guards, order, edges, ranks)
    stack = stack_of(dofs, edges, ranks[:ranked], end - scheduled, scheduled - primary, memory)
    rows = order[:primary], order[scheduled:end], order[primary:scheduled]
    history, legend = History((count, dofs)), Legend(table, stack, limits, *rows)
    # It must not hold the stack, or each old one would wait for the collector.
    stack.peek = partial(peek, table, limits, history, rows[0])
    stack.sees_all, stack.slots = table.shows_primary, max(dofs - table.fixed, 0)
    return Tick(table, limits, history, stack, legend, *rows, firm, state.joints, state.velocity)


@kernel
def _has_guard(table: RowTable, row: int, level: int) -> bool:
    """Whether a row has one above `level`, or with -1 for its contact, which may be rough."""
    guard, is_left = table.guard[row], False
    if guard == UNGUARDED or table.kind[row] not in (MARGIN, GUARD):
        return False
    if level >= 0:
        return level == (0 if guard == ABOVE_PRIMARY else table.level[row])
    for other, name in enumerate(table.name[: table.name.size * (table.contact[row] == ROUGH)]):
        is_firm = table.guard[other] not in (UNGUARDED, BELOW_PRIMARY)
        is_left |= is_firm and table.contact[other] == EXACT and name == table.name[row]
    return table.contact[row] > 0 and guard != BELOW_PRIMARY and not is_left


@entry
def _sort(
    table: RowTable, guards: bool, order: Indices, edges: Indices, ranks: IndexMatrix
) -> tuple[int, int, int, int, int]:
    """List the primary rows, the subtasks and the guards. Returns the ends of each, of the ranks,
    and of contact, which ranks first. Other guards rank by task, above a level or below them all.
    """
    count, ranked, firm, last = 0, 0, 0, table.levels
    for row, level in enumerate(table.level):
        order[count], count = row, count + (table.kind[row] != GUARD)
        edges[level + 1 :] = edges[0] + count
        is_subtask = level == last and table.kind[row] != GUARD
        table.place[row] = count - 1 - edges[last] + edges[0] if is_subtask else -1
    scheduled, start, shift = count, count, edges[last] + FOLDS * last - count
    for level in range(-1, last + 1 if guards else -1):
        for row, owner in enumerate(table.owner):
            order[count], count = row, count + _has_guard(table, row, level)
            is_last = row + 1 == table.owner.size or (level >= 0 and table.owner[row + 1] != owner)
            if is_last and count > start:
                rank, above = ranks[ranked], BELOW if level == last else max(level, 0)
                rank[0], rank[1], rank[2] = start + shift, count + shift, above
                start, ranked, firm = count, ranked + 1, rank[1] if level < 0 else firm
    for level, rank in enumerate(ranks[ranked : ranked + last]):
        rank[0] = edges[last] + FOLDS * level
        rank[1], rank[2] = rank[0] + FOLDS, level
    return edges[last] - edges[0], scheduled, count, ranked + last, firm


@entry
def carry_over(old: Tick, new: Tick, previous: Indices, is_running: bool) -> bool:
    """Write each subtask's `previous` index, or -1. Returns whether they or the slots differ."""
    past, history, before, stack, at = old.history, new.history, old.stack, new.stack, 0
    history.absence[:], history.foreseen[:], stack.memory.quiet = is_running, math.inf, 0.0
    keeps_rank, is_same = new.primary.size == old.primary.size, previous.size == old.subtasks.size
    for row, identity in enumerate(new.table.identity):
        at, place = find_row(old.table, identity, at), new.table.place[row]
        keeps_rank &= at >= 0 or place >= 0 or new.table.kind[row] == GUARD
        if at >= 0:
            assign(history.jacobian[row], 1.0, past.jacobian[at])
            for line in range(len(past.lines)):
                history.lines[line, row] = past.lines[line, at]
        if place >= 0:
            previous[place] = old.table.place[at] if at >= 0 else -1
            is_same &= previous[place] == place
    if keeps_rank:
        stack.slots, stack.full_rank = before.slots, before.full_rank
        assign(stack.program.ease, 1.0, before.program.ease)
    assign(stack.program.origin, 1.0, before.program.origin)
    stack.is_shared, stack.is_scaled, stack.gamma = before.is_shared, before.is_scaled, before.gamma
    out, first = before.demands, before.subtasks.start
    jumps = stack.slots != before.slots or not (is_same or stack.is_shared)
    for k in range(-old.guards.size, old.subtasks.size):  # Or one that shaped the command is gone.
        shapes = out.wanted[first + k] - out.rate[first + k] > -_SLACK
        if k >= 0 and before.dt:
            shapes = out.engagement[k] > 0.0 and (shapes or out.role[k] != BOUND)
        row = old.guards[k] if k < 0 else old.subtasks[k]
        jumps |= shapes and find_row(new.table, old.table.identity[row], row) < 0
    stack.has_jumped = is_running and (jumps or before.has_jumped)
    return not is_same or stack.slots != before.slots

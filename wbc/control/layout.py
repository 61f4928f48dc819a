"""Decide where each row of the table goes in the stack, and what it keeps from the last layout."""

import math
from functools import partial

from wbc.arrays import Indices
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
    if memory is None:
        size = (dofs := limits.free.size) + 2 * table.levels
        memory = Memory((dofs, max(size, (size + _PADDING) // LANES * LANES), table.levels + 3))
    _sort(tick := _allocate(table, limits, memory, guards))
    tick.legend = Legend(tick)
    # It must not hold the stack, or each old one would wait for the collector.
    tick.stack.peek = partial(peek, table, limits, tick.history, tick.legend)
    return tick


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
def _allocate(table: RowTable, limits: Limits, memory: Memory, guards: bool) -> Tick:
    primary, below, firm, soft, ranks, latest = 0, 0, 0, 0, table.levels, -1
    for row, level in enumerate(table.level):
        primary += table.kind[row] != GUARD and level < table.levels
        below += table.kind[row] != GUARD and level == table.levels
        firm += guards and _has_guard(table, row, -1)
        if guards and (_has_guard(table, row, 0) or _has_guard(table, row, level)):
            soft, ranks, latest = soft + 1, ranks + (table.owner[row] > latest), table.owner[row]
    stack = stack_of(memory, table.levels, primary, ranks + (firm > 0), firm + soft, below)
    history = History((table.kind.size, limits.free.size))
    return Tick((primary, firm + soft, below), table, limits, history, stack, firm)


@entry
def _sort(tick: Tick) -> None:
    """Contact ranks first. Other guards rank by task, above a level or below them all."""
    table, stack, ranks, last = tick.table, tick.stack, tick.stack.ranks, tick.table.levels
    stack.sees_all, stack.slots = table.shows_primary, max(stack.dofs - table.fixed, 0)
    stack.edges[:], table.place[:], below, count, rank = stack.primary.start, -1, 0, 0, -1
    for row, level in enumerate(table.level):
        if table.kind[row] != GUARD and level < last:
            tick.primary[stack.edges[last] - stack.edges[0]] = row
            stack.edges[level + 1 :] = stack.edges[last] + 1
        elif table.kind[row] != GUARD:  # The solver frees one margin a turn, so each starts free.
            stack.program.zone[stack.subtasks.start + below] = -int(table.kind[row] == MARGIN)
            tick.subtasks[below], table.place[row], below = row, below, below + 1
    for level in range(-1, last + 1 if tick.guards.size else -1):
        latest, above = -1, BELOW if level == last else max(level, 0)
        for row, owner in enumerate(table.owner):
            if _has_guard(table, row, level):
                if latest < (owner if level >= 0 else 0):  # A new rank, which is empty so far.
                    rank += 1
                    ranks[rank], ranks[rank, 2] = stack.guarded.start + count, above
                tick.guards[count], count, latest = row, count + 1, owner
                ranks[rank, 1] += 1
    for level, first in enumerate(range(stack.folds.start, stack.folds.stop, FOLDS), -last):
        ranks[level, 0], ranks[level, 1], ranks[level, 2] = first, first + FOLDS, level + last


@entry
def carry_over(old: Tick, new: Tick, previous: Indices, is_running: bool) -> bool:
    """Write each subtask's `previous` index, or -1. Returns whether they or the slots differ."""
    past, history, before, stack, at = old.history, new.history, old.stack, new.stack, 0
    history.absence[:], history.foreseen[:], stack.memory.quiet = is_running, math.inf, 0.0
    keeps_rank, is_same = new.primary.size == old.primary.size, previous.size == old.subtasks.size
    out, first, zones = before.demands, before.subtasks.start, stack.program.zone[stack.subtasks]
    for row, identity in enumerate(new.table.identity):
        at, place = find_row(old.table, identity, at), new.table.place[row]
        keeps_rank &= at >= 0 or place >= 0 or new.table.kind[row] == GUARD
        if at >= 0:
            assign(history.jacobian[row], 1.0, past.jacobian[at])
            for line in range(len(past.lines)):
                history.lines[line, row] = past.lines[line, at]
        if place >= 0:
            previous[place] = was = old.table.place[at] if at >= 0 else -1
            is_same &= was == place
            zones[place] = before.program.zone[first + was] if was >= 0 else zones[place]
    if keeps_rank:
        stack.slots, stack.full_rank = before.slots, before.full_rank
        assign(stack.program.ease, 1.0, before.program.ease)
    assign(stack.program.origin, 1.0, before.program.origin)
    stack.is_shared, stack.is_scaled, stack.gamma = before.is_shared, before.is_scaled, before.gamma
    jumps = stack.slots != before.slots or not (is_same or stack.is_shared)
    for k in range(-old.guards.size, old.subtasks.size):  # Or one that shaped the command is gone.
        shapes = out.wanted[first + k] - out.rate[first + k] > -_SLACK
        if k >= 0 and before.dt:
            shapes = out.engagement[k] > 0.0 and (shapes or out.role[k] != BOUND)
        row = old.guards[k] if k < 0 else old.subtasks[k]
        jumps |= shapes and find_row(new.table, old.table.identity[row], row) < 0
    stack.has_jumped = is_running and (jumps or before.has_jumped)
    return not is_same or stack.slots != before.slots

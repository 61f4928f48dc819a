"""Decide where each row of the table goes in the stack."""

from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices
from wbc.kernel import bundle
from wbc.solvers.stack import BELOW, BOUND, GOAL, PUSH, Stack, stack_of
from wbc.tasks.blocks import KINDS
from wbc.tasks.table import RowTable

PLAIN, CONTACT, DEMANDING = range(3)
"""A guard keeps a margin, or the distance behind it, or a primary margin's whole demand."""
_ROLES = np.array([{"margin": BOUND, "push": PUSH}.get(kind, GOAL) for kind in KINDS])


@bundle
class Plan(NamedTuple):
    """Where the table's rows go. The first seven have an entry for each row of the table."""

    kind: Indices
    group: Indices  # How far back the first row of the same task, kind and unit is.
    is_contact: Indices
    waits: Indices
    is_asked: Indices  # About poses that the robot is not in.
    owner: Indices
    is_guarded: Indices
    primary: Indices
    guards: Indices
    style: Indices  # Of each guard.
    subtasks: Indices


def lay_out(table: RowTable, dofs: int, guards: bool) -> tuple[Plan, Stack]:
    """Contact ranks first. Any other guard ranks by its task, above a level or below them all."""
    entries, owners = table.entries, table.owners
    firm = [e for e in entries if e.row.contact and e.task.guard in (True, "above_primary")]
    exact = {own.row.name for own in firm if own.row.contact != "rough"}
    ranked = []  # Level, task, row and style.
    for row in table.margins if guards else []:
        _, _, _, task, declared, level = entries[row]
        if not task.guard:
            continue
        is_covered = declared.contact == "rough" and declared.name in exact
        if declared.contact and task.guard != "below_primary" and not is_covered:
            ranked.append((0, -1, row, CONTACT))
        style = DEMANDING if level is not None and declared.kind == "margin" else PLAIN
        level = 0 if task.guard == "above_primary" else table.levels if level is None else level
        ranked.append((level, owners[row], row, style))
    ranked.sort()
    ranks = [
        (len(list(rows)), BELOW if level == table.levels else level)
        for (level, _), rows in groupby(ranked, key=lambda guard: guard[:2])
    ]
    *levels, subtasks = table.scheduled
    guarded, styles = [row for _, _, row, _ in ranked], [style for *_, style in ranked]
    lists = owners, [0] * len(owners), [*chain(*levels)], guarded, styles, subtasks
    plan = Plan(*table.facts, *[np.array(column, np.int64) for column in lists])
    stack = stack_of(dofs, [len(rows) for rows in levels], len(subtasks), ranks)
    plan.is_guarded[plan.guards], stack.needs.rank[:] = 1, plan.owner[plan.subtasks]
    stack.needs.role[:] = _ROLES[plan.kind[plan.subtasks]]
    stack.needs.foreseeable[:] = plan.is_asked[plan.subtasks]
    return plan, stack

"""Decide where each row of the table goes in the stack."""

from itertools import groupby

import numpy as np

from wbc.control.demands import CONTACT, DEMANDING, PLAIN, Plan
from wbc.solvers.stack import BELOW, BOUND, GOAL, PUSH, Stack, stack_of
from wbc.tasks.table import KINDS, RowTable

_ROLES = {"margin": BOUND, "push": PUSH}
_SCHEDULED = ("goal", "margin", "rate", "push")


def lay_out(table: RowTable, dofs: int, guards: bool) -> tuple[Plan, Stack]:
    """Contact ranks first. Any other guard ranks by its task, above a level or below them all."""
    firsts: dict[object, int] = {}
    entries, owners = table.entries, {name: n for n, name in enumerate(table.tasks)}
    firm = [e.row for e in entries if e.row.contact and e.task.guard in (True, "above_primary")]
    exact = {own.name for own in firm if own.contact != "rough"}
    ranked = []  # Level, task, row and style.
    for row in table.select(("margin", "guard")).tolist() if guards else []:
        _, owner, _, task, declared, level = entries[row]
        if not task.guard:
            continue
        is_covered = declared.contact == "rough" and declared.name in exact
        if declared.contact and task.guard != "below_primary" and not is_covered:
            ranked.append((0, -1, row, CONTACT))
        style = DEMANDING if level is not None and declared.kind == "margin" else PLAIN
        level = 0 if task.guard == "above_primary" else table.levels if level is None else level
        ranked.append((level, owners[owner], row, style))
    ranked.sort()
    ranks = [
        (len(list(rows)), BELOW if level == table.levels else level)
        for (level, _), rows in groupby(ranked, key=lambda guard: guard[:2])
    ]
    primary, subtasks = (table.select(_SCHEDULED, primary=is_so) for is_so in (True, False))
    levels = [sum(entries[row].level == level for row in primary.tolist()) for level in range(table.levels)]
    stack = stack_of(dofs, levels, subtasks.size, ranks)

    alike = [
        row if own.kind in ("margin", "guard") else (owner, own.kind, own.unit)
        for row, (_, owner, _, _, own, _) in enumerate(entries)
    ]
    guarded = [row for _, _, row, _ in ranked]
    columns = {
        "kind": [KINDS.index(entry.row.kind) for entry in entries],
        "owner": [owners[entry.owner] for entry in entries],
        "group": [firsts.setdefault(key, row) for row, key in enumerate(alike)],
        "is_contact": [bool(entry.row.contact) for entry in entries],
        "waits": [entry.row.waits for entry in entries],
        "is_guarded": np.bincount(guarded, minlength=len(entries)),
        "primary": primary,
        "guards": guarded,
        "style": [style for *_, style in ranked],
        "subtasks": subtasks,
    }
    plan = Plan(**{name: np.array(column, np.int64) for name, column in columns.items()})
    stack.needs.rank[:] = plan.owner[subtasks]
    stack.needs.role[:] = [_ROLES.get(entries[row].row.kind, GOAL) for row in subtasks.tolist()]
    return plan, stack

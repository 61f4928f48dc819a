"""Ask the tasks how a step would end. Only those that are `side_effect_free` are asked."""

import math
from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.demands import CONTACT, GOAL, Sources, skin_of
from wbc.kernel import kernel, unchecked
from wbc.solvers.program import Program, dot
from wbc.solvers.stack import Demands, Stack
from wbc.tasks.table import RowTable
from wbc.tasks.task import may_rehearse

# rad²: the step times its change. Above it, the last tick is 0.2 mm out on a bend.
_SURPRISE = 3e-4
_LONGEST_STEP = 1e6  # rad or m. A longer one is not rehearsed.
_SWEEP = 2.0  # No point moves further than this many robot sizes for each radian of a joint.
# Shares of a contact's skin, below which a step is solved again, and below which it is cut short.
_DIPPED, _LAST_GAP = 0.6, 0.3
_CORRECTIONS, _CUTS = 2, 4
_CLOSE = 1e-5  # Of the robot's size: a bend that is out by less in a tick is left as it is.
_NUDGE = 0.3  # rad or m from the first pose, to see the primary rows away from any singularity.


class Rehearsal:
    """Steps are over the free DOFs, in rad or m. The state is put back, but not the table."""

    def __init__(self, table: RowTable, sources: Sources, stack: Stack) -> None:
        self._table, self._sources, self._stack = table, sources, stack
        limits, entries = sources.limits, table.entries
        self._expand = limits.ratio[:, None] * np.eye(limits.free.size)[limits.column]
        askable = {name for name, (task, _) in table.tasks.items() if may_rehearse(task)}
        self._is_asked = np.array([entry.owner in askable for entry in entries], np.int64)
        plan = sources.plan
        stack.sees_all = all(
            self._is_asked[row] or entries[row].row.jacobian is not None for row in plan.primary
        )
        self._primary, self._contact, self._all = (
            [(task.update, rows) for name, (task, rows) in table.tasks.items() if name in names]
            for names in (
                askable & {entries[row].owner for row in plan.primary},
                askable & {entries[row].owner for row in plan.guards[plan.style == CONTACT]},
                askable,
            )
        )

    def peek(self, step: Vector) -> Matrix:
        """How the primary rows change over `step`."""
        self._visit(step, self._primary)
        rows = self._sources.plan.primary
        return self._table.jacobian[rows] @ self._expand - self._sources.history.jacobian[rows]

    def calibrate(self) -> int:
        """Before the first tick: learn which primary rows bend, and return their usual rank."""
        rows, history = self._sources.plan.primary, self._sources.history
        history.jacobian[rows] = here = self._table.jacobian[rows] @ self._expand
        change = self.peek(_NUDGE * np.cos(np.arange(self._stack.dofs)))
        self._table.update(self._primary)
        if not rows.size or not np.isfinite(here + change).all():
            return 0
        history.is_curved[rows] = np.abs(change).max(axis=1) > 1e-12
        sigma = np.linalg.svd(here + change, compute_uv=False)
        return int(np.count_nonzero(sigma > self._stack.tolerance * sigma[0]))

    def check(self, solver: Any) -> None:
        """Solve again for what the step really does, and cut it short of any contact."""
        stack, sources, is_asked = self._stack, self._sources, self._is_asked
        program, demands, dt = stack.program, stack.demands, stack.dt
        bends, is_near = _doubts(sources, program, demands, dt)
        is_near &= solver.enforces
        if not solver.repeatable or not (bends or is_near):
            return
        self._visit(dt * stack.velocity, self._all if bends else self._contact)
        for turns_left in reversed(range(_CORRECTIONS)):
            if not _correct(sources, program, demands, is_asked, dt, bends):
                break
            stack.factor()
            solver.run(stack)
            is_near = solver.enforces and _doubts(sources, program, demands, dt)[1]
            again = self._all if bends and turns_left else self._contact
            self._visit(dt * stack.velocity, again if bends or is_near else [])
            if not bends:
                break
        for cut in range(_CUTS + 1 if is_near else 0):
            guard, share = _safe_share(sources, program, is_asked, dt)
            if guard < 0:
                return
            stack.velocity *= 0.9 * share * (cut < _CUTS)
            stack.trouble = "blocked", stack.primary.start, stack.guarded.start + guard
            self._visit(dt * stack.velocity, self._contact)

    def _visit(self, step: Vector, updates: list) -> None:
        state = self._table.state
        if updates and np.abs(step).max() < _LONGEST_STEP:
            home = state.q.copy()
            try:
                state.update(state.robot.integrate(home, self._expand @ step, 1.0))
                self._table.update(updates)
            finally:
                state.update(home)


@kernel
def _distance(sources: Sources, row: int) -> float:
    return sources.history.value[row] + sources.table.clearance[row]


@kernel
def _sweep(sources: Sources, program: Program, place: int, dt: float) -> float:
    """The most (m) that the step can change a distance."""
    total = 0.0
    for k in range(sources.limits.free.size):
        total += abs(program.x[k] * dt) * (program.rows[place, k] != 0.0)
    return total * max(
        _SWEEP * sources.limits.size, math.sqrt(dot(program.rows[place], program.rows[place]))
    )


@unchecked
@kernel
def _doubts(sources: Sources, program: Program, demands: Demands, dt: float) -> tuple[bool, bool]:
    plan, change, speed, total = sources.plan, 0.0, 0.0, 0.0
    for k, before in enumerate(demands.previous):
        change, total = change + (program.x[k] - before) ** 2, total + abs(program.x[k] * dt)
        speed += max(program.x[k] ** 2, before**2)
    is_near = False
    for k, row in enumerate(plan.guards):
        if plan.style[k] != CONTACT:
            break
        gap = _distance(sources, row) - _DIPPED * skin_of(sources, row)
        is_near |= gap < _SWEEP * total and gap < _sweep(sources, program, plan.starts[1] + k, dt)
    return math.sqrt(change * speed) * dt * dt > _SURPRISE, is_near


@unchecked
@kernel
def _correct(
    sources: Sources, program: Program, out: Demands, is_asked: Indices, dt: float, bends: bool
) -> bool:
    plan, history, ends = sources.plan, sources.history, sources.table.value
    changed, most = False, 2.0 * dot(out.previous, out.previous) * dt
    most += 2.0 * dot(program.x[: out.previous.size], program.x) * dt
    for block, rows in enumerate((plan.primary, plan.guards, plan.subtasks)):
        for k, row in enumerate(rows):
            place = plan.starts[block] + k
            extra = (ends[row] - history.value[row]) / dt - dot(program.rows[place], program.x)
            if not is_asked[row] or not math.isfinite(extra):
                continue
            if bends and plan.kind[row] == GOAL:
                limit = most * history.curvature[row]
                bend = history.drift_bend[row] + min(max(extra, -limit), limit)
                if abs(out.bend[place] - bend) * dt > _CLOSE * sources.limits.size:
                    out.wanted[place] += out.bend[place] - bend
                    out.bend[place], changed = bend, True
            elif block == 1 and plan.style[k] == CONTACT and _distance(sources, row) > 0.0:
                room = max(_distance(sources, row) - _DIPPED * skin_of(sources, row), 0.0)
                if ends[row] < history.value[row] - room - 1e-9:
                    out.wanted[place] = max(out.wanted[place], -room / dt - extra)
                    out.wall[place] = max(out.wall[place], min(out.wanted[place], -extra))
                    changed = True
    return changed


@unchecked
@kernel
def _safe_share(
    sources: Sources, program: Program, is_asked: Indices, dt: float
) -> tuple[int, float]:
    plan, history, table = sources.plan, sources.history, sources.table
    culprit, share = -1, 1.0
    for k, row in enumerate(plan.guards):
        distance = _distance(sources, row)
        if plan.style[k] == CONTACT and distance > 0.0:
            fall = -dot(program.rows[plan.starts[1] + k], program.x) * dt
            fall = max(fall, history.value[row] - table.value[row]) if is_asked[row] else fall
            room = max(distance - _LAST_GAP * skin_of(sources, row), 1e-5 * distance)
            if fall * share > room:
                culprit, share = k, room / fall
    return culprit, share

"""Ask the tasks how a step would end. Only those that are `side_effect_free` are asked."""

import math
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.control.demands import Tick
from wbc.control.history import History
from wbc.control.limits import Limits
from wbc.kernel import entry
from wbc.kernel.vectors import dot, norm
from wbc.robot.wheels import ROLLING, ease_of, may_roll
from wbc.solvers.program import DEPENDENT
from wbc.solvers.stack import BLOCKED, factor
from wbc.tasks.blocks import GOAL
from wbc.tasks.table import RowTable

_SURPRISE = 3e-4  # rad²: a step times its change. Above it, the last tick is 0.2 mm out on a bend.
_LONGEST_STEP = 1e6  # rad or m. A longer one is not rehearsed.
_SWEEP = 2.0  # No point moves further than this many robot sizes for each radian of a joint.
# Shares of a contact's skin, below which a step is solved again, and below which it is cut short.
_DIPPED, _LAST_GAP = 0.6, 0.3
_CORRECTIONS, _CUTS = 2, 4
_CLOSE = 1e-5  # Of the robot's size: a bend that is out by less in a tick is left as it is.
_NUDGE = 0.3  # rad or m from the first pose, to see the primary rows away from any singularity.


def _visit(table: RowTable, limits: Limits, updates: list, step: Vector) -> None:
    """The step is over the free DOFs, in rad or m. The state is put back, but not the table."""
    if updates and step.dot(step) < _LONGEST_STEP**2:
        state, home = table.state, table.state.q.copy()
        try:
            state.update(state.robot.integrate(home, limits.expand.dot(step), 1.0))
            table.update(updates)
        finally:
            state.update(home)


def peek(table: RowTable, limits: Limits, now: History, legend: Any, step: Vector) -> Matrix:
    """How the primary rows change over a step."""
    _visit(table, limits, table.askable.primary, step)
    rows = legend.primary_rows
    return table.jacobian.take(rows, 0).dot(limits.expand) - now.jacobian.take(rows, 0)


def calibrate(tick: Tick) -> int:
    """Before the first tick: learn what bends the primary rows. Returns their rank, or -1."""
    table, limits, stack, robot = tick.table, tick.limits, tick.stack, tick.table.state.robot
    stack.program.ease[:], stack.program.ease[: stack.dofs] = 1, ease_of(robot)[limits.free]
    tick.history.jacobian[tick.primary] = here = table.jacobian[tick.primary] @ limits.expand
    for k in may_roll(robot, limits.free):
        bend = np.linalg.norm(stack.peek(_NUDGE * np.eye(stack.dofs)[k]))
        if stack.sees_all and bend < DEPENDENT < np.linalg.norm(here[:, k]):
            stack.program.ease[k] = ROLLING
    change = stack.peek(_NUDGE * np.cos(np.arange(stack.dofs)))
    table.update(table.askable.primary)
    if not tick.primary.size or not np.isfinite(here + change).all():
        return -1
    tick.history.is_curved[tick.primary] = np.abs(change).max(axis=1) > 1e-12
    sigma = np.linalg.svd(here + change, compute_uv=False)
    return int(np.count_nonzero(sigma > stack.tolerance * sigma[0]))


def rehearse(tick: Tick, solve: Any) -> None:
    """Solve again for what the step really does, and cut it short of any contact."""
    stack, (bends, is_near) = tick.stack, _doubts(tick, tick.stack.dt)
    if not (bends or is_near) or stack.is_foreign:
        return
    table, limits, dt, (every, _, contact) = tick.table, tick.limits, stack.dt, tick.table.askable
    _visit(table, limits, every if bends else contact, dt * stack.velocity)
    for turns_left in reversed(range(_CORRECTIONS if bends else 1)):
        if not _correct(tick, dt, bends):
            break
        factor(stack)
        solve(stack)
        is_near = _doubts(tick, dt)[1]
        _visit(table, limits, every if turns_left else contact * is_near, dt * stack.velocity)
    for cut in range(_CUTS + 1 if is_near else 0):
        guard, share = _safe_share(tick, dt)
        if guard < 0:
            return
        stack.velocity[:] *= 0.9 * share * (cut < _CUTS)
        stack.outcome, stack.unmet, stack.culprit = BLOCKED, stack.primary.start, guard
        _visit(table, limits, contact, dt * stack.velocity)


@entry
def _doubts(tick: Tick, dt: float) -> tuple[bool, bool]:
    """Whether the step's bends may be out, and whether it may come near a contact."""
    limits, stack, program, out = tick.limits, tick.stack, tick.stack.program, tick.stack.demands
    x, change, speed, total, is_near = program.x, 0.0, 0.0, 0.0, False
    for k, before in enumerate(out.previous):
        change, total = change + (x[k] - before) ** 2, total + abs(x[k] * dt)
        speed += max(x[k] ** 2, before**2)
    for place in range(stack.guarded.start, stack.guarded.stop):
        gap, swept = out.distance[place] - _DIPPED * out.skin[place], 0.0
        if stack.enforces and gap < _SWEEP * total:
            for dof in range(limits.free.size):
                swept += abs(x[dof] * dt) * (program.rows[place, dof] != 0.0)
            is_near |= gap < swept * max(_SWEEP * limits.size, norm(program.rows[place]))
    return math.sqrt(change * speed) * dt * dt > _SURPRISE, is_near


@entry
def _correct(tick: Tick, dt: float, bends: bool) -> bool:
    """Move the demands by what the rehearsed step has shown. Returns whether any has moved."""
    table, limits, history, stack = tick.table, tick.limits, tick.history, tick.stack
    program, out = stack.program, stack.demands
    starts = stack.primary.start, stack.guarded.start, stack.subtasks.start
    changed, square = False, norm(out.previous) ** 2 + norm(program.x[: limits.free.size]) ** 2
    for block, rows in enumerate((tick.primary, tick.guards, tick.subtasks)):
        for place, row in enumerate(rows, starts[block]):
            change, distance = table.value[row] - history.value[row], out.distance[place]
            extra = change / dt - dot(program.rows[place], program.x)
            if not table.is_asked[row] or not math.isfinite(extra):
                continue
            most, later = 2.0 * square * dt * history.curvature[row], 1 + 2 * limits.latency / dt
            off = out.bend[place] - history.drift_bend[row] - later * min(max(extra, -most), most)
            room = max(distance - _DIPPED * out.skin[place], 0.0)
            if bends and table.kind[row] == GOAL and abs(off) * dt > _CLOSE * limits.size:
                out.wanted[place] += off
                out.bend[place], changed = out.bend[place] - off, True
            elif distance > 0.0 and change < -room - 1e-9:
                out.wanted[place], changed = max(out.wanted[place], -room / dt - extra), True
                out.wall[place] = max(out.wall[place], min(out.wanted[place], -extra))
    return changed


@entry
def _safe_share(tick: Tick, dt: float) -> tuple[int, float]:
    """The guard whose last gap the step would close first, or -1, and the share that would not."""
    table, history, program, out = tick.table, tick.history, tick.stack.program, tick.stack.demands
    culprit, share = -1, 1.0
    for place, row in enumerate(tick.guards, tick.stack.guarded.start):
        distance, fall = out.distance[place], -dot(program.rows[place], program.x) * dt
        fall = max(fall, history.value[row] - table.value[row]) if table.is_asked[row] else fall
        room = max(distance - _LAST_GAP * out.skin[place], distance / 1e5)
        if distance > 0.0 and fall * share > room:
            culprit, share = place, room / fall
    return culprit, share

"""Turn the tasks' rows into the rates that they ask for, and how urgently."""

import math
from typing import Any

from wbc.arrays import Indices, Vector
from wbc.collision.leeway import THINNEST
from wbc.control.history import History, take_in
from wbc.control.limits import Limits, write_window
from wbc.kernel import Packed, entry, kernel, packed, shaped
from wbc.kernel.vectors import assign, dot, norm
from wbc.scheduling.status import margin_urgency, predicted_urgency, status_of
from wbc.solvers import stack as roles
from wbc.solvers.barrier import BRAKING, SETTLED, closing_speed, goal_speed, stop_rate, wall_speed
from wbc.solvers.stack import LARGEST, SLIGHT, Stack, factor
from wbc.tasks.blocks import GOAL, GUARD, MARGIN, PUSH, RATE, UNGUARDED
from wbc.tasks.table import RowTable

_PRIMARY_MARGIN_ENDS = 0.95  # Of its activation. Above it, a primary margin takes up no DOF.
_SKIN = 0.1  # Of the clearance: the last gap.
_WARY = 0.4  # Of the clearance: more room for what moves, and is known roughly. Flight keeps half.
_WALL_SKIN = 0.05  # Of a margin's activation. See `barrier.WALL_SKIN`.
_DODGE = 0.25  # rad. A body that has little room to make way starts no earlier than that gains.
_FUTILE = 0.1  # Of the robot's size. Flight by a shorter lever gains little, and it may reverse.
_HIT = 0.5  # Of the skin. It is less than all, so that a body which is pushed along is not braked.
_TRUST = 0.6  # Of the stop time. A path's own curvature then takes at most the acceleration limits.
_RELEASE_TIME = 1.0  # s for urgency to fall by 1: serving a margin removes what won it the slot.
_URGENT_PUSH = 1.0  # A push of this many units per second is as urgent as a violated margin.


@packed
class Tick(Packed):
    """A tick's arrays, from what the tasks write to what the solver reads."""

    table: RowTable
    limits: Limits
    history: History
    stack: Stack
    contacts: int  # How many of the guards are those of contact. They come first.
    extents = "primary", "guards", "subtasks"
    primary: Indices = shaped("primary")  # Rows of the table, as are the next two.
    guards: Indices = shaped("guards")
    subtasks: Indices = shaped("subtasks")
    legend: Any = None


@kernel
def _place(tick: Tick, row: int, place: int, scale: float) -> None:
    assign(tick.stack.program.rows[place], scale, tick.history.jacobian[row])
    tick.stack.program.curvature[place] = tick.history.curvature[row]


@kernel
def _feedback(table: RowTable, row: int, kind: int, value: float, dt: float, stop: float) -> float:
    """`gain * error`, but no faster than the robot can brake before the error is gone."""
    error, gain = table.activation[row] * (kind != GOAL) - value, min(table.gain[row], 1.0 / dt)
    speed = goal_speed(error, gain, stop)
    return speed if kind == GOAL else min(speed, table.max_speed[row]) if kind == MARGIN else value


@kernel
def _gather_primary(tick: Tick, dt: float, stop_time: float) -> float:
    """Write J1 and x1, and return the norm of the error. A task is capped as a whole."""
    table, out, owner, error, excess = tick.table, tick.stack.demands, -1, 0.0, 1.0
    for place, row in enumerate(tick.primary, tick.stack.primary.start):
        kind, value, active, bend = table.kind[row], table.value[row], True, 0.0
        if table.owner[row] != owner:
            owner, square = table.owner[row], 0.0
            for own in tick.primary:
                if table.owner[own] == owner and table.kind[own] == GOAL:
                    asked = _feedback(table, own, GOAL, table.value[own], dt, stop_time)
                    square += (asked / table.max_speed[own]) ** 2
            excess = max(math.sqrt(square), 1.0)
        wanted = _feedback(table, row, kind, value, dt, stop_time)
        if kind == GOAL:
            wanted, bend = wanted / excess - table.drift[row], tick.history.bend[row]
            error += value**2
        elif kind == MARGIN:
            wanted, error = wanted - table.drift[row], error + min(value, 0.0) ** 2
            active = wanted > 0.0 and value < _PRIMARY_MARGIN_ENDS * table.activation[row]
        out.wanted[place], out.bend[place] = active * wanted - bend, bend
        out.drift[place] = table.drift[row] * table.waits[row]
        # A capped task pulls as hard as it would uncapped, so that caps shift no compromise.
        out.weight[place] = table.level_weight[row] * excess
        _place(tick, row, place, 1.0 * active)
    return math.sqrt(error)


@kernel
def _brace(tick: Tick, place: int, length: float, drift: float, dt: float, is_late: bool) -> float:
    """Get a guard ready for what comes at it. Returns the seconds that making way must lead by.

    If flight `is_late` or futile, each joint rests by the hit, unless it opens the gap. In the hit
    it may also open any other gap that presses, or a pair that cannot be mended would weaken it.
    """
    limits, out, rows = tick.limits, tick.stack.demands, tick.stack.program.rows
    nearing, agility = max(-drift - dot(out.previous, rows[place]), 1e-300), 0.0
    brakes = out.distance[place] <= 0.0 or is_late or length < _FUTILE * limits.size
    left = out.distance[place] - _HIT * out.skin[place] if brakes else math.inf
    to_rest = max(left / nearing - dt - limits.latency, 1e-300)
    others = range(tick.stack.guarded.start, tick.stack.guarded.stop) if left <= 0.0 else range(0)
    for dof, slope in enumerate(rows[place, : limits.free.size]):
        agility += (slope * limits.acceleration[dof]) ** 2 if slope else 0.0
        most, down, up = limits.acceleration[dof] * to_rest, slope, slope
        for other in others:
            lever = rows[other, dof] * (out.wanted[other] > min(out.rate[other] - SLIGHT, 0.0))
            if lever * slope > 0.0 and _HIT * out.skin[other] < out.distance[other] < math.inf:
                lever = math.copysign(norm(rows[other]), lever)  # It opens both, so any will do.
            down, up = min(down, lever), max(up, lever)
        if slope and up < _FUTILE * limits.size:
            out.upper[dof] = max(min(out.upper[dof], most), out.lower[dof])
        if slope and down > -_FUTILE * limits.size:
            out.lower[dof] = min(max(out.lower[dof], -most), out.upper[dof])
    lead = min(drift**2 / (2.0 * math.sqrt(agility)), _DODGE * length) if agility else 0.0
    return lead / (BRAKING * -drift) if drift < 0.0 else 0.0


@kernel
def _gather_guards(tick: Tick, dt: float, stop_time: float) -> None:
    """The robot's own motion must be able to brake, and must make way for what comes at it."""
    table, history, limits, out = tick.table, tick.history, tick.limits, tick.stack.demands
    for k, row in enumerate(tick.guards):
        place, is_contact = tick.stack.guarded.start + k, k < tick.contacts
        gap, drift, length = table.value[row], table.drift[row], history.longest[row]
        rate, skin = stop_rate(dt, table.guard_rate[row]), _WALL_SKIN * table.activation[row]
        late = out.rate[place] < out.wanted[place] - SLIGHT or out.distance[place] < out.skin[place]
        is_late = late and is_contact and out.drift[place] < 0.0  # As the last tick left it.
        distance = out.distance[place] = gap + table.clearance[row] if is_contact else math.inf
        if is_contact:
            skin = out.skin[place] = max(_SKIN * table.clearance[row], THINNEST * limits.size)
            # Bodies that already overlap go no deeper. Their clearance's guard parts them.
            gap = max(distance - skin, min(distance - SETTLED * skin, 0.0)) * (distance > 0.0)
            rate = max(rate, stop_rate(dt))
            length *= length > THINNEST * limits.size  # Shorter is the normal's noise.
        _place(tick, row, place, 1.0 * (length > 0.0))
        threatens = drift < 0.0 or (drift > 0.0 and distance <= 0.0)
        to_match = _brace(tick, place, length, drift, dt, is_late) if threatens else 0.0
        is_clear = not is_contact or history.soon[row] + table.clearance[row] > 0.0
        to_match *= not is_clear or history.foreseen[row] == math.inf  # Or the plan makes way.
        wary = _WARY * table.clearance[row] * (drift != 0.0 and is_contact)
        receding = 0.0 if is_contact else max(drift, 0.0)
        closing = closing_speed(gap - wary, rate, stop_time)
        least = -closing_speed(gap - wary / 2, rate, to_match if gap > wary / 2 else stop_time)
        least = max(min(least, table.max_speed[row]) - drift, -max(closing, 0.0) - receding)
        wall = least + closing - wall_speed(gap - wary, skin, closing, dt)
        if not is_contact and table.kind[row] == MARGIN and table.level[row] < table.levels:
            least = wall = max(least, _feedback(table, row, MARGIN, gap, dt, stop_time) - drift)
        out.wanted[place], out.wall[place], out.drift[place] = least, wall, drift


@kernel
def _gather_subtasks(tick: Tick, dt: float, stop_time: float, horizon: float, shift: float) -> None:
    """Write J_sub, x_sub and the needs. A margin demands a least rate, which may be negative.

    A goal's urgency is 1, reached or not, so that it keeps its slot. A margin closes at the worse
    of two rates: under the last command, and under its primary part. If it is guarded, only the
    second can lift it above a goal, or it would take that slot, recover, and lose it for ever.
    """
    table, history, program, out = tick.table, tick.history, tick.stack.program, tick.stack.demands
    for k, row in enumerate(tick.subtasks):
        place, kind, value = tick.stack.subtasks.start + k, table.kind[row], table.value[row]
        asked, bend, out.weight[place] = _feedback(table, row, kind, value, dt, stop_time), 0.0, 1.0
        drift = 0.0 if kind in (RATE, PUSH) else table.drift[row]
        out.role[k] = roles.BOUND if kind == MARGIN else roles.PUSH if kind == PUSH else roles.GOAL
        out.rank[k], out.foreseeable[k] = table.owner[row], table.is_asked[row]
        if kind == GOAL:
            out.weight[place], bend = max(abs(asked) / table.max_speed[row], 1), history.bend[row]
        asked, out.length[place] = asked / out.weight[place] - drift, history.length[row]
        out.wanted[place], out.bend[place], out.drift[place] = asked - bend, bend, drift
        _place(tick, row, place, 1.0)

        asked = max(asked, 0.0) if kind == MARGIN else asked
        slope, width = table.status_slope[row], table.status_range[row]
        out.status[k], out.engagement[k] = status_of(asked, slope, width), out.role[k] == roles.GOAL
        if asked and kind in (MARGIN, PUSH):
            idle = status_of(0.0, slope, width)
            out.engagement[k] = max(out.status[k] - idle, 0.0) / (1.0 - idle) if idle < 1.0 else 1.0
        need = out.engagement[k] * (1.0 + min(abs(value) / _URGENT_PUSH, 1.0) * (kind == PUSH))
        if kind == MARGIN:
            given = dot(program.rows[place], program.origin)
            closing = -drift - min(dot(out.previous, program.rows[place]), given)
            least = min(value, history.foreseen[row])
            need = margin_urgency(least, table.activation[row], closing, horizon)
            if table.guard[row] != UNGUARDED and tick.guards.size > 0:
                need = max(min(need, 1.0), predicted_urgency(value, -drift - given, horizon))
        history.urgency[row] = max(need, history.urgency[row] - dt / _RELEASE_TIME)
        history.absence[row] = max(history.absence[row] - dt / shift, 0.0)
        out.urgency[k], out.presence[k] = history.urgency[row], 1.0 - history.absence[row]


@entry
def gather(tick: Tick, joints: Vector, dt: float, horizon: float, shift: float) -> int:
    """Fill and factor the stack. Returns a row that is NaN or absurd, or -1."""
    table, stack, memory, has_drift = tick.table, tick.stack, tick.stack.memory, False
    for row, value in enumerate(table.value):
        size = abs(value) + abs(table.drift[row]) + abs(table.clearance[row])
        if not size + norm(table.jacobian[row]) < LARGEST:
            return row
        has_drift |= table.drift[row] != 0.0 and table.kind[row] in (MARGIN, GUARD)
    assign(stack.demands.previous, 1.0, memory.motion[0])
    stack.dt, stack.patience = dt, 0.0
    write_window(tick.limits, joints, dt, memory.stop_time, stack.demands)
    memory.quiet *= not take_in(table, tick.limits, stack, tick.history)
    _gather_guards(tick, dt, memory.stop_time)
    _gather_subtasks(tick, dt, memory.stop_time, horizon, shift)
    stack.error, stack.has_drift = _gather_primary(tick, dt, memory.goal_stop_time), has_drift
    memory.fade_share = max(max(memory.fade_share, stack.has_jumped) - dt / shift, 0.0)
    memory.trust = dt + _TRUST * memory.stop_time
    memory.doubt = dt * (math.sqrt(1.0 + memory.inertia) - 1.0)  # So that it does not swing.
    factor(stack)
    stack.full_rank = max(stack.rank, stack.full_rank)
    stack.slots = stack.dofs - min(stack.full_rank, table.fixed)
    return -1

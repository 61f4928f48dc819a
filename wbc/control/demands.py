"""Turn the rows that tasks wrote into demands, guards and statuses."""

import math
from typing import NamedTuple

from wbc.arrays import Indices, Vector
from wbc.control.history import History, first_unusable, measure, take_in
from wbc.control.limits import Limits, write_window
from wbc.kernel import kernel, unchecked
from wbc.scheduling.status import margin_urgency, predicted_urgency, status_of
from wbc.solvers.barrier import SETTLED, closing_speed, stop_rate, wall_speed
from wbc.solvers.program import Program, dot
from wbc.solvers.stack import Demands, Needs
from wbc.tasks.table import KINDS, Buffers, Tuning

GOAL, MARGIN, _, RATE, PUSH = map(KINDS.index, ("goal", "margin", "guard", "rate", "push"))
PLAIN, CONTACT, DEMANDING = range(3)
"""A guard keeps a margin, or the distance behind it, or a primary margin's whole demand."""
_PRIMARY_MARGIN_ENDS = 0.95  # Of its activation. Above it, a primary margin takes up no DOF.
_SKIN, _THINNEST = 0.1, 1e-3  # The last gap: this much of the clearance, or of the robot's size.
_WALL_SKIN = 0.05  # Of a margin's activation. See `barrier.WALL_SKIN`.
_RELEASE_TIME = 1.0  # s for urgency to fall by 1: serving a margin removes what won it the slot.
_URGENT_PUSH = 1.0  # A push of this many units per second is as urgent as a violated margin.
_RESISTING = 0.01  # rad/s of force. A subtask that holds another back is still needed.


class Plan(NamedTuple):
    """Where the table's rows go. The first five have an entry for each row of the table."""

    kind: Indices
    owner: Indices
    group: Indices  # The first row of the same task, kind and unit.
    is_contact: Indices
    is_guarded: Indices
    primary: Indices
    guards: Indices
    style: Indices  # Of each guard.
    subtasks: Indices
    starts: Indices  # The program's first primary, guard and subtask row.


class Sources(NamedTuple):
    """All that a tick's demands are made from."""

    table: Buffers
    tuning: Tuning
    plan: Plan
    limits: Limits
    history: History
    joints: Vector


@kernel
def skin_of(sources: Sources, row: int) -> float:
    """The distance (m) at which a contact guard stops."""
    return max(_SKIN * sources.table.clearance[row], _THINNEST * sources.limits.size)


@kernel
def _place(history: History, row: int, program: Program, place: int, scale: float) -> None:
    for k in range(history.jacobian.shape[1]):
        program.rows[place, k] = scale * history.jacobian[row, k]
    program.curvature[place] = history.curvature[row]


@kernel
def _feedback(sources: Sources, row: int, dt: float, stop_time: float) -> float:
    """`gain * error`, but no faster than the robot can brake before the error is gone."""
    tuning, is_goal = sources.tuning, sources.plan.kind[row] == GOAL
    error = tuning.activation[row] * (not is_goal) - sources.table.value[row]
    speed = closing_speed(error, min(tuning.gain[row], 1.0 / dt), stop_time)
    return speed if is_goal else min(speed, tuning.max_speed[row])


@kernel
def _gather_primary(
    sources: Sources, program: Program, out: Demands, dt: float, stop_time: float
) -> float:
    """Write J1 and x1, and return the norm of the error. A task is capped as a whole."""
    plan, tuning, table = sources.plan, sources.tuning, sources.table
    chosen, error, start = plan.primary, 0.0, 0
    while start < chosen.size:
        end, square = start, 0.0
        while end < chosen.size and plan.owner[chosen[end]] == plan.owner[chosen[start]]:
            row, end = chosen[end], end + 1
            if plan.kind[row] == GOAL:
                square += (_feedback(sources, row, dt, stop_time) / tuning.max_speed[row]) ** 2
        excess = max(math.sqrt(square), 1.0)
        for k in range(start, end):
            row, place, active, bend = chosen[k], plan.starts[0] + k, 1.0, 0.0
            value, wanted = table.value[row], _feedback(sources, row, dt, stop_time)
            if plan.kind[row] == GOAL:
                wanted, bend = wanted / excess - table.drift[row], sources.history.bend[row]
                error += value**2
            elif plan.kind[row] == MARGIN:
                wanted, error = wanted - table.drift[row], error + min(value, 0.0) ** 2
                active = 1.0 * (
                    wanted > 0.0 and value < _PRIMARY_MARGIN_ENDS * tuning.activation[row]
                )
            else:
                wanted = value
            out.wanted[place], out.bend[place] = active * wanted - bend, bend
            # A capped task pulls as hard as it would uncapped, so that caps shift no compromise.
            out.weight[place] = tuning.level_weight[row] * excess
            _place(sources.history, row, program, place, active)
        start = end
    return math.sqrt(error)


@kernel
def _gather_guards(
    sources: Sources, program: Program, out: Demands, dt: float, stop_time: float
) -> None:
    """The robot's own motion must be able to brake, and must make way for what comes at it."""
    plan, tuning, table = sources.plan, sources.tuning, sources.table
    for k, row in enumerate(plan.guards):
        place, gap, drift = plan.starts[1] + k, table.value[row], table.drift[row]
        rate, skin = stop_rate(dt, tuning.guard_rate[row]), _WALL_SKIN * tuning.activation[row]
        receding, length = max(drift, 0.0), sources.history.longest[row]
        if plan.style[k] == CONTACT:
            skin, distance, receding = skin_of(sources, row), gap + table.clearance[row], 0.0
            # Bodies that already overlap go no deeper. Their clearance's guard parts them.
            gap = max(distance - skin, min(distance - SETTLED * skin, 0.0)) * (distance > 0.0)
            rate = max(rate, stop_rate(dt))
            length *= length > _THINNEST * sources.limits.size  # Shorter is the normal's noise.
        _place(sources.history, row, program, place, 1.0 * (length > 0.0))
        agility = 0.0
        for dof in range(sources.limits.free.size if drift < 0.0 else 0):
            if program.rows[place, dof] != 0.0:
                agility += (program.rows[place, dof] * sources.limits.acceleration[dof]) ** 2
        to_match = -drift / math.sqrt(agility) if agility > 0.0 else 0.0
        closing = closing_speed(gap, rate, stop_time)
        least = min(
            -closing_speed(gap, rate, to_match if gap > 0.0 else stop_time), tuning.max_speed[row]
        )
        least = max(least - drift, -max(closing, 0.0) - receding)
        wall = least * wall_speed(gap, skin, closing) / closing if least < 0.0 < closing else least
        if plan.style[k] == DEMANDING:
            least = wall = max(least, _feedback(sources, row, dt, stop_time) - drift)
        out.wanted[place], out.wall[place] = least, wall
        out.drift[place] = drift


@kernel
def _gather_subtasks(
    sources: Sources, program: Program, out: Demands, needs: Needs, dt: float, stop_time: float
) -> None:
    """Write J_sub, x_sub and the statuses. A margin demands a least rate, which may be negative."""
    plan, tuning, table = sources.plan, sources.tuning, sources.table
    for k, row in enumerate(plan.subtasks):
        place, kind, asked, bend = plan.starts[2] + k, plan.kind[row], table.value[row], 0.0
        out.drift[place] = 0.0 if kind in (RATE, PUSH) else table.drift[row]
        if kind == GOAL:
            limit, bend = tuning.max_speed[row], sources.history.bend[row]
            asked = _feedback(sources, row, dt, stop_time)
            out.weight[place] = max(abs(asked) / limit, 1.0)  # So that caps shift no compromise.
            asked = asked / out.weight[place] - out.drift[place]
        elif kind == MARGIN:
            asked = _feedback(sources, row, dt, stop_time) - out.drift[place]
        out.wanted[place], out.bend[place] = asked - bend, bend
        out.length[place] = sources.history.length[row]
        _place(sources.history, row, program, place, 1.0)
        asked = max(asked, 0.0) if kind == MARGIN else asked
        slope, width = tuning.status_slope[row], tuning.status_range[row]
        needs.status[k] = status_of(asked, slope, width)
        if kind in (MARGIN, PUSH):
            idle = status_of(0.0, slope, width) if asked != 0.0 else 0.0
            engaged = max(needs.status[k] - idle, 0.0) / (1.0 - idle) if idle < 1.0 else 1.0
            needs.engagement[k] = engaged * (asked != 0.0)


@kernel
def _update_urgency(
    sources: Sources, program: Program, out: Demands, needs: Needs, dt: float, horizon: float
) -> None:
    """A goal's urgency is 1, reached or not, so that it keeps its slot.

    A margin is taken to close at the worse of two rates: that under the last command, and that
    under its primary part alone. If it is guarded, only the second can lift it above a goal:
    otherwise it would take its slot from that goal, recover, and lose it again for ever.
    """
    plan, table = sources.plan, sources.table
    for k, row in enumerate(plan.subtasks):
        place, value, drift = plan.starts[2] + k, table.value[row], table.drift[row]
        strength = min(abs(value) / _URGENT_PUSH, 1.0) * (plan.kind[row] == PUSH)
        need = needs.engagement[k] * (1.0 + strength)
        if plan.kind[row] == MARGIN:
            given = dot(program.rows[place], program.origin)
            closing = -drift - min(dot(out.previous, program.rows[place]), given)
            need = margin_urgency(value, sources.tuning.activation[row], closing, horizon)
            if plan.is_guarded[row]:
                need = max(min(need, 1.0), predicted_urgency(value, -drift - given, horizon))
        if abs(program.force[place]) * out.length[place] > _RESISTING:
            need = max(need, min(needs.urgency[k], 1.0 if plan.is_guarded[row] else 2.0))
        needs.urgency[k] = max(need, needs.urgency[k] - dt / _RELEASE_TIME)


class Times(NamedTuple):
    """Seconds: the tick; for the robot, and for its primary motion, to stop; and to look ahead."""

    dt: float
    stop: float
    primary_stop: float
    horizon: float


@unchecked
@kernel
def gather(
    sources: Sources, program: Program, out: Demands, needs: Needs, times: Times
) -> tuple[int, float]:
    """Fill the stack. Returns the first unusable row or -1, and the primary error."""
    unusable, (dt, stop_time, primary_stop_time, horizon) = first_unusable(sources.table), times
    if unusable >= 0:
        return unusable, 0.0
    plan, limits = sources.plan, sources.limits
    take_in(sources.table, limits, out.previous, dt, program.scratch[0], sources.history)
    measure(plan.group, plan.is_contact, limits.size, sources.history)
    write_window(limits, sources.joints, dt, stop_time, out)
    _gather_guards(sources, program, out, dt, stop_time)
    _gather_subtasks(sources, program, out, needs, dt, stop_time)
    _update_urgency(sources, program, out, needs, dt, horizon)
    return -1, _gather_primary(sources, program, out, dt, primary_stop_time)

"""The buffers of a tick, allocated once for each arrangement of tasks."""

import math

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.control.command import Legend
from wbc.control.demands import MARGIN, Tick, gather
from wbc.control.history import History
from wbc.control.layout import lay_out
from wbc.control.limits import Limits, base_pace, time_to_stop
from wbc.control.rehearsal import calibrate, peeker
from wbc.control.rest import settle
from wbc.kernel import entry, largest, smallest, unchecked
from wbc.kernel.products import add, dot, project
from wbc.solvers.program import split
from wbc.solvers.stack import BLOCKED, BOUND, SLOWED
from wbc.solvers.stages import MOST_DAMPING, begin, note_load
from wbc.tasks.table import RowTable

_FLOOR = 0.05  # Merged rows weaker than this are damped. It sets how gently an idle holder lets go.
_SLACK = 1e-6  # m/s or rad/s beyond its least rate, at which a margin no longer shapes the command.
_GOAL_BRAKING = 0.6  # Of the stop time. A primary goal takes two thirds of the acceleration limits.
_STEERING, _LEFT = 1 / 3, 0.1  # Of the limits, free for bends. At twice that, this share brakes.
_MEMORY_TIME = 0.2  # s for damping to fall, and for patience to change, by a factor of e.


class Workspace:
    """Carries a row table's contents into a `Stack`, and a solved velocity into the state."""

    def __init__(self, table: RowTable, limits: Limits, guards: bool, costs: Vector) -> None:
        self.table, state, count, dofs = table, table.state, len(table.entries), limits.free.size
        self.plan, self.stack = plan, stack = lay_out(table, dofs, guards)
        self.legend, self.subtask_count = Legend(table, plan, stack, limits), plan.subtasks.size
        self._fixed_rows = sum(kind != MARGIN for kind in plan.kind[plan.primary].tolist())
        self.slots = max(dofs - self._fixed_rows, 0)
        self._past = np.zeros((len(History._fields) - 1, count))
        self.history = History(np.zeros((count, dofs)), *self._past)
        sources = table.buffers, table.tuning, plan, limits, self.history, state.joints
        self.tick, self.history.foreseen[:] = Tick(*sources, state.velocity, stack), np.inf
        stack.peek, stack.sees_all = peeker(table, self.tick), table.shows_primary
        stack.floor, stack.demands.cost[:], memory = _FLOOR, costs[limits.free], stack.memory
        memory.motion[0] = velocity = state.velocity[limits.free]
        memory.stop_time = unchecked(time_to_stop)(limits, velocity)
        memory.goal_stop_time = _GOAL_BRAKING * memory.stop_time

    def inherit(self, old: "Workspace", is_running: bool) -> Indices:
        """Take over the memory of `old`. Returns each subtask's index there, or -1."""
        rows, stack, before = self.table.found_in(old.table), self.stack, old.stack
        self.history.absence[:], kept = is_running, (rows >= 0).nonzero()[0]
        self._past[:, kept] = old._past.take(rows[kept], 1)
        self.history.jacobian[kept] = old.history.jacobian.take(rows[kept], 0)
        stack.memory, before.memory.quiet = before.memory, 0.0
        stack.program.origin[:] = before.program.origin
        if rows[self.plan.primary].tolist() == old.plan.primary.tolist():
            self.slots, stack.full_rank = old.slots, before.full_rank
            stack.program.ease[:] = before.program.ease
        places = {row: place for place, row in enumerate(old.table.scheduled[-1])}
        return np.array([places.get(row, -1) for row in rows[self.plan.subtasks].tolist()], int)

    def misses(self, old: "Workspace") -> bool:
        """Whether a subtask or guard that shaped the last command of `old` is gone."""
        past, needs, rows = old.stack, old.stack.needs, old.table.found_in(self.table)
        is_tight = past.demands.wanted - past.demands.rate > -_SLACK
        is_served = (needs.engagement > 0.0) & (is_tight[past.subtasks] | (needs.role != BOUND))
        shaping = old.plan.subtasks[is_served], old.plan.guards[is_tight[past.guarded]]
        return -1 in rows[np.concatenate(shaping)].tolist()

    def gather(self, dt: float, horizon: float, shift_time: float) -> None:
        """Fill and factor the stack."""
        stack, stack.failure = self.stack, None
        if stack.full_rank < 0:
            stack.full_rank = calibrate(self.table, self.tick)
        if (unusable := gather(self.tick, dt, horizon, shift_time)) >= 0:
            raise self.table.refuse(unusable)
        self.slots = stack.dofs - min(stack.full_rank, self._fixed_rows)

    def accept(self) -> None:
        """Make the solved velocity the state's, and prepare for the next tick."""
        if not _look_back(self.tick):
            self.stack.failure = "The solver returned NaN or infinity. The command is a stop."


@entry
def _look_back(tick: Tick) -> bool:
    """Write the rates and every DOF's velocity, and remember the tick. False if it had to stop."""
    limits, stack, memory, x = tick.limits, tick.stack, tick.stack.memory, tick.stack.program.x
    program, out, motion, dt, turn = stack.program, stack.demands, memory.motion, stack.dt, 0.0
    is_finite = math.isfinite(dot(x, x))
    if not is_finite:
        begin(program, out.lower, out.upper, True, stack.dofs)
    for dof, ratio in enumerate(limits.ratio):
        tick.velocity[dof] = ratio * x[limits.column[dof]] if ratio else 0.0
    project(program.rows[: out.rate.size], x, out.rate)
    for k, before in enumerate(out.previous):
        turn = min(turn, (x[k] - before) * motion[1, k])
        motion[0, k], motion[1, k] = x[k], x[k] - before
    note_load(program, memory.trust + memory.doubt, MOST_DAMPING, memory.peak[-1])
    kept = math.exp(-min(dt / _MEMORY_TIME, 9.0))
    for k, load in enumerate(memory.peak.flat):
        memory.peak.flat[k] = load * kept * (load > 1e-6)
    split(program, x, program.origin)
    settle(stack, turn)
    pace, slowest = base_pace(limits, stack, motion[2])
    if memory.pace < 1.0 and not stack.outcome:
        stack.outcome, stack.unmet, stack.culprit = SLOWED, stack.primary.start, slowest
    # The origin counts on costly joints.
    primary, swerve = (x if largest(out.cost) > 1 else program.origin)[: stack.dofs], program.swerve
    add(swerve[: stack.dofs], -dot(primary, swerve) / (dot(primary, primary) + 1e-300), primary)
    left = min(max(2.0 - time_to_stop(limits, swerve) / (_STEERING * dt / 2), _LEFT), 1.0)
    # Half of each change at a time, or speed and stop time would chase each other.
    memory.stop_time += 0.5 * (time_to_stop(limits, x) - memory.stop_time)
    braking = _GOAL_BRAKING * time_to_stop(limits, primary) / left
    memory.goal_stop_time += 0.5 * (braking - memory.goal_stop_time)
    grown = min(max(memory.patience, smallest(stack.paces)) / kept, 1.0)
    memory.patience = grown if stack.outcome == BLOCKED else memory.patience * kept**3
    memory.pace = pace if stack.enforces else 1.0
    return is_finite

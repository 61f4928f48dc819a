"""The buffers of a tick, allocated once for each arrangement of tasks."""

import math

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.command import Legend
from wbc.control.demands import Tick, gather
from wbc.control.history import History
from wbc.control.layout import lay_out
from wbc.control.limits import Limits, base_pace, time_to_stop
from wbc.control.rehearsal import Rehearsal
from wbc.control.rest import Rest
from wbc.kernel import entry
from wbc.robot.wheels import ease_of
from wbc.solvers.program import add, dot, split
from wbc.solvers.stack import BOUND, Restraint
from wbc.solvers.stages import MOST_DAMPING, note_load
from wbc.tasks.table import Entry, RowTable

_FLOOR = 0.05  # Merged rows weaker than this are damped. It sets how gently an idle holder lets go.
_SLACK = 1e-6  # m/s or rad/s beyond its least rate, at which a margin no longer shapes the command.
_TRUST = 0.6  # Of the stop time. A path's own curvature then takes at most the acceleration limits.
_GOAL_BRAKING = 0.6  # Of the stop time. A primary goal takes two thirds of the acceleration limits.
_STEERING, _LEFT = 1 / 3, 0.1  # Of the limits, free for bends. At twice that, this share brakes.
_MEMORY_TIME = 0.2  # s for damping to fall, and for patience to change, by a factor of e.


class Workspace:
    """Carries a row table's contents into a `Stack`, and a solved velocity into the state."""

    def __init__(self, table: RowTable, limits: Limits, guards: bool, costs: Vector) -> None:
        self.table, count, dofs = table, len(table.entries), limits.free.size
        self.plan, self.stack = plan, stack = lay_out(table, dofs, guards)
        self.subtasks = [table.entries[row] for row in plan.subtasks]
        self.legend, self._rest = Legend(table, plan, stack, limits), Rest()
        self._fixed_rows = table.select(("goal", "rate", "push"), primary=True).size
        self.slots = max(dofs - self._fixed_rows, 0)

        # The last velocity, its last change, and how far each DOF that travels has fallen behind.
        self._motion: Matrix = np.outer([1.0, 0.0, 0.0], table.state.velocity[limits.free])
        stack.memory.stop_time = time_to_stop(limits, self._motion[0])
        stack.memory.goal_stop_time = _GOAL_BRAKING * stack.memory.stop_time
        blank = np.zeros((len(History._fields) - 1, count))
        self.history = History(np.zeros((count, dofs)), *blank)
        self.history.foreseen[:] = np.inf
        sources = table.buffers, table.tuning, plan, limits, self.history, table.state.joints
        self.tick = Tick(*sources, stack.program, stack.demands, stack.needs)
        self.rehearsal = Rehearsal(table, self.tick, stack)
        stack.floor, stack.demands.cost[:] = _FLOOR, costs[limits.free]
        stack.program.ease[:dofs] = ease_of(table.state.robot)[limits.free]

    def inherit(self, old: "Workspace", is_running: bool) -> Indices:
        """Take over the memory of `old`. Returns each subtask's index there, or -1."""
        rows = _found_in(old.table.entries, self.table.entries)
        self.history.absence[:] = is_running
        for new, before in zip(self.history, old.history, strict=True):
            new[rows >= 0] = before[rows[rows >= 0]]
        self._motion, self.stack.program.origin[:] = old._motion, old.stack.program.origin
        self.stack.memory, self._rest, old._rest.quiet = old.stack.memory, old._rest, 0.0
        if np.array_equal(rows[self.plan.primary], old.plan.primary):
            self.slots, self.stack.full_rank = old.slots, old.stack.full_rank
            self.stack.program.ease[:] = old.stack.program.ease
        return _found_in(old.subtasks, self.subtasks)

    def misses(self, old: "Workspace") -> bool:
        """Whether a subtask or guard that shaped the last command of `old` is gone."""
        past, needs = old.stack, old.stack.needs
        is_tight = past.demands.wanted - past.demands.rate > -_SLACK
        is_served = (needs.engagement > 0.0) & (is_tight[past.subtasks] | (needs.role != BOUND))
        shaping = np.append(old.plan.subtasks[is_served], old.plan.guards[is_tight[past.guarded]])
        return bool((_found_in(self.table.entries, old.table.entries)[shaping] < 0).any())

    def gather(self, dt: float, horizon: float, shift_time: float) -> float:
        """Fill and factor the stack, and return the primary error."""
        stack, memory = self.stack, self.stack.memory
        if stack.full_rank < 0:
            stack.full_rank = self.rehearsal.calibrate()
        stack.dt, stack.stop_time, stack.failure = dt, memory.stop_time, None
        stack.demands.previous[:], stack.patience = self._motion[0], memory.patience
        times = dt, memory.stop_time, memory.goal_stop_time, horizon, shift_time
        unusable, error, is_stirred = gather(self.tick, *times)
        if unusable >= 0:
            raise self.table.refuse(unusable)
        self._rest.quiet *= not is_stirred
        self._rest.restrain(stack, dt + _TRUST * memory.stop_time)
        stack.factor()
        stack.full_rank = max(stack.rank, stack.full_rank)
        self.slots = stack.dofs - min(stack.full_rank, self._fixed_rows)
        memory.fade_share = max(memory.fade_share - dt / shift_time, 0.0)
        return error

    def accept(self, error: float, enforces: bool) -> None:
        """Make the solved velocity the state's, and prepare for the next tick."""
        stack, memory, velocity = self.stack, self.stack.memory, self.table.state.velocity
        if not math.isfinite(stack.program.x @ stack.program.x):
            stack.failure = "The solver returned NaN or infinity. The command is a stop."
            stack.program.x[:] = stack.program.force[:] = 0.0
            stack.velocity[:] = np.clip(0.0, stack.demands.lower, stack.demands.upper)
        found = _look_back(self.tick, stack.restraint, self._motion, velocity, error, stack.dt)
        stop_time, primary_stop_time, turn, pace, slowest = found
        self._rest.update(stack, turn)
        if memory.pace < 1.0 and stack.trouble is None:
            stack.trouble = "slowed", stack.primary.start, slowest
        # Half of each change at a time, or speed and stop time would chase each other.
        memory.stop_time += 0.5 * (stop_time - memory.stop_time)
        memory.goal_stop_time += 0.5 * (_GOAL_BRAKING * primary_stop_time - memory.goal_stop_time)
        memory.pace, growth = pace if enforces else 1.0, math.exp(min(stack.dt / _MEMORY_TIME, 9.0))
        is_blocked = stack.trouble is not None and stack.trouble[0] == "blocked"
        grown = min(max(memory.patience, stack.singular_pace) * growth, 1.0)
        memory.patience = grown if is_blocked else memory.patience / growth**3


def _found_in(old: list[Entry], new: list[Entry]) -> Indices:
    """Each of the `new` entries' index among the `old` ones, or -1."""
    places = {(entry.owner, entry.key): index for index, entry in enumerate(old)}
    return np.array([places.get((entry.owner, entry.key), -1) for entry in new], dtype=np.int64)


@entry
def _look_back(
    tick: Tick, held: Restraint, motion: Matrix, velocity: Vector, error: float, dt: float
) -> tuple[float, float, float, float, int]:
    """Write the rows' rates and every DOF's velocity, and remember the load and the motion."""
    limits, program, out, x = tick.limits, tick.program, tick.out, tick.program.x
    turn, dofs, has_costs = 0.0, limits.free.size, False  # The origin counts on costly joints.
    for dof in range(velocity.size):
        velocity[dof] = limits.ratio[dof] * x[limits.column[dof]] if limits.ratio[dof] else 0.0
    for row in range(out.rate.size):
        out.rate[row] = dot(program.rows[row], x)
    for k, before in enumerate(out.previous):
        turn, has_costs = min(turn, (x[k] - before) * motion[1, k]), has_costs or out.cost[k] > 1.0
        motion[0, k], motion[1, k] = x[k], x[k] - before
    note_load(program, held.trust + held.doubt, MOST_DAMPING, held.peak[-1])
    for k, load in enumerate(held.peak.flat):
        held.peak.flat[k] = load * math.exp(-dt / _MEMORY_TIME) * (load > 1e-6)
    split(program, x, program.origin)
    rows = slice(x.size, x.size + tick.plan.primary.size)
    pace, slowest = base_pace(limits, program.rows[rows], out.wanted[rows], error, dt, motion[2])
    primary, swerve = (x if has_costs else program.origin)[:dofs], program.swerve[:dofs]
    add(swerve, -dot(swerve, primary) / (dot(primary, primary) + 1e-300), primary)
    left = min(max(2.0 - time_to_stop(limits, swerve) / (_STEERING * dt / 2), _LEFT), 1.0)
    return time_to_stop(limits, x), time_to_stop(limits, primary) / left, turn, pace, slowest

"""The buffers of a tick, allocated once for each arrangement of tasks."""

import math
from itertools import accumulate, pairwise

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.command import Legend, Record
from wbc.control.demands import CONTACT, Sources, Times, gather
from wbc.control.history import empty_history
from wbc.control.layout import lay_out
from wbc.control.limits import Limits, base_pace, time_to_stop
from wbc.control.rehearsal import Rehearsal
from wbc.kernel import kernel, unchecked
from wbc.solvers.program import Program, dot, split
from wbc.solvers.stack import BOUND, Demands, Needs
from wbc.tasks.table import RowTable

_FLOOR = 0.05  # Merged rows weaker than this are damped. It sets how gently an idle holder lets go.
_SLACK = 1e-6
_TRUST = 0.6  # Of the stop time. A path's own curvature then takes at most the acceleration limits.
_MEMORY_TIME = 0.2  # s for damping to fall, and for patience to change, by a factor of e.
_BRISK = math.pi  # rad/s. A wheel's damping is scaled so that its top speed counts as this.


class Workspace:
    """Carries a row table's contents into a `Stack`, and a solved velocity into a record."""

    def __init__(self, table: RowTable, limits: Limits, guards: bool) -> None:
        self.table, entries, dofs = table, table.entries, limits.free.size
        self.plan, self.stack = plan, stack = lay_out(table, dofs, guards)
        self.subtasks = [entries[row] for row in plan.subtasks]
        self.margin_rows = table.select(("margin", "guard"))
        self.margins = [entries[row] for row in self.margin_rows]
        self._fixed_rows = table.select(("goal", "rate", "push"), primary=True).size
        self.slots = max(dofs - self._fixed_rows, 0)

        self._sources = Sources(
            table.buffers, table.tuning, plan, limits, empty_history(len(entries), dofs),
            table.state.joints,
        )  # fmt: skip
        self.rehearsal = Rehearsal(table, self._sources, stack)
        stack.peek, stack.floor = self.rehearsal.peek, _FLOOR
        is_wheel = limits.highest - limits.lowest > 4.0 * math.pi
        stack.ease[:dofs] = np.where(is_wheel, _BRISK / np.maximum(limits.speed, _BRISK), 1.0) ** 2

        # One copy of this buffer gives a command all of its diagnostics.
        sizes = [dofs] * 5 + [stack.subtasks.stop] * 3 + [plan.subtasks.size] * 2
        sizes += [len(entries), plan.guards.size]
        self._parts = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        self.buffer: Vector = np.zeros(sum(sizes))
        self._record = Record(*(self.buffer[part] for part in self._parts))
        self._behind: Vector = np.zeros(dofs)
        self.restart()

    def restart(self) -> None:
        """Forget earlier ticks, except for the state's velocity."""
        stack, limits = self.stack, self._sources.limits
        stack.demands.previous[:] = self.table.state.velocity[limits.free]
        stack.stop_time = self._primary_stop_time = time_to_stop(limits, stack.demands.previous)
        for array in (
            *self._sources.history,
            *stack.program[2:],
            *stack.memory,
            stack.exits,
            self._behind,
        ):
            array[:] = 0
        stack.needs.urgency[:], stack.needs.presence[:] = 0.0, 1.0
        stack.pace, stack.patience, stack.fading, stack.will_fade = 1.0, 0.0, None, False
        self._is_calibrated, self._arriving = False, 0.0

    def inherit(self, old: "Workspace", is_running: bool) -> Indices:
        """Take over the memory of `old`. Returns each subtask's index there, or -1."""
        stack, past = self.stack, old.stack
        rows = _found_in(old.table.entries, self.table.entries)
        for new, before in zip(self._sources.history, old._sources.history, strict=True):
            new[rows >= 0] = before[rows[rows >= 0]]
        previous = _found_in(old.subtasks, self.subtasks)
        stack.needs.urgency[:] = np.append(past.needs.urgency, 0.0)[previous]
        stack.needs.presence[:] = np.append(past.needs.presence, float(not is_running))[previous]
        self._arriving = 1.0
        dofs = stack.dofs
        self._behind, stack.exits = old._behind, past.exits
        for new, before in zip(stack.memory, past.memory, strict=True):
            new[:] = before if new.shape == before.shape else 0.0
        targets = np.append(past.memory.targets[past.subtasks], 0.0)
        stack.memory.targets[stack.subtasks] = targets[previous]
        stack.program.origin[:dofs] = past.program.origin[:dofs]
        stack.stop_time, self._primary_stop_time = past.stop_time, old._primary_stop_time
        stack.pace, stack.patience = past.pace, past.patience
        if stack.program.x.size == past.program.x.size:
            stack.fading, stack.fade_share, stack.will_fade = (
                past.fading,
                past.fade_share,
                past.will_fade,
            )
        if np.array_equal(rows[self.plan.primary], old.plan.primary):
            self._is_calibrated, stack.full_rank, self.slots = (
                old._is_calibrated,
                past.full_rank,
                old.slots,
            )
        return previous

    def fade_from(self, old: "Workspace") -> None:
        """Hide the jump from the part of the last command of `old` that served no primary task."""
        stack, past = self.stack, old.stack
        stack.fading, stack.fade_share, stack.will_fade = np.zeros_like(stack.program.x), 1.0, True
        stack.fading[: stack.dofs] = past.demands.previous - past.program.origin[: stack.dofs]

    def misses(self, old: "Workspace") -> bool:
        """Whether a subtask or guard that shaped the last command of `old` is gone."""
        past, short = old.stack, old._record.wanted - old._record.rate
        is_slack = (past.needs.role == BOUND) & (short[past.subtasks] < -_SLACK)
        served = old.plan.subtasks[(past.needs.engagement > 0.0) & ~is_slack]
        binding = old.plan.guards[short[past.guarded] > -_SLACK]
        kept = _found_in(self.table.entries, old.table.entries)
        return bool((kept[np.concatenate([served, binding])] < 0).any())

    def legend(self, gamma: float, accelerations: Vector) -> Legend:
        """What a command needs in order to read this workspace's record."""
        stack, plan, entries = self.stack, self.plan, self.table.entries
        robot, limits = self.table.state.robot, self._sources.limits
        names = [""] * stack.subtasks.stop
        names[stack.primary] = [entries[row].owner for row in plan.primary]
        names[stack.guarded] = [entries[row].name for row in plan.guards]
        guards = [entries[row] for row in plan.guards]
        causes = [(entry.row.contact and entry.row.name) or entry.name for entry in guards]
        return Legend(
            self._parts, limits, robot.dof_names, robot.speed, accelerations, gamma, names,
            stack.primary, stack.guarded, stack.subtasks, causes, plan.style == CONTACT,
            stack.needs.role,
            tuple(entry.name for entry in self.subtasks), plan.subtasks,
            tuple(entry.name for entry in self.margins), self.margin_rows,
        )  # fmt: skip

    def gather(self, dt: float, horizon: float, shift_time: float) -> float:
        """Fill and factor the stack, and return the primary error."""
        stack = self.stack
        if not self._is_calibrated:
            stack.full_rank = self.rehearsal.calibrate()
        times = Times(dt, stack.stop_time, self._primary_stop_time, horizon)
        unusable, error = gather(self._sources, stack.program, stack.demands, stack.needs, times)
        if unusable >= 0:
            raise self.table.refuse(unusable)
        stack.dt, stack.trust_time, stack.failure = dt, dt + _TRUST * stack.stop_time, None
        stack.window_time, self._error = stack.stop_time, error
        stack.factor()
        if not self._is_calibrated or stack.rank > stack.full_rank:
            self._is_calibrated, stack.full_rank = True, max(stack.rank, stack.full_rank)
            self.slots = stack.dofs - min(stack.full_rank, self._fixed_rows)
        if self._arriving > 0.0:  # Subtasks that are new fade in, and the jump of a lost one out.
            self._arriving -= dt / shift_time
            np.minimum(stack.needs.presence + dt / shift_time, 1.0, out=stack.needs.presence)
            stack.fade_share = max(stack.fade_share - dt / shift_time, 0.0)
            stack.fading = stack.fading if stack.fade_share else None
        return error

    def accept(self, enforces: bool) -> None:
        """Make the solved velocity the state's, record it, and prepare for the next tick."""
        stack, state = self.stack, self.table.state
        bundles = self._sources, stack.program, stack.demands, stack.needs
        if not _record(*bundles, self._record, state.velocity):
            stack.failure = "The solver returned NaN or infinity. The command is a stop."
            stack.program.x[:] = 0.0
            stack.velocity[:] = stack.stop()
            _record(*bundles, self._record, state.velocity)
        kept = math.exp(-stack.dt / _MEMORY_TIME)
        stop_time, primary_stop_time, pace, slowest = _look_back(
            self._sources,
            stack.program,
            stack.demands,
            self._error,
            self._behind,
            stack.memory.load,
            kept,
            stack.dt,
        )
        if stack.pace < 1.0 and stack.trouble is None:
            stack.trouble = "slowed", stack.primary.start, slowest
        # Half of each change at a time, or speed and stop time would chase each other.
        stack.stop_time += 0.5 * (stop_time - stack.stop_time)
        self._primary_stop_time += 0.5 * (primary_stop_time - self._primary_stop_time)
        stack.pace = pace if enforces else 1.0
        is_stuck = stack.trouble is not None and stack.trouble[0] == "blocked"
        patience = (
            max(stack.patience, stack.last_pace) / (kept + 1e-300)
            if is_stuck
            else stack.patience * kept**3
        )
        stack.patience = min(patience, 1.0)


def _found_in(old: list, new: list) -> Indices:
    """Each of the `new` entries' index among the `old` ones, or -1."""
    places = {(entry.owner, entry.key): index for index, entry in enumerate(old)}
    return np.array([places.get((entry.owner, entry.key), -1) for entry in new], dtype=np.int64)


@unchecked
@kernel
def _record(
    sources: Sources,
    program: Program,
    demands: Demands,
    needs: Needs,
    out: Record,
    velocity: Vector,
) -> bool:
    """Write the record, and the velocity of every DOF. False if the solved one is not finite."""
    limits, x = sources.limits, program.x
    if not math.isfinite(dot(x, x)):
        return False
    for dof in range(velocity.size):
        velocity[dof] = limits.ratio[dof] * x[limits.column[dof]] if limits.ratio[dof] else 0.0
    for k, dof in enumerate(limits.free):
        out.velocity[k], out.previous[k], out.joints[k] = (
            x[k],
            demands.previous[k],
            sources.joints[dof],
        )
        out.lower[k], out.upper[k], demands.previous[k] = demands.lower[k], demands.upper[k], x[k]
    for row in range(x.size, out.rate.size):
        out.rate[row] = dot(program.rows[row], x)
        out.wanted[row], out.bend[row] = demands.wanted[row], demands.bend[row]
    for k in range(needs.status.size):
        out.status[k], out.engagement[k] = needs.status[k], needs.engagement[k]
    for row in range(out.value.size):
        out.value[row] = sources.history.value[row]
    for k, row in enumerate(sources.plan.guards):
        out.distance[k] = out.value[row] + sources.table.clearance[row]
    return True


@unchecked
@kernel
def _look_back(
    sources: Sources,
    program: Program,
    demands: Demands,
    error: float,
    behind: Vector,
    memory: Matrix,
    kept: float,
    dt: float,
) -> tuple[float, float, float, int]:
    limits, first = sources.limits, sources.plan.starts[0]
    split(program, program.x, program.origin)
    end = first + sources.plan.primary.size
    for i in range(memory.shape[0]):
        for k in range(memory.shape[1]):
            memory[i, k] *= kept * (memory[i, k] > 1e-6)
    pace, slowest = base_pace(
        limits, program.rows[first:end], demands.wanted[first:end], error, dt, behind
    )
    return time_to_stop(limits, program.x), time_to_stop(limits, program.origin), pace, slowest

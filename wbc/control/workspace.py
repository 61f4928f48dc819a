"""The buffers of a tick, allocated once for each arrangement of tasks."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.control.command import Layout
from wbc.control.demands import update_urgency
from wbc.control.limits import Limits
from wbc.control.steadiness import CALM, CHANGE
from wbc.control.transfer import accept, gather
from wbc.kernel import unchecked
from wbc.solvers.problem import Problem
from wbc.solvers.roles import BOUND, EXACT, PUSH
from wbc.tasks.table import OWNER, RowTable

_ROLES = {"margin": BOUND, "push": PUSH}
_SCHEDULED = ("goal", "margin", "rate", "push")
# Merged rows weaker than this are damped. It also sets how gently an idle holder lets go.
_FLOOR = 0.05
_SLACK = 1e-6


class Workspace:
    """Carries a row table's contents into a `Problem`, and a solved velocity into a record."""

    def __init__(self, table: RowTable, limits: Limits, guards: bool) -> None:
        self.table, self._limits = table, limits
        entries, dofs = table.entries, limits.free.size
        self._primary = table.select(_SCHEDULED, primary=True)
        self._subtasks = table.select(_SCHEDULED, primary=False)
        self._margins = table.select(("margin", "guard"))
        guarded = [row for row in self._margins if guards and entries[row].task.guard]
        self._guards = np.array(guarded, dtype=np.int64)
        self.subtasks = [entries[row] for row in self._subtasks]
        self.margins = [entries[row] for row in self._margins]
        self._goals_only = not any(entry.row.kind in _ROLES for entry in self.subtasks)
        self.slots = max(dofs - table.select(("goal", "rate", "push"), primary=True).size, 0)

        count = self._subtasks.size
        self.problem = problem = Problem(dofs, self._primary.size, count, self._guards.size)
        problem.floor = _FLOOR
        problem.role[:] = [_ROLES.get(entry.row.kind, EXACT) for entry in self.subtasks]
        for index, row in enumerate(guarded):
            first = entries[row].is_primary or entries[row].task.guard == "above_primary"
            problem.guard_rank[index] = table.tuning[row, OWNER] - first * (len(entries) + 1)
        folded = np.zeros((len(entries), dofs)) if dofs < limits.ratio.size else table.jacobian
        problem.ranks = table.tuning[self._subtasks, OWNER].astype(np.int64)
        self._guarded = np.isin(self._subtasks, self._guards).astype(np.int64)
        self.urgency: Vector = np.zeros(count)

        # One copy of this record gives a command all of its diagnostics.
        sizes = {
            "free_velocity": dofs, "primary_shortfall": self._primary.size, "shortfall": count,
            "guard_shortfall": self._guards.size, "value": len(entries),
            "joints": limits.ratio.size, "lower": dofs, "upper": dofs, "status": count,
            "demand": count, "engagement": count,
        }  # fmt: skip
        ends = list(accumulate(sizes.values()))
        self._parts = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.record: Vector = np.zeros(ends[-1])
        part = {name: self.record[span] for name, span in self._parts.items()}
        problem.lower, problem.upper = part["lower"], part["upper"]
        problem.subtask_demand = part["demand"]
        problem.engagement = problem.letting_go = part["engagement"]
        problem.engagement[:] = 1.0
        self.status, self._previous = part["status"], part["free_velocity"]
        state, value, drift = table.state, table.value, table.drift
        self._gather = partial(
            unchecked(gather), table.jacobian, folded, value, drift, table.tuning, limits.table,
            limits.free, limits.column, limits.ratio, limits.acceleration, state.joints,
            state.velocity, self._primary, self._subtasks, self._guards,
            sum(entry.is_primary for entry in entries),
            problem.lower, problem.upper, problem.primary_jacobian, problem.primary_demand,
            problem.subtask_jacobian, problem.subtask_demand, self.status, problem.engagement,
            problem.guard_jacobian, problem.guard_bound,
        )  # fmt: skip
        self._shaking: Vector = np.zeros(CHANGE + dofs)
        # Records a velocity over the free DOFs as the state's, given dt. See `transfer.accept`.
        self.accept: Callable[[Vector, float], float] = partial(
            unchecked(accept), problem.primary_jacobian, problem.primary_demand,
            problem.subtask_jacobian, problem.subtask_demand, problem.guard_jacobian,
            problem.guard_bound, value, state.joints, limits.column, limits.ratio, self.record,
            state.velocity, self._shaking,
        )  # fmt: skip
        self.restart()

    def restart(self) -> None:
        """Forget earlier ticks, except for the state's velocity."""
        self._previous[:] = self.table.state.velocity[self._limits.free]
        self.urgency[:] = self._shaking[:] = 0.0
        self.problem.calm = self._shaking[CALM] = 1.0

    def inherit(self, old: "Workspace") -> Indices:
        """Take over the memory of `old`. Returns each subtask's index there, or -1."""
        places = {(entry.owner, entry.key): index for index, entry in enumerate(old.subtasks)}
        found = [places.get((entry.owner, entry.key), -1) for entry in self.subtasks]
        previous = np.array(found, dtype=np.int64)
        self.urgency[:] = np.append(old.urgency, 0.0)[previous]
        self._shaking[:], self.problem.calm = old._shaking, old.problem.calm
        return previous

    def misses(self, old: "Workspace") -> bool:
        """Whether a subtask or guard that shaped the last command of `old` is gone."""
        problem, record = old.problem, {name: old.record[span] for name, span in old._parts.items()}
        slack = (problem.role == BOUND) & (record["shortfall"] < -_SLACK)
        served = old._subtasks[problem.merging.any(axis=0) & ~slack]
        binding = old._guards[record["guard_shortfall"] > -_SLACK]
        here = {(entry.owner, entry.key) for entry in self.table.entries}
        gone = (old.table.entries[row] for row in (*served, *binding))
        return any((entry.owner, entry.key) not in here for entry in gone)

    def secondary_velocity(self) -> Vector:
        """The part of the last command that did nothing for the primary task."""
        return self.problem.basis @ (self._previous @ self.problem.basis)

    def layout(self, gamma: float) -> Layout:
        """What a command needs in order to read this workspace's record."""
        return Layout(
            parts=self._parts,
            limits=self._limits,
            gamma=gamma,
            subtask_names=tuple(entry.name for entry in self.subtasks),
            subtask_rows=self._subtasks,
            role=self.problem.role,
            margin_names=tuple(entry.name for entry in self.margins),
            margin_rows=self._margins,
            guard_names=tuple(self.table.entries[row].name for row in self._guards),
        )

    def gather(self, dt: float) -> float:
        """Fill the problem from the table, and return the primary error."""
        problem = self.problem
        problem.dt, problem.failure = dt, None
        primary_error = self._gather(dt)
        if primary_error < 0.0:
            raise self.table.refuse(round(-primary_error) - 1)
        if problem.calm == 0.0 or problem.suspended is not None:
            self._suspend_lost_guards()
        return primary_error

    def _suspend_lost_guards(self) -> None:
        """While calm is zero, a guard that gave way stays off, unless its obstacle is moving."""
        problem = self.problem
        lost = self.record[self._parts["guard_shortfall"]] > _SLACK
        lost = lost if problem.suspended is None else lost | problem.suspended
        lost &= (problem.guard_rank >= 0) & (self.table.drift[self._guards] == 0.0)
        problem.suspended = lost if problem.calm == 0.0 else None

    def predict(self, horizon: float, dt: float) -> Vector:
        """Each subtask's urgency. The problem must have been factored."""
        if self._goals_only:
            return self.problem.engagement
        table, problem = self.table, self.problem
        update_urgency(
            table.value, table.drift, table.tuning, self._subtasks, problem.subtask_jacobian,
            self._previous, problem.given, problem.engagement, self._guarded, horizon, dt,
            self.urgency,
        )  # fmt: skip
        return self.urgency

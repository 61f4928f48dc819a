"""The buffers of a tick, allocated once for each arrangement of tasks."""

from itertools import accumulate

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.command import Layout
from wbc.kernel import kernel
from wbc.limits import Limits, velocity_window
from wbc.solvers.problem import Problem
from wbc.tasks import demands
from wbc.tasks.demands import (
    first_unusable,
    gather_guards,
    gather_primary,
    gather_subtasks,
    shortfall,
)
from wbc.tasks.table import OWNER, RowTable

_SCHEDULED = ("goal", "margin", "rate", "push")
# Merged rows weaker than this are damped. It also sets how gently an idle holder lets go.
_FLOOR = 0.05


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
        self._primary_end = sum(entry.is_primary for entry in entries)
        self.subtasks = [entries[row] for row in self._subtasks]
        self.margins = [entries[row] for row in self._margins]
        self._goals_only = all(entry.row.kind in ("goal", "rate") for entry in self.subtasks)
        self.slots = max(dofs - table.select(("goal", "rate", "push"), primary=True).size, 0)

        count = self._subtasks.size
        self.problem = problem = Problem(dofs, self._primary.size, count, self._guards.size)
        problem.floor = _FLOOR
        for index, row in enumerate(guarded):
            first = entries[row].is_primary or entries[row].task.guard == "above_primary"
            problem.guard_rank[index] = table.tuning[row, OWNER] - first * (len(entries) + 1)
        self._folds = dofs < table.jacobian.shape[1]
        self._jacobian = np.zeros((len(entries), dofs)) if self._folds else table.jacobian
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
        self.restart()

    def restart(self) -> None:
        """Forget earlier ticks, except for the state's velocity."""
        self._previous[:] = self.table.state.velocity[self._limits.free]
        self.urgency[:] = 0.0

    def inherit(self, old: "Workspace") -> Indices:
        """Take over the urgencies of `old`. Returns each subtask's index there, or -1."""
        places = {(entry.owner, entry.key): index for index, entry in enumerate(old.subtasks)}
        found = [places.get((entry.owner, entry.key), -1) for entry in self.subtasks]
        previous = np.array(found, dtype=np.int64)
        self.urgency[:] = np.append(old.urgency, 0.0)[previous]
        return previous

    def contains(self, old: "Workspace") -> bool:
        """Whether every row of `old` is still here."""
        rows = {(entry.owner, entry.key) for entry in self.table.entries}
        return all((entry.owner, entry.key) in rows for entry in old.table.entries)

    def layout(self, gamma: float) -> Layout:
        """What a command needs in order to read this workspace's record."""
        kinds = np.array([entry.row.kind for entry in self.subtasks], dtype=str)
        return Layout(
            parts=self._parts,
            limits=self._limits,
            gamma=gamma,
            subtask_names=tuple(entry.name for entry in self.subtasks),
            subtask_rows=self._subtasks,
            one_sided=np.isin(kinds, ("margin", "push")).astype(np.int64),
            is_margin=np.isin(kinds, ("margin",)).astype(np.int64),
            margin_names=tuple(entry.name for entry in self.margins),
            margin_rows=self._margins,
            guard_names=tuple(self.table.entries[row].name for row in self._guards),
        )

    def gather(self, dt: float) -> float:
        """Fill the problem from the table, and return the primary error."""
        table, problem, limits = self.table, self.problem, self._limits
        jacobian, value, drift, tuning = self._jacobian, table.value, table.drift, table.tuning
        unusable = first_unusable(table.jacobian, value, drift)
        if unusable >= 0:
            raise table.refuse(unusable)
        if self._folds:
            demands.fold(table.jacobian, limits.column, limits.ratio, jacobian)
        problem.dt, problem.failure = dt, None
        state = table.state
        velocity_window(
            limits.table,
            limits.free,
            state.joints,
            state.velocity,
            dt,
            problem.lower,
            problem.upper,
        )
        gather_subtasks(
            jacobian, value, drift, tuning, self._subtasks, dt, problem.subtask_jacobian,
            problem.subtask_demand, problem.side, self.status, problem.engagement, problem.presence,
        )  # fmt: skip
        if self._guards.size:
            gather_guards(
                jacobian, value, drift, tuning, self._guards, self._primary_end,
                limits.acceleration, dt, problem.guard_jacobian, problem.guard_bound,
            )  # fmt: skip
        return gather_primary(
            jacobian, value, drift, tuning, self._primary, dt,
            problem.primary_jacobian, problem.primary_demand,
        )  # fmt: skip

    def predict(self, horizon: float, dt: float) -> Vector:
        """Each subtask's urgency. The problem must have been factored."""
        if self._goals_only:
            return self.problem.engagement
        table, problem = self.table, self.problem
        demands.update_urgency(
            table.value, table.drift, table.tuning, self._subtasks, problem.subtask_jacobian,
            self._previous, problem.given, problem.engagement, horizon, dt, self.urgency,
        )  # fmt: skip
        return self.urgency

    def accept(self, solved: Vector) -> bool:
        """Record a velocity over the free DOFs as the state's. False if it is not finite."""
        table, problem, limits = self.table, self.problem, self._limits
        return _accept(
            solved, problem.primary_jacobian, problem.primary_demand, problem.subtask_jacobian,
            problem.subtask_demand, problem.guard_jacobian, problem.guard_bound, table.value,
            table.state.joints, limits.column, limits.ratio, self.record, table.state.velocity,
        )  # fmt: skip


@kernel
def _accept(
    solved: Vector,
    primary: Matrix,
    primary_demand: Vector,
    subtasks: Matrix,
    demand: Vector,
    guards: Matrix,
    bound: Vector,
    value: Vector,
    joints: Vector,
    column: Indices,
    ratio: Vector,
    record: Vector,
    velocity: Vector,
) -> bool:
    for k in range(solved.size):
        if not np.isfinite(solved[k]):
            return False
    for dof in range(velocity.size):
        velocity[dof] = ratio[dof] * solved[column[dof]] if ratio[dof] != 0.0 else 0.0
    # The first six parts of the record, in order.
    for k in range(solved.size):
        record[k] = solved[k]
    start = solved.size
    for rows, wanted in ((primary, primary_demand), (subtasks, demand), (guards, bound)):
        shortfall(rows, wanted, solved, record[start:])
        start += wanted.size
    for values in (value, joints):
        for k in range(values.size):
            record[start + k] = values[k]
        start += values.size
    return True

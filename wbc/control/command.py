"""What a tick returns."""

import math
from functools import cached_property

import numpy as np

from wbc.arrays import Vector
from wbc.control.history import History
from wbc.control.legend import Legend
from wbc.solvers.laws import least_rates
from wbc.solvers.stack import GOAL, SLOWED, Demands, Stack

_TOUCHING, _GAVE_WAY = 1e-7, 1e-6  # m/s or rad/s from a limit and from a guard: above rounding.
_UNMET = 1e-3  # m/s or rad/s that a solver of one's own may leave of the primary demand.


class Command:
    """The joint velocities for one tick, and why. Later ticks never change it.

    - velocity: nv, in Pinocchio's order: rad/s or m/s, and a mobile base's twist in its own frame.
    - merging: A, slots x subtasks. A row sums to gamma, or to less while its slot is empty.
    - time: seconds since the last reset, at the start of the tick.
    - primary_error: the norm of the primary task's error, in m and rad.
    - failure: None, or why the solver fell back to a higher level or to a stop.
    """

    def __init__(
        self, legend: Legend, stack: Stack, rows: History, sent: Vector, time: float
    ) -> None:
        self._legend, self._values = legend, rows.value.copy()
        self._record, self._dt, self._gamma = stack.demands.block.copy(), stack.dt, stack.gamma
        self._trouble = stack.outcome, stack.unmet, stack.culprit
        self._foreseen = rows.foreseen.copy() if stack.memory.belief else math.nan
        self.velocity, self.time, self.primary_error = sent, time, stack.error
        self.merging, self.failure = stack.merging, stack.failure

    @cached_property
    def subtask_names(self) -> tuple[str, ...]:
        """The columns of `merging`, highest priority first."""
        return self._legend.subtask_names

    @cached_property
    def margin_names(self) -> tuple[str, ...]:
        """One for each of `margins`."""
        return self._legend.margin_names

    @cached_property
    def status(self) -> Vector:
        """For each subtask, from 0 (idle) to 1 (active)."""
        return self._asked.status

    @property
    def ok(self) -> bool:
        """Whether every solve succeeded and no limit is exceeded."""
        return self.failure is None and not self.exceeded

    @property
    def outcome(self) -> str:
        """One of tracking, slowed, blocked, unreachable and failed. `reason` says why."""
        return self.reason.partition(":")[0]

    @cached_property
    def reason(self) -> str:
        """The outcome and its cause, such as "blocked: forearm_link/table"."""
        legend, missing = self._legend, np.abs(self.primary_residual)
        if not self.ok:
            return f"failed: {self.failure or 'exceeds ' + ', '.join(self.exceeded)}"
        code, unmet, culprit = self._trouble
        if not code and missing.max(initial=0.0) <= _UNMET:
            return "tracking"
        if not code:
            return f"slowed: the solver leaves {legend.owner(int(missing.argmax()))} short"
        outcome = ("tracking", "slowed", "blocked", "unreachable")[code]
        if culprit >= legend.guarded.start:
            return f"{outcome}: {legend.cause(culprit - legend.guarded.start)}"
        task, is_slowed = legend.owner(unmet - legend.primary.start), code == SLOWED
        if culprit < 0:
            return f"{outcome}: the joints cannot {'follow' if is_slowed else 'meet'} all of {task}"
        if culprit >= legend.limits.free.size:
            return f"{outcome}: {task} is {'near a singularity' if is_slowed else 'at full reach'}"
        joint = legend.dof_names[legend.limits.free[culprit]]
        on = [name for name in self.binding if name.rpartition(" ")[0] == joint]
        on.append(f"{joint} speed")  # A base that sets the pace need not be at its limit.
        return f"{outcome}: {on[0] if is_slowed else joint + ' position'}"

    @property
    def holders(self) -> tuple[str | None, ...]:
        """For each slot, the subtask with more than half of it, or None."""
        half, names = self._gamma / 2, self.subtask_names
        return tuple(names[a.argmax()] if a.max(initial=0.0) > half else None for a in self.merging)

    @property
    def value(self) -> Vector:
        """Each subtask's error or margin, in its own unit."""
        return self._values[self._legend.subtask_rows]

    @property
    def demand(self) -> Vector:
        """The rate that each subtask asks for, in its unit per second."""
        asked, legend = self._asked, self._legend
        return least_rates(asked.role, (asked.wanted + asked.bend)[legend.subtasks])

    @property
    def residual(self) -> Vector:
        """The unmet part of `demand`. A margin or push that is idle or exceeded has none."""
        wanted = self._asked.wanted[self._legend.subtasks]
        missing = wanted - self._asked.rate[self._legend.subtasks]
        engagement = self._asked.engagement
        return missing * ((self._asked.role == GOAL) | (missing * wanted > 0.0)) * engagement

    @property
    def primary_residual(self) -> Vector:
        """`x1 - J1 v`, in m/s and rad/s."""
        return self._asked.wanted[self._legend.primary] - self._asked.rate[self._legend.primary]

    @property
    def margins(self) -> Vector:
        """Every margin that a task reports, in its own unit. Negative means violated."""
        return self._values[self._legend.margin_rows]

    @property
    def foreseen(self) -> Vector:
        """The least that the plan expects of each of `margins`, or NaN while there is no plan."""
        return np.minimum(self._values, self._foreseen)[self._legend.margin_rows]

    @property
    def yielded(self) -> tuple[str, ...]:
        """The guards that this velocity does not keep. Under `analytic`, none is enforced."""
        short = (self._asked.wanted - self._asked.rate)[self._legend.guarded]
        names = [self._legend.guard(k) for k in np.flatnonzero(short > _GAVE_WAY).tolist()]
        return tuple(dict.fromkeys(names))

    @property
    def binding(self) -> tuple[str, ...]:
        """The limits that the velocity sits on, such as "elbow_joint speed"."""
        return self._limits(-_TOUCHING, _TOUCHING)

    @cached_property
    def exceeded(self) -> tuple[str, ...]:
        """The limits that the velocity is beyond, and each "... contact" that it closes.

        Under `qp`, only an acceleration limit can be, and only to spare a stop or a contact.
        """
        asked, legend, limits = self._asked, self._legend, self._legend.limits
        found = [name for name in self._limits(_TOUCHING, np.inf) if name.endswith(" position")]
        solved, rate = asked.rate[: limits.free.size], asked.rate[legend.guarded]
        motion = np.abs([solved, solved - asked.previous])[:, limits.column] * np.abs(limits.ratio)
        for is_change, dof in np.argwhere(motion - limits.of_dofs * [[1], [self._dt]] > _TOUCHING):
            found.append(f"{legend.dof_names[dof]} {'acceleration' if is_change else 'speed'}")
        closes = (rate < -_UNMET) & (asked.distance[legend.guarded] < -rate * self._dt)
        return (*found, *(f"{legend.cause(k)} contact" for k in closes.nonzero()[0].tolist()))

    @cached_property
    def _asked(self) -> Demands:
        return Demands.over(self._record)

    def _limits(self, least: float, most: float) -> tuple[str, ...]:
        """The limits that the velocity is beyond by between `least` and `most`."""
        asked, limits, names = self._asked, self._legend.limits, []
        edges, gaps = np.array([-asked.lower, asked.upper]), [asked.below, asked.above]
        excess = np.outer([-1.0, 1.0], asked.rate[: limits.free.size]) - edges
        for k, side in np.argwhere(((least <= excess) & (excess <= most)).T).tolist():
            reach = (2 * side - 1) * asked.previous[k] + limits.acceleration[k] * self._dt
            cause = "acceleration" if edges[side, k] >= reach - 1e-12 else "position"
            cause = "speed" if edges[side, k] >= limits.speed[k] else cause
            cause = "position" if gaps[side][k] < 0.0 else cause
            names.append(f"{self._legend.dof_names[limits.free[k]]} {cause}")
        return tuple(dict.fromkeys(names))

    def __repr__(self) -> str:
        shown = "reason", "holders", "primary_error", "binding", "exceeded", "yielded", "failure"
        parts = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"Command(time={self.time:g}, velocity={self.velocity.round(4).tolist()}, {parts})"

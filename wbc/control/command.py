"""What a tick returns."""

from typing import Any, NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.limits import Limits
from wbc.solvers.barrier import closing_speed, stop_rate
from wbc.solvers.stack import BOUND, PUSH

_TOUCHING = 1e-7
_GAVE_WAY = 1e-6
_UNMET = 1e-3  # m/s or rad/s that a solver of one's own may leave of the primary demand.


class Record(NamedTuple):
    """A tick's numbers: by free DOF, by row of the stack, by subtask, by row of the table."""

    velocity: Vector
    previous: Vector
    joints: Vector
    lower: Vector
    upper: Vector
    wanted: Vector
    bend: Vector
    rate: Vector
    status: Vector
    engagement: Vector
    value: Vector
    distance: Vector  # Behind each guard of contact.


class Legend(NamedTuple):
    """The names behind a command's numbers, and where each lies in its record."""

    parts: list[slice]
    limits: Limits
    dof_names: tuple[str, ...]
    speeds: Vector
    accelerations: Vector
    gamma: float
    row_names: list[str]
    primary: slice
    guards: slice
    subtasks: slice
    causes: list[str]  # A pair of bodies goes by its own name, without that of its task.
    is_contact: Any
    role: Indices
    subtask_names: tuple[str, ...]
    subtask_rows: Indices
    margin_names: tuple[str, ...]
    margin_rows: Indices


class Command:
    """The joint velocities for one tick, and why. Later ticks never change it.

    - velocity: nv, in Pinocchio's order: rad/s or m/s, and a mobile base's twist in its own frame.
    - merging: A, slots x subtasks. A row sums to gamma, or to less while its slot is empty.
    - time: seconds since the last reset, at the start of the tick.
    - primary_error: the norm of the primary task's error, in m and rad.
    - failure: None, or why the solver fell back to a higher level or to a stop.

    The other diagnostics are computed when read.
    """

    __slots__ = (
        "_buffer",
        "_legend",
        "_tick",
        "failure",
        "merging",
        "primary_error",
        "time",
        "velocity",
    )

    def __init__(
        self,
        legend: Legend,
        buffer: Vector,
        velocity: Vector,
        stack: Any,
        time: float,
        error: float,
    ) -> None:
        self._legend, self._buffer = legend, buffer
        self._tick = stack.dt, stack.window_time, stack.trouble
        self.velocity, self.time, self.primary_error = velocity, time, error
        self.merging: Matrix = stack.merging
        self.failure: str | None = stack.failure

    @property
    def _record(self) -> Record:
        return Record._make(self._buffer[part] for part in self._legend.parts)

    @property
    def ok(self) -> bool:
        """Whether every solve succeeded and no limit is exceeded."""
        return self.failure is None and not self.exceeded

    @property
    def outcome(self) -> str:
        """One of tracking, slowed, blocked, unreachable and failed. `reason` says why."""
        return self.reason.partition(":")[0]

    @property
    def reason(self) -> str:
        """The outcome and its cause, such as "blocked: forearm_link/table"."""
        if not self.ok:
            return f"failed: {self.failure or 'exceeds ' + ', '.join(self.exceeded)}"
        legend, trouble = self._legend, self._tick[2]
        if trouble is None:
            missing = np.abs(self.primary_residual)
            if missing.max(initial=0.0) <= _UNMET:
                return "tracking"
            task = legend.row_names[legend.primary][missing.argmax()]
            return f"slowed: the solver leaves {task} short"
        outcome, unmet, culprit = trouble
        task, is_slowed = legend.row_names[unmet], outcome == "slowed"
        if culprit < 0:
            return f"{outcome}: the joints cannot {'follow' if is_slowed else 'meet'} all of {task}"
        if culprit < legend.limits.free.size:
            joint = legend.dof_names[legend.limits.free[culprit]]
            on = [name for name in self.binding if name.rpartition(" ")[0] == joint]
            on.append(f"{joint} speed")  # A base that sets the pace need not be at its limit.
            return f"{outcome}: {on[0] if is_slowed else joint + ' position'}"
        if culprit < legend.guards.start:
            return f"{outcome}: {task} is {'near a singularity' if is_slowed else 'at full reach'}"
        return f"{outcome}: {legend.causes[culprit - legend.guards.start]}"

    @property
    def subtask_names(self) -> tuple[str, ...]:
        """The columns of `merging`, highest priority first."""
        return self._legend.subtask_names

    @property
    def holders(self) -> tuple[str | None, ...]:
        """For each slot, the subtask with more than half of it, or None."""
        half, names = self._legend.gamma / 2, self.subtask_names
        return tuple(
            names[row.argmax()] if row.max(initial=0.0) > half else None for row in self.merging
        )

    @property
    def status(self) -> Vector:
        """Each subtask's status, from 0 (idle) to 1 (active)."""
        return self._record.status

    @property
    def value(self) -> Vector:
        """Each subtask's error or margin, in its own unit."""
        return self._record.value[self._legend.subtask_rows]

    @property
    def demand(self) -> Vector:
        """The rate that each subtask asks for, in its unit per second."""
        record = self._record
        demand = (record.wanted + record.bend)[self._legend.subtasks]
        return np.where(self._legend.role == BOUND, np.maximum(demand, 0.0), demand)

    @property
    def residual(self) -> Vector:
        """The unmet part of `demand`. A margin or push that is idle or exceeded has none."""
        record, rows, role = self._record, self._legend.subtasks, self._legend.role
        missing = record.wanted[rows] - record.rate[rows]
        short = missing * (missing * record.wanted[rows] > 0.0) * record.engagement
        return np.where((role == BOUND) | (role == PUSH), short, missing)

    @property
    def primary_residual(self) -> Vector:
        """`x1 - J1 v`, in m/s and rad/s."""
        record, rows = self._record, self._legend.primary
        return record.wanted[rows] - record.rate[rows]

    @property
    def margin_names(self) -> tuple[str, ...]:
        """The entries of `margins`."""
        return self._legend.margin_names

    @property
    def margins(self) -> Vector:
        """Every margin that a task reports, in its own unit. Negative means violated."""
        return self._record.value[self._legend.margin_rows]

    @property
    def yielded(self) -> tuple[str, ...]:
        """The guards that this velocity does not keep. Under `analytic`, none is enforced."""
        record, rows = self._record, self._legend.guards
        broken = np.flatnonzero(record.wanted[rows] - record.rate[rows] > _GAVE_WAY)
        return tuple(dict.fromkeys(self._legend.row_names[rows.start + k] for k in broken))

    @property
    def binding(self) -> tuple[str, ...]:
        """The limits that the velocity sits on, such as "elbow_joint speed"."""
        record = self._record
        return self._limits(record, np.abs(_excess(record)) <= _TOUCHING)

    @property
    def exceeded(self) -> tuple[str, ...]:
        """The limits that the velocity is beyond, and each "... contact" that it closes.

        Under `qp`, only an acceleration limit can be, and only to spare a stop or a contact.
        """
        record, legend, dt = self._record, self._legend, self._tick[0]
        ratio, column = np.abs(legend.limits.ratio), legend.limits.column
        speed, change = (
            np.abs([record.velocity, record.velocity - record.previous])[:, column] * ratio
        )
        found = [
            name
            for name in self._limits(record, _excess(record) > _TOUCHING)
            if name.endswith(" position")
        ]
        for cause, excess in (
            ("speed", speed - legend.speeds),
            ("acceleration", change - legend.accelerations * dt),
        ):
            found += [
                f"{legend.dof_names[dof]} {cause}" for dof in np.flatnonzero(excess > _TOUCHING)
            ]
        rate = record.rate[legend.guards]
        closes = legend.is_contact & (rate < -_UNMET) & (record.distance < -rate * dt)
        return (
            *found,
            *(f"{legend.causes[k]} contact" for k in np.flatnonzero(closes)),
        )

    def _limits(self, record: Record, hit: Any) -> tuple[str, ...]:
        limits, (dt, stop_time, _), names = self._legend.limits, self._tick, []
        for k, is_upper in np.argwhere(hit.T).tolist():
            edge = record.upper[k] if is_upper else -record.lower[k]
            gap = (
                (limits.highest[k] - record.joints[k])
                if is_upper
                else (record.joints[k] - limits.lowest[k])
            )
            cause = "speed" if edge >= limits.speed[k] else "acceleration"
            if edge >= closing_speed(float(gap), stop_rate(dt), stop_time) - 1e-12 or gap < 0.0:
                cause = "position"
            names.append(f"{self._legend.dof_names[limits.free[k]]} {cause}")
        return tuple(dict.fromkeys(names))

    def __repr__(self) -> str:
        return (
            f"Command(time={self.time:g}, velocity={np.round(self.velocity, 4).tolist()}, "
            f"reason={self.reason!r}, holders={self.holders}, "
            f"primary_error={self.primary_error:.3g}, binding={self.binding}, "
            f"exceeded={self.exceeded}, yielded={self.yielded}, failure={self.failure!r})"
        )


def _excess(record: Record) -> Matrix:
    return np.array([record.lower - record.velocity, record.velocity - record.upper])

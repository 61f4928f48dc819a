"""What a tick returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.limits import (
    ACCELERATION,
    HIGHEST,
    LOWEST,
    SPEED,
    STOP_RATE,
    Limits,
    approach_speed,
)
from wbc.solvers.roles import BOUND, PUSH

_TOUCHING = 1e-7
_GAVE_WAY = 1e-6


@dataclass(frozen=True)
class Layout:
    """The names behind a command's numbers, and where each array lies in its record."""

    parts: dict[str, slice]
    limits: Limits
    gamma: float
    subtask_names: tuple[str, ...]
    subtask_rows: Indices
    role: Indices
    margin_names: tuple[str, ...]
    margin_rows: Indices
    guard_names: tuple[str, ...]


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
        "_dt",
        "_layout",
        "_record",
        "failure",
        "merging",
        "primary_error",
        "time",
        "velocity",
    )

    def __init__(
        self,
        layout: Layout,
        record: Vector,
        velocity: Vector,
        merging: Matrix,
        time: float,
        dt: float,
        primary_error: float,
        failure: str | None,
    ) -> None:
        self._layout = layout
        self._record = record
        self._dt = dt
        self.velocity = velocity
        self.merging = merging
        self.time = time
        self.primary_error = primary_error
        self.failure = failure

    def _part(self, name: str) -> Vector:
        return self._record[self._layout.parts[name]]

    @property
    def ok(self) -> bool:
        """Whether every solve succeeded and no limit is exceeded."""
        return self.failure is None and not self.exceeded

    @property
    def subtask_names(self) -> tuple[str, ...]:
        """The columns of `merging`, highest priority first."""
        return self._layout.subtask_names

    @property
    def holders(self) -> tuple[str | None, ...]:
        """For each slot, the subtask with more than half of it, or None."""
        half, names = self._layout.gamma / 2, self.subtask_names
        return tuple(
            names[row.argmax()] if row.max(initial=0.0) > half else None for row in self.merging
        )

    @property
    def status(self) -> Vector:
        """Each subtask's status, from 0 (idle) to 1 (active)."""
        return self._part("status")

    @property
    def value(self) -> Vector:
        """Each subtask's error or margin, in its own unit."""
        return self._part("value")[self._layout.subtask_rows]

    @property
    def demand(self) -> Vector:
        """The rate that each subtask asks for, in its unit per second."""
        demand = self._part("demand")
        return np.where(self._layout.role == BOUND, np.maximum(demand, 0.0), demand)

    @property
    def residual(self) -> Vector:
        """The unmet part of `demand`. A margin or push that is idle or exceeded has none."""
        missing = self._part("shortfall")
        short = missing * self._part("demand") > 0.0
        role, engagement = self._layout.role, self._part("engagement")
        return np.where((role == BOUND) | (role == PUSH), missing * short * engagement, missing)

    @property
    def primary_residual(self) -> Vector:
        """`x1 - J1 v`, in m/s and rad/s."""
        return self._part("primary_shortfall")

    @property
    def margin_names(self) -> tuple[str, ...]:
        """The entries of `margins`."""
        return self._layout.margin_names

    @property
    def margins(self) -> Vector:
        """Every margin that a task reports, in its own unit. Negative means violated."""
        return self._part("value")[self._layout.margin_rows]

    @property
    def yielded(self) -> tuple[str, ...]:
        """The guards that this velocity does not keep. Under `analytic`, none is enforced."""
        broken = np.flatnonzero(self._part("guard_shortfall") > _GAVE_WAY)
        return tuple(self._layout.guard_names[index] for index in broken)

    @property
    def binding(self) -> tuple[str, ...]:
        """The limits that the velocity sits on, such as "elbow_joint speed"."""
        return self._limits(np.abs(self._excess()) <= _TOUCHING)

    @property
    def exceeded(self) -> tuple[str, ...]:
        """The limits that the velocity is beyond. Always empty under `qp`."""
        return self._limits(self._excess() > _TOUCHING)

    def _excess(self) -> Matrix:
        velocity = self._part("free_velocity")
        return np.array([self._part("lower") - velocity, velocity - self._part("upper")])

    def _limits(self, hit: NDArray[np.bool_]) -> tuple[str, ...]:
        limits, names = self._layout.limits, []
        for index, is_upper in np.argwhere(hit.T).tolist():
            dof = limits.free[index]
            table, position = limits.table[dof], self._part("joints")[dof]
            edge = self._part("upper")[index] if is_upper else -self._part("lower")[index]
            gap = table[HIGHEST] - position if is_upper else position - table[LOWEST]
            cause = "acceleration"
            if (
                edge >= approach_speed(gap, table[ACCELERATION], self._dt, STOP_RATE) - 1e-12
                or gap < 0.0
            ):
                cause = "position"
            elif edge >= table[SPEED]:
                cause = "speed"
            names.append(f"{limits.names[index]} {cause}")
        return tuple(dict.fromkeys(names))

    def __repr__(self) -> str:
        return (
            f"Command(time={self.time:g}, velocity={np.round(self.velocity, 4).tolist()}, "
            f"holders={self.holders}, primary_error={self.primary_error:.3g}, "
            f"binding={self.binding}, exceeded={self.exceeded}, yielded={self.yielded}, "
            f"failure={self.failure!r})"
        )

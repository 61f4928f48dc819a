"""One tick's velocity problem, as arrays, and its solution when nothing binds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import unchecked
from wbc.solvers.blended_law import blended_metric, blended_velocity
from wbc.solvers.merged_law import solve_merged
from wbc.solvers.null_space import lift, split_freedom
from wbc.solvers.roles import BOUND, EXACT

_split_freedom, _blended_velocity = unchecked(split_freedom), unchecked(blended_velocity)


class Blend(NamedTuple):
    """Recent assignments of slots (subtask indices, -1 for none) and their weights (sum 1)."""

    assignments: IndexMatrix
    weights: Vector


class Carry:
    """Hides the jump in the secondary velocity when subtasks come or go, then fades out."""

    def __init__(self, velocity: Vector, duration: float) -> None:
        self._velocity = velocity
        self._offset: Vector | None = None
        self._duration = duration
        self.share = 1.0

    def advance(self, dt: float) -> None:
        """Call before each tick, the first too, so that a change on every tick still fades."""
        self.share = max(self.share - dt / self._duration, 0.0)

    def add_to(self, velocity: Vector, basis: Matrix) -> None:
        if self._offset is None:
            self._offset = self._velocity - velocity
        velocity += self.share * (basis @ (self._offset @ basis))


class Problem:
    """What a solver's `solve(problem)` receives. Its arrays are reused on the next tick.

    A solver of one's own reads these, over the robot's free DOFs, and returns a velocity:

    - primary_jacobian, primary_demand: J1 and x1.
    - merged(): J2 and x2. subtask_jacobian, subtask_demand, merging, gamma: their ingredients.
    - lower, upper: the velocities that keep every limit.
    - guard_jacobian, guard_bound: guards are `guard_jacobian @ v >= guard_bound`. guard_rank rises
      with falling priority, and is negative above the primary task.
    - dt: seconds.

    If it fails, it sets `failure` to the reason and returns a safe velocity.
    """

    def __init__(self, dofs: int, primary: int, subtasks: int, guards: int = 0) -> None:
        self.primary_jacobian: Matrix = np.zeros((primary, dofs))
        self.primary_demand: Vector = np.zeros(primary)
        self.subtask_jacobian: Matrix = np.zeros((subtasks, dofs))
        self.subtask_demand: Vector = np.zeros(subtasks)
        self.merging: Matrix = np.zeros((0, subtasks))
        self.gamma = 0.8
        self.lower: Vector = np.full(dofs, -np.inf)
        self.upper: Vector = np.full(dofs, np.inf)
        self.guard_jacobian: Matrix = np.zeros((guards, dofs))
        self.guard_bound: Vector = np.zeros(guards)
        self.guard_rank: Indices = np.zeros(guards, np.int64)
        self.dt = 0.0
        self.failure: str | None = None

        self.role: Indices = np.full(subtasks, EXACT)
        # Falls from 1 to 0 as a margin or a push goes idle.
        self.engagement: Vector = np.ones(subtasks)
        self.letting_go: Vector = self.engagement
        # The rows of one task share a rank, and lie side by side.
        self.ranks: Indices = np.arange(subtasks)
        self.floor = 0.0
        # Below 1 while the subtasks must be scaled down to keep a stalled robot from shaking.
        self.calm = 1.0
        self.suspended: NDArray[np.bool_] | None = None
        self.blend: Blend | None = None
        self.carry: Carry | None = None

        self.primary_velocity: Vector = np.zeros(dofs)
        self.length: Vector = np.ones(subtasks)
        self.given: Vector = np.zeros(subtasks)
        self._velocity: Vector = np.zeros(dofs)
        self._allocate(max(dofs - primary, 0))

    def _allocate(self, freedom: int) -> None:
        self._freedom = freedom
        self.basis: Matrix = np.zeros((self.lower.size, freedom))
        self.rows: Matrix = np.zeros((self.given.size, freedom))
        self._coordinates: Vector = np.zeros(freedom)
        self._metric: Matrix = np.zeros((freedom, freedom))

    def merged(self) -> tuple[Matrix, Vector]:
        """The secondary task: `J2 = A J_sub / gamma` and `x2 = A x_sub / gamma`."""
        demand = self.subtask_demand
        demand = np.where(self.role == BOUND, np.maximum(demand, 0.0), demand)
        weights = self.merging / self.gamma
        return weights @ self.subtask_jacobian, weights @ demand

    def factor(self) -> None:
        """Solve the primary task, and project the subtasks into its null space."""
        freedom = _split_freedom(
            self.primary_jacobian, self.primary_demand, self.subtask_jacobian, self.dt,
            self.primary_velocity, self.basis, self.rows, self.length, self.given,
        )  # fmt: skip
        if freedom != self._freedom:
            self._allocate(freedom)
            self.factor()

    def settle_primary(self, velocity: Vector) -> None:
        """Accept what `velocity` does for the primary task, in place of what it asked for."""
        self.primary_velocity[:] = velocity - self.basis @ (velocity @ self.basis)
        np.dot(self.subtask_jacobian, self.primary_velocity, out=self.given)

    def unconstrained(self, damping: float) -> Vector:
        """The velocity that ignores limits and guards. Overwritten by the next call."""
        blend = self.blend
        if blend is None:
            solve_merged(
                self.merging, self.gamma, self.rows, self.length, self.subtask_demand, self.given,
                self.role, self.letting_go, damping, self.floor, self._coordinates, self._metric,
            )  # fmt: skip
            lift(self.primary_velocity, self.basis, self._coordinates, self._velocity)
        else:
            _blended_velocity(
                blend[0], blend[1], self.rows, self.ranks, self.length, self.subtask_demand,
                self.given, self.role, self.engagement, self.primary_velocity, self.basis, damping,
                self._coordinates, self._velocity,
            )  # fmt: skip
        if self.carry is not None:
            self.carry.add_to(self._velocity, self.basis)
        if self.calm < 1.0:
            self._velocity[:] = self.calmed(self.primary_velocity, self._velocity)
        return self._velocity

    def calmed(self, start: Vector, end: Vector) -> Vector:
        """As much of the way from `start` to `end` as `calm` allows."""
        return end if self.calm == 1.0 else start + self.calm * (end - start)

    def stop(self) -> Vector:
        """The allowed velocity that is nearest to standing still."""
        return np.clip(0.0, self.lower, self.upper)

    def metric(self) -> Matrix:
        """The secondary cost of a null-space step away from the latest `unconstrained()`."""
        if self.blend is not None:
            blended_metric(self.merging, self.gamma, self.rows, self.engagement, self._metric)
        return self._metric

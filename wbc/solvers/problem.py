"""What a solver of one's own is given. It works on copies, so it can harm nothing else."""

from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector, as_array
from wbc.errors import WbcError
from wbc.solvers.hierarchy import AnalyticSolver, Hierarchy
from wbc.solvers.stack import BELOW, BOUND, Stack


class Problem:
    """One tick, over the robot's free DOFs. `solve(problem)` reads these and returns a velocity:

    - primary_jacobian, primary_demand: J1 and x1. primary_level, primary_weight: for each row.
    - merged(): J2 and x2. subtask_jacobian, subtask_demand, merging, gamma: their ingredients.
    - lower, upper: the velocities that keep every limit.
    - guard_jacobian, guard_bound: guards are `guard_jacobian @ v >= guard_bound`. guard_rank rises
      with falling priority, and is negative above a primary level.
    - dt: seconds.

    If it fails, it sets `failure` to the reason and returns a safe velocity.
    """

    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        arrays = {name: view.copy() for name, view in self._views().items()}
        self.primary_jacobian: Matrix = arrays["primary_jacobian"]
        self.primary_demand: Vector = arrays["primary_demand"]
        self.subtask_jacobian: Matrix = arrays["subtask_jacobian"]
        self.subtask_demand: Vector = arrays["subtask_demand"]
        self.guard_jacobian, self.guard_bound = arrays["guard_jacobian"], arrays["guard_bound"]
        self.lower, self.upper = arrays["lower"], arrays["upper"]
        self.primary_level = np.repeat(np.arange(len(stack.levels)), np.diff(stack.edges))
        self.primary_weight = stack.demands.weight[stack.primary].copy()
        ranks = np.arange(len(stack.guards)) - sum(level != BELOW for _, level in stack.guards)
        self.guard_rank = ranks.repeat([rows.stop - rows.start for rows, _ in stack.guards])
        self.merging, self.gamma, self.dt = stack.merging.copy(), stack.gamma, stack.dt
        self.letting_go = stack.letting_go.copy()
        self.failure: str | None = None

    def merged(self) -> tuple[Matrix, Vector]:
        """The secondary task: `J2 = A J_sub / gamma` and `x2 = A x_sub / gamma`."""
        demand, weights = self.subtask_demand, self.merging / self.gamma
        demand = np.where(self._stack.needs.role == BOUND, np.maximum(demand, 0.0), demand)
        return weights @ self.subtask_jacobian, weights @ demand

    def unconstrained(self, damping: float) -> Vector:
        """The velocity that ignores limits and guards."""
        return self.solved_by(AnalyticSolver(damping=damping))

    def solved_by(self, solver: Hierarchy) -> Vector:
        """A built-in solver's velocity, for the arrays as they are now."""
        stack, views = self._stack, self._views()
        given = {
            name: as_array(getattr(self, name), view.shape, f"problem.{name}", infinite=True)
            for name, view in views.items()
        }
        if np.any(given["lower"] > given["upper"]):
            raise WbcError("problem.lower is above problem.upper.")
        merging = as_array(self.merging, (None, stack.needs.rank.size), "problem.merging")
        before = {name: view.copy() for name, view in views.items()}
        for name, view in views.items():
            view[...] = given[name]
        stack.merging, merging = merging, stack.merging
        try:
            stack.factor()
            solver.run(stack)
        finally:
            stack.merging = merging
            for name, view in views.items():
                view[...] = before[name]
        self.failure = self.failure or stack.failure
        return stack.velocity.copy()

    def _views(self) -> dict[str, Any]:
        stack, demands = self._stack, self._stack.demands
        rows, wanted = stack.program.rows[:, : stack.dofs], demands.wanted
        return {
            "primary_jacobian": rows[stack.primary], "primary_demand": wanted[stack.primary],
            "subtask_jacobian": rows[stack.subtasks], "subtask_demand": wanted[stack.subtasks],
            "guard_jacobian": rows[stack.guarded], "guard_bound": wanted[stack.guarded],
            "lower": demands.lower, "upper": demands.upper,
        }  # fmt: skip


class ForeignSolver:
    """Runs any object with `solve(problem)`. Whatever goes wrong in it, the command is a stop."""

    enforces = repeatable = False

    def __init__(self, solver: Any) -> None:
        self._solver = solver

    def run(self, stack: Stack) -> None:
        problem, name, stack.trouble = Problem(stack), type(self._solver).__name__, None
        try:
            velocity = as_array(self._solver.solve(problem), (stack.dofs,), "its velocity")
            stack.failure = str(problem.failure) if problem.failure else None
        except Exception as error:
            stack.failure = f"Solver {name} failed, so the command is a stop: {error}"
            velocity = stack.stop()
        stack.velocity[:] = velocity

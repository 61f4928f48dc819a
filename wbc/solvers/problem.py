"""What a solver of one's own is given. It works on copies, so it can harm nothing else."""

from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector, as_array
from wbc.errors import WbcError
from wbc.solvers.hierarchy import AnalyticSolver
from wbc.solvers.laws import least_rates
from wbc.solvers.stack import BELOW, Stack, factor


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
        self._stack, rows, wanted = stack, stack.program.rows[:, : stack.dofs], stack.demands.wanted
        self._views = {
            "primary_jacobian": rows[stack.primary], "primary_demand": wanted[stack.primary],
            "subtask_jacobian": rows[stack.subtasks], "subtask_demand": wanted[stack.subtasks],
            "guard_jacobian": rows[stack.guarded], "guard_bound": wanted[stack.guarded],
            "lower": stack.demands.lower, "upper": stack.demands.upper,
        }  # fmt: skip
        copies = [view.copy() for view in self._views.values()]
        self.primary_jacobian, self.primary_demand, self.subtask_jacobian, *copies = copies
        self.subtask_demand, self.guard_jacobian, self.guard_bound, self.lower, self.upper = copies
        self.primary_level = np.repeat(np.arange(stack.paces.size), np.diff(stack.edges))
        self.primary_weight = stack.demands.weight[stack.primary].copy()
        first, end, level = stack.ranks[: -stack.paces.size].T
        self.guard_rank = (np.arange(level.size) - np.sum(level != BELOW)).repeat(end - first)
        self.merging, self.gamma, self.dt = stack.merging.copy(), stack.gamma, stack.dt
        self.letting_go = stack.letting_go.copy()
        self.failure: str | None = None

    def merged(self) -> tuple[Matrix, Vector]:
        """The secondary task: `J2 = A J_sub / gamma` and `x2 = A x_sub / gamma`."""
        demand, shares = least_rates(self._stack.demands.role, self.subtask_demand), self.merging
        return shares @ self.subtask_jacobian / self.gamma, shares @ demand / self.gamma

    def unconstrained(self, damping: float) -> Vector:
        """The velocity that ignores limits and guards."""
        return self.solved_by(AnalyticSolver(damping=damping))

    def solved_by(self, solver: AnalyticSolver) -> Vector:
        """A built-in solver's velocity, for the arrays as they are now."""
        stack, views, merging = self._stack, self._views, self._stack.merging
        before = {name: view.copy() for name, view in views.items()}
        try:
            for name, view in views.items():
                given = getattr(self, name)
                view[:] = as_array(given, view.shape, f"problem.{name}", infinite=True)
            if np.any(views["lower"] > views["upper"]):
                raise WbcError("problem.lower is above problem.upper.")
            stack.merging = as_array(self.merging, (None, merging.shape[1]), "problem.merging")
            factor(stack)
            solver.run(stack)
        finally:
            stack.merging, stack.enforces = merging, False
            for name, view in views.items():
                view[:] = before[name]
        self.failure = self.failure or stack.failure
        return stack.velocity.copy()


def ask(solver: Any, stack: Stack) -> None:
    """Run any object with `solve(problem)`. Whatever goes wrong in it, the command is a stop."""
    problem, name, stack.is_foreign = Problem(stack), type(solver).__name__, True
    try:
        stack.velocity[:] = as_array(solver.solve(problem), (stack.dofs,), "its velocity")
        stack.failure = str(problem.failure) if problem.failure else None
    except Exception as error:
        stack.failure = f"Solver {name} failed, so the command is a stop: {error}"
        stack.velocity[:] = np.clip(0.0, stack.demands.lower, stack.demands.upper)

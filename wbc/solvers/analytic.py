"""The null-space law on its own."""

from typing import Any

from pydantic import NonNegativeFloat

from wbc.arrays import Vector
from wbc.parameters import Parameters, validate
from wbc.solvers.problem import Problem


class AnalyticSolver:
    """The null-space law, bounded near singularities. It enforces no limit and no guard."""

    class Options(Parameters):
        damping: NonNegativeFloat = 0.0

    def __init__(self, **options: Any) -> None:
        self.options = validate(self.Options, options, "solver analytic")
        self._damping = self.options.damping

    def solve(self, problem: Problem) -> Vector:
        return problem.unconstrained(self._damping)

"""The lexicographic hierarchy: limits, then the primary task and guards, then the subtasks."""

from functools import partial
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from wbc.arrays import Matrix, Vector
from wbc.parameters import Parameters, validate
from wbc.solvers.constraints import constrain_step, is_allowed, take_step
from wbc.solvers.drivers import UNBOUNDED, Driver, create_driver
from wbc.solvers.faces import solve_on_face, solve_widened
from wbc.solvers.null_space import CURVATURE
from wbc.solvers.problem import Problem

# Widens the constraints around an allowed origin, by more than a QP library's tolerance.
_ROOM = 2e-11
_PROXIMAL_WEIGHT = 1e-6
_MOST_PROXIMAL_STEPS = 8
_MET = 1e-10
# A distance between bodies bends this many times more sharply than a frame's position.
_GUARD_CURVATURE = 10.0


class _LevelFailedError(Exception):
    pass


class HierarchicalSolver:
    """A strict hierarchy of QPs. A lower level never worsens a higher one, and limits are exact."""

    class Options(Parameters):
        damping: NonNegativeFloat = 0.0
        qp_solver: str = "daqp"

    def __init__(self, **options: Any) -> None:
        self.options = validate(self.Options, options, "solver qp")
        self._damping = self.options.damping
        self._use(create_driver(self.options.qp_solver))
        # A library's first solve may import and allocate, which must not happen in a tick.
        self._driver(np.eye(1), np.zeros(1), np.ones((1, 1)), np.ones(1), np.full(1, 2.0))

    def _use(self, driver: Driver) -> None:
        self._driver = driver
        rescues = (solve_on_face, solve_widened)
        self._attempts: list[Driver] = [driver, *(partial(rescue, driver) for rescue in rescues)]

    def solve(self, problem: Problem) -> Vector:
        ideal = problem.unconstrained(self._damping)
        bound = problem.guard_bound
        if problem.suspended is not None:
            bound = np.where(problem.suspended, -np.inf, bound)
        if is_allowed(ideal, problem.lower, problem.upper, problem.guard_jacobian, bound):
            return ideal
        velocity = self._step(problem, ideal, problem.basis, problem.metric(), bound)
        return self._level_by_level(problem, ideal.copy(), bound) if velocity is None else velocity

    def _level_by_level(self, problem: Problem, ideal: Vector, bound: Vector) -> Vector:
        """Something must give. Each level keeps what the levels before it achieved."""
        best = problem.stop()
        kept = np.full(bound.size, -np.inf)
        ranks = sorted(set(problem.guard_rank.tolist()))
        everything = np.eye(best.size)
        level = "guards"
        try:
            for rank in (rank for rank in ranks if rank < 0):
                best = self._keep_guards(problem, bound, rank, best, everything, kept, ideal)

            level = "primary task"
            met = None
            if ranks:  # Otherwise this is the very QP that has just found nothing.
                met = self._step(problem, ideal, problem.basis, problem.metric(), kept)
            if met is None:
                rows = problem.primary_jacobian
                wanted = rows @ problem.primary_velocity
                rest = np.zeros(best.size)
                best = self._least_violation(
                    problem, rows, wanted, best, everything, kept, rest, exact=True
                )
                problem.settle_primary(best)
                ideal = problem.unconstrained(self._damping)
            else:
                best = met

            level = "guards"
            for rank in (rank for rank in ranks if rank >= 0):
                best = self._keep_guards(problem, bound, rank, best, problem.basis, kept, ideal)

            level = "subtasks"
            metric = problem.metric()
            gradient = metric @ ((best - ideal) @ problem.basis)
            served = self._step_from_allowed(problem, best, problem.basis, metric, gradient, kept)
            return problem.calmed(best, served).clip(problem.lower, problem.upper)
        except _LevelFailedError:
            problem.failure = (
                f"{self.options.qp_solver} failed at the level of the {level}. The command keeps "
                "the limits and serves the levels above."
            )
            return best.clip(problem.lower, problem.upper)

    def _keep_guards(
        self,
        problem: Problem,
        bounds: Vector,
        rank: int,
        best: Vector,
        basis: Matrix,
        kept: Vector,
        ideal: Vector,
    ) -> Vector:
        """Serve the guards of one rank as well as possible, and record in `kept` how well."""
        members = problem.guard_rank == rank
        rows, bound = problem.guard_jacobian[members], bounds[members]
        if np.any(rows @ best < bound - _MET):
            kept[members] = bound
            metric = np.eye(basis.shape[1])
            gradient = (best - ideal) @ basis
            met = self._step(problem, best, basis, metric, kept, gradient)
            if met is None:
                kept[members] = -np.inf
                near = bound > np.minimum(rows * problem.lower, rows * problem.upper).sum(axis=1)
                met = self._least_violation(
                    problem, rows[near], bound[near], best, basis, kept, ideal, exact=False
                )
            best = met
        kept[members] = np.minimum(bound, rows @ best)
        return best

    def _least_violation(
        self,
        problem: Problem,
        rows: Matrix,
        least: Vector,
        best: Vector,
        basis: Matrix,
        kept: Vector,
        rest: Vector,
        *,
        exact: bool,
    ) -> Vector:
        """Minimise how far `rows @ v` is below `least`, or above it too if `exact`, along `basis`.

        The cost is flat in some directions, so each QP adds a small pull towards the last answer.
        """
        count, freedom = rows.shape[0], basis.shape[1]
        if freedom == 0:
            return best
        reduced = rows @ basis
        most = least if exact else np.inf

        def improve(velocity: Vector, weight: float, anchor: Vector) -> Vector:
            rates = rows @ velocity
            pull = weight * ((velocity - anchor) @ basis)
            if exact:
                metric = reduced.T @ reduced + weight * np.eye(freedom)
                gradient = pull + (rates - least) @ reduced
                return self._step_from_allowed(problem, velocity, basis, metric, gradient, kept)
            metric = np.diag(np.concatenate([np.full(freedom, weight), np.ones(count)]))
            gradient = np.concatenate([pull, np.zeros(count)])
            slacked = (np.hstack([reduced, np.eye(count)]), least - rates)
            return self._step_from_allowed(
                problem, velocity, basis, metric, gradient, kept, slacked
            )

        def violation(velocity: Vector) -> float:
            rates = rows @ velocity
            return float(np.linalg.norm(rates - np.clip(rates, least, most)))

        before = np.inf
        for _ in range(_MOST_PROXIMAL_STEPS):
            best = improve(best, _PROXIMAL_WEIGHT, best)
            missing = violation(best)
            # Chasing an unreachable demand at full speed would overshoot on every tick.
            damping = CURVATURE * problem.dt * missing * (1.0 if exact else _GUARD_CURVATURE)
            if damping > _PROXIMAL_WEIGHT:
                return improve(best, damping, rest)
            if before - missing < _MET:
                break
            before = missing
        return best

    def _step_from_allowed(
        self,
        problem: Problem,
        origin: Vector,
        basis: Matrix,
        metric: Matrix,
        gradient: Vector,
        kept: Vector,
        slacked: tuple[Matrix, Vector] | None = None,
    ) -> Vector:
        """As `_step`, from an origin that is allowed, so that finding nothing is a failure."""
        kept = np.minimum(kept, problem.guard_jacobian @ origin)
        for driver in self._attempts:
            velocity = self._step(problem, origin, basis, metric, kept, gradient, slacked, driver)
            if velocity is not None:
                return velocity
        raise _LevelFailedError

    def _step(
        self,
        problem: Problem,
        origin: Vector,
        basis: Matrix,
        metric: Matrix,
        bound: Vector,
        gradient: Vector | None = None,
        slacked: tuple[Matrix, Vector] | None = None,
        driver: Driver | None = None,
    ) -> Vector | None:
        """One QP: the cheapest allowed `origin + basis z`, or None.

        `slacked` adds the constraints `rows [z, slack] >= least`, over extra variables.
        """
        lower, upper = problem.lower, problem.upper
        dofs, freedom = basis.shape
        capacity = dofs + bound.size
        rows, low, high = np.empty((capacity, freedom)), np.empty(capacity), np.empty(capacity)
        count = constrain_step(
            origin, basis, lower, upper, problem.guard_jacobian, bound, _ROOM, rows, low, high
        )
        if count < 0:
            return None
        rows, low, high = rows[:count], low[:count], high[:count]
        if slacked is not None:
            extra, least = slacked
            rows = np.vstack([np.hstack([rows, np.zeros((count, least.size))]), extra])
            low = np.concatenate([low, least])
            high = np.concatenate([high, np.full(least.size, UNBOUNDED)])
        if gradient is None:
            gradient = np.zeros(freedom)
        step: Any
        if low.size:
            step = (driver or self._driver)(metric, gradient, rows, low, high)
        else:
            step = -np.linalg.solve(metric, gradient)
        velocity = np.empty(dofs)
        if step is None or not take_step(origin, basis, step, lower, upper, velocity):
            return None
        return velocity

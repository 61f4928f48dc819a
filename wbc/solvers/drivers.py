"""QP libraries behind one call: minimise `x'Hx / 2 + f'x` with `lower <= A x <= upper`."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import daqp
import numpy as np
from scipy.optimize import nnls

from wbc.arrays import Matrix, Vector
from wbc.errors import look_up

# A driver returns None when it finds no solution. Its inputs are contiguous and free of NaN.
Driver: TypeAlias = Callable[[Matrix, Vector, Matrix, Vector, Vector], Vector | None]

UNBOUNDED = 1e30
_DAQP_SOLVED = (1, 2)
_TOLERANCE = 1e-11
_ACCEPTED = 2e-10
_MOST_POLISHING_STEPS = 30


def create_driver(name: str) -> Driver:
    """DAQP, OSQP, or any solver that qpsolvers finds installed."""
    if name.casefold() == "daqp":
        return _solve_with_daqp
    if name.casefold() == "osqp":
        return _Osqp()
    with warnings.catch_warnings(action="ignore"):
        import qpsolvers  # Slow to import, so only on request.

    return _Qpsolvers(look_up(name, qpsolvers.available_solvers, "or not installed QP solver"))


def _solve_with_daqp(
    hessian: Matrix, gradient: Vector, rows: Matrix, lower: Vector, upper: Vector
) -> Vector | None:
    # At its default sing_tol, DAQP takes near-parallel guards for a contradiction.
    solution, _, flag, _ = daqp.solve(
        hessian, gradient, rows, upper, lower, primal_tol=_TOLERANCE, sing_tol=1e-14
    )
    return solution if flag in _DAQP_SOLVED else None


class _Iterative:
    """A driver for a library that is only asked for a projection, which is then polished."""

    def __call__(
        self, hessian: Matrix, gradient: Vector, rows: Matrix, lower: Vector, upper: Vector
    ) -> Vector | None:
        return _solve_whitened(self._project, hessian, gradient, rows, lower, upper)

    def _project(self, rows: Matrix, lower: Vector, upper: Vector) -> Vector | None:
        raise NotImplementedError


class _Osqp(_Iterative):
    """Keeps one warm workspace for each shape of problem that it has met lately."""

    def __init__(self) -> None:
        import osqp
        from scipy import sparse

        self._osqp, self._sparse = osqp, sparse
        self._workspace = lru_cache(maxsize=64)(self._create_workspace)

    def _create_workspace(self, count: int, size: int) -> Any:
        workspace = self._osqp.OSQP()
        workspace.setup(
            self._sparse.identity(size, format="csc"), np.zeros(size),
            self._sparse.csc_matrix(np.ones((count, size))), -np.ones(count), np.ones(count),
            # OSQP's own polishing prints, whatever `verbose` says.
            verbose=False, polishing=False, eps_abs=1e-7, eps_rel=1e-7, max_iter=4000, scaling=0,
        )  # fmt: skip
        return workspace

    def _project(self, rows: Matrix, lower: Vector, upper: Vector) -> Vector | None:
        workspace = self._workspace(*rows.shape)
        workspace.update(Ax=rows.ravel(order="F"), l=lower, u=upper)
        result = workspace.solve(raise_error=False)
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            workspace.warm_start(x=np.zeros(rows.shape[1]), y=np.zeros(rows.shape[0]))
            return None
        return result.x


class _Qpsolvers(_Iterative):
    def __init__(self, name: str) -> None:
        from qpsolvers import solve_qp

        self._name, self._solve_qp = name, solve_qp

    def _project(self, rows: Matrix, lower: Vector, upper: Vector) -> Vector | None:
        size = rows.shape[1]
        with warnings.catch_warnings(action="ignore"):
            try:
                return self._solve_qp(
                    np.eye(size), np.zeros(size), *_one_sided(rows, lower, upper), solver=self._name
                )
            except Exception:  # Each library has its own ways to give up; the tick reports it.
                return None


def _one_sided(rows: Matrix, lower: Vector, upper: Vector) -> tuple[Matrix, Vector]:
    bounds = np.concatenate([upper, -lower])
    finite = bounds < UNBOUNDED
    return np.vstack([rows, -rows])[finite], bounds[finite]


def _solve_whitened(
    project: Callable[[Matrix, Vector, Vector], Vector | None],
    hessian: Matrix,
    gradient: Vector,
    rows: Matrix,
    lower: Vector,
    upper: Vector,
) -> Vector | None:
    """Hand an iterative solver the problem's best-conditioned form, then polish its answer.

    That form is: find the point nearest to the origin between planes with unit normals.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(hessian)).T
    free = -whiten @ (gradient @ whiten)
    rates = rows @ free
    if np.all((lower <= rates) & (rates <= upper)):
        return free
    normals = rows @ whiten
    lengths = np.linalg.norm(normals, axis=1)
    normals /= lengths[:, None]
    low = np.where(lower > -UNBOUNDED, (lower - rates) / lengths, -UNBOUNDED)
    high = np.where(upper < UNBOUNDED, (upper - rates) / lengths, UNBOUNDED)
    # Tolerances are absolute, so scale the largest violation to 1.
    scale = max(low.max(), -high.min())
    low[low > -UNBOUNDED] /= scale
    high[high < UNBOUNDED] /= scale
    guess = project(normals, low, high)
    # Iterative solvers also call a thin region empty, so that verdict is checked like any other.
    point = _polish(
        np.zeros(free.size) if guess is None else guess, *_one_sided(normals, low, high)
    )
    if point is None:
        return None
    solution = free + whiten @ (scale * point)
    rates = rows @ solution
    return solution if np.all((lower - _ACCEPTED <= rates) & (rates <= upper + _ACCEPTED)) else None


def _polish(guess: Vector, normals: Matrix, bounds: Vector) -> Vector | None:
    """The exact nearest point, sought among the planes that `guess` touches or has missed."""
    touched = normals @ guess > bounds - 1e-4 * (1.0 + np.abs(guess).max())
    target = np.zeros(guess.size + 1)
    target[-1] = 1.0
    for _ in range(_MOST_POLISHING_STEPS):
        point = np.zeros(guess.size)
        if touched.any():
            # Lawson and Hanson's reduction of a least-distance problem.
            planes = -np.vstack([normals[touched].T, bounds[touched]])
            forces, gap = nnls(planes, target, maxiter=50 * planes.shape[1])
            if gap < 1e-9:
                return None
            active = np.flatnonzero(touched)[forces > 0.0]
            point = np.linalg.lstsq(normals[active], bounds[active], rcond=None)[0]
        broken = normals @ point > bounds
        if not (broken & ~touched).any():
            return point
        touched |= broken
    return None

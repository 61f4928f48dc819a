"""QP libraries, which take a program near to its optimum for `active_set.py` to polish."""

import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeAlias

import daqp
import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.errors import look_up
from wbc.solvers.active_set import advance, list_rows
from wbc.solvers.program import MEMBERS, SETTLED, Program

BUILT_IN = "active_set"
_UNBOUNDED = 1e30
_STIFFEST = 1e8  # Times the damping. Beyond it, rounding can make the Hessian indefinite.

# The point nearest to the origin with `low <= normals @ point <= high`, or None.
_Project: TypeAlias = Callable[[Matrix, Vector, Vector], Vector | None]


def create_driver(name: str) -> Callable[[Program], None] | None:
    """DAQP, OSQP, or any solver that qpsolvers finds installed. None for wbc's own."""
    if name.casefold() == BUILT_IN:
        return None
    project: _Project = _with_daqp
    if name.casefold() == "osqp":
        project = _Osqp()
    elif name.casefold() != "daqp":
        with warnings.catch_warnings(action="ignore"):
            import qpsolvers  # Slow to import, so only on request.

        name = look_up(name, [BUILT_IN, *qpsolvers.available_solvers], "or not installed QP solver")
        project = partial(_with_qpsolvers, partial(qpsolvers.solve_qp, solver=name))
    # A library's first solve may import and allocate, which must not happen in a tick.
    project(np.ones((1, 1)), np.ones(1), np.full(1, 2.0))
    return partial(_drive, project)


def _drive(project: _Project, program: Program) -> None:
    """Pose the QP in its best-conditioned form: the nearest point between unit planes."""
    count, settled = list_rows(program), program.counts[SETTLED]
    listed, free = program.listed[:count], program.axes[settled:]
    rows, rates = program.rows[listed] @ free.T, program.rows[listed] @ program.x
    lengths = np.linalg.norm(rows, axis=1)
    bounded = (lengths > 1e-9) & (np.isfinite(program.low) | np.isfinite(program.high))[listed]
    if not bounded.any():
        return
    damping = np.maximum(program.damping, 1e-3)
    weight = program.weight[listed] * (program.zone[listed] == 0)
    weight = np.minimum(weight, _STIFFEST / (lengths**2 + 1e-300))
    gradient = free @ (damping * (program.x - program.centre))
    gradient += weight * (rates - program.target[listed]) @ rows
    hessian = free * damping @ free.T + rows.T * weight @ rows
    if not np.isfinite(hessian).all() or not np.isfinite(gradient).all():
        return
    whiten = np.linalg.inv(np.linalg.cholesky(hessian)).T
    step = -whiten @ (gradient @ whiten)
    normals, rates = rows[bounded] @ whiten, (rates + rows @ step)[bounded]
    lengths = np.linalg.norm(normals, axis=1)
    low, high = ((ends[listed][bounded] - rates) / lengths for ends in (program.low, program.high))
    scale = max(low.max(), -high.min())  # Tolerances are absolute, so make the worst violation 1.
    if scale > 0.0:
        ends = np.clip([low / scale, high / scale], -_UNBOUNDED, _UNBOUNDED)
        point = project(normals / lengths[:, None], *ends)
        if point is None or not np.isfinite(point).all():
            return  # Libraries call a thin region empty. The polish then does all the work.
        step += scale * whiten @ point
    program.side[program.members[settled : program.counts[MEMBERS]]] = 0
    program.force[program.members[settled : program.counts[MEMBERS]]] = 0.0
    program.counts[MEMBERS] = settled
    advance(program, count, step @ free, False, -1)


def _with_daqp(normals: Matrix, low: Vector, high: Vector) -> Vector | None:
    size = normals.shape[1]
    point, _, flag, _ = daqp.solve(np.eye(size), np.zeros(size), normals, high, low)
    return point if flag in (1, 2) else None


def _with_qpsolvers(solve: Any, normals: Matrix, low: Vector, high: Vector) -> Vector | None:
    size, bounds = normals.shape[1], np.concatenate([high, -low])
    planes = np.vstack([normals, -normals])[bounds < _UNBOUNDED]
    with warnings.catch_warnings(action="ignore"):
        try:
            return solve(np.eye(size), np.zeros(size), planes, bounds[bounds < _UNBOUNDED])
        except Exception:  # Each library has its own ways to give up.
            return None


class _Osqp:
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

    def __call__(self, normals: Matrix, low: Vector, high: Vector) -> Vector | None:
        workspace = self._workspace(*normals.shape)
        workspace.update(Ax=normals.ravel(order="F"), l=low, u=high)
        result = workspace.solve(raise_error=False)
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            workspace.warm_start(x=np.zeros(normals.shape[1]), y=np.zeros(normals.shape[0]))
            return None
        return result.x

"""Solve a QP whose allowed region is flat: a face, an edge or a point, with no interior.

A level that could not be met leaves such a region to the next. QP libraries tend to call it empty.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from wbc.arrays import Matrix, Vector
from wbc.solvers.drivers import Driver

_TOUCHING = 1e-8
_FLAT = 1e-7


def solve_on_face(
    driver: Driver, hessian: Matrix, gradient: Vector, rows: Matrix, low: Vector, high: Vector
) -> Vector | None:
    """As `driver`, for a QP in which zero is allowed. Solves it within the flat that holds it."""
    lengths = np.linalg.norm(rows, axis=1)
    normals = rows / lengths[:, None]
    touching = np.vstack([normals[low > -_TOUCHING], -normals[high < _TOUCHING]])
    flat = np.eye(gradient.size)
    while flat.shape[1]:
        wedged = _wedged(touching @ flat)
        if not wedged.size:
            break
        flat = flat @ null_space(wedged, rcond=10 * _FLAT)
    reduced = rows @ flat
    kept = np.linalg.norm(reduced, axis=1) > 10 * _FLAT * lengths
    hessian, gradient = flat.T @ hessian @ flat, gradient @ flat
    if not kept.any():
        return -flat @ np.linalg.solve(hessian, gradient)
    step = driver(hessian, gradient, reduced[kept], low[kept], high[kept])
    return None if step is None else flat @ step


def solve_widened(
    driver: Driver, hessian: Matrix, gradient: Vector, rows: Matrix, low: Vector, high: Vector
) -> Vector | None:
    """The last resort, for a region that is thin but not flat. Limits are clipped afterwards."""
    return driver(hessian, gradient, rows, low - _FLAT, high + _FLAT)


def _wedged(normals: Matrix) -> Matrix:
    """Normals with a positive mix that cancels. None of their constraints can then be left."""
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 10 * _FLAT] / lengths[lengths > 10 * _FLAT, None]
    if not normals.size:
        return normals
    target = np.zeros(normals.shape[1] + 1)
    target[-1] = 1.0
    mix, gap = nnls(
        np.vstack([normals.T, np.ones(len(normals))]), target, maxiter=100 * len(normals)
    )
    return normals[mix > _FLAT] if gap < _FLAT else normals[:0]

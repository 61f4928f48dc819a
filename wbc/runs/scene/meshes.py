"""Making a mesh small enough to travel in a report."""

import numpy as np
from numpy.typing import NDArray

from wbc.arrays import Matrix

Faces = NDArray[np.int64]

_ATTEMPTS = 8


def simplify(vertices: Matrix, faces: Faces, budget: int) -> tuple[Matrix, Faces]:
    """At most about `budget` faces, by merging the vertices that share a cell of a grid."""
    if len(faces) <= budget:
        return vertices, faces
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    cell = max(float(np.sqrt(2 * areas.sum() / budget)), 1e-6)
    for _ in range(_ATTEMPTS):
        cluster = _clusters(vertices, cell)
        merged = _distinct(cluster[faces])
        if len(merged) <= budget:
            break
        cell *= 1.03 * np.sqrt(len(merged) / budget)
    used, merged = np.unique(merged, return_inverse=True)
    return _best_points(vertices, faces, normals, cluster)[used], merged.reshape(-1, 3)


def _clusters(vertices: Matrix, cell: float) -> Faces:
    grid = ((vertices - vertices.min(axis=0)) / cell).astype(np.int64)
    return np.unique(_keys(grid), return_inverse=True)[1]


def _distinct(faces: Faces) -> Faces:
    """The faces that still have three different corners, each once."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return faces[np.unique(_keys(np.sort(faces, axis=1)), return_index=True)[1]]


def _keys(triples: Faces) -> Faces:
    return (triples[:, 0] << 42) + (triples[:, 1] << 21) + triples[:, 2]


def _best_points(vertices: Matrix, faces: Faces, normals: Matrix, cluster: Faces) -> Matrix:
    """For each cluster, the point nearest to the planes of its faces, which keeps edges sharp."""
    count = cluster.max() + 1
    sums = np.stack([np.bincount(cluster, axis, count) for axis in vertices.T], axis=1)
    mean = sums / np.bincount(cluster, minlength=count)[:, None]
    weighted = normals / np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30)
    offsets = np.einsum("ij,ij->i", weighted, vertices[faces[:, 0]])
    owners = cluster[faces].T.ravel()

    def total(values: Matrix) -> Matrix:
        return np.bincount(owners, np.tile(values, 3), count)  # type: ignore[return-value]

    planes = np.array([[total(a * b) for a in weighted.T] for b in weighted.T]).T
    wanted = np.array([total(a * offsets) for a in weighted.T]).T
    # A pull towards the mean settles the directions that the planes leave free.
    pull = 0.02 * np.trace(planes, axis1=1, axis2=2)[:, None] + 1e-30
    planes += pull[:, :, None] * np.eye(3)
    return np.linalg.solve(planes, (wanted + pull * mean)[:, :, None])[:, :, 0]

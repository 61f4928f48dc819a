"""Read a mesh in metres, and say how well its convex hull stands for it."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import coal
import numpy as np

from wbc.arrays import IndexMatrix, Matrix, Vector
from wbc.errors import WbcError
from wbc.robot.files import decode
from wbc.robot.native import call_parser
from wbc.robot.notes import listed

MOST_MESH_BYTES = 256 * 2**20

_COLLADA_HEAD_BYTES = 2**16  # Its <asset> comes first, and holds a few lines of credits.
_COLLADA_UNIT = re.compile(r"""<unit\s[^>]*?\bmeter\s*=\s*["']([^"']*)""")
_PROBES = 48  # Points on a hull. A hollow under a tenth of its area is missed once in 150.
# A hull swallows much if it stands this many metres off its mesh: more than any default clearance.
_WIDE_GAP = 0.05
# On a small part such as a cup, so does this share of its diagonal, from this many metres on.
_WIDE_SHARE, _NARROW_GAP = 0.15, 0.01


def load_mesh(file: Path, scale: Vector, loader: Any = None) -> Any:
    """A coal mesh whose coordinates are the file's, times its own unit and `scale` (3)."""
    try:
        if file.stat().st_size > MOST_MESH_BYTES:
            raise WbcError(f"it is larger than the limit of {MOST_MESH_BYTES // 2**20} MB")
        mesh = call_parser((loader or coal.MeshLoader()).load, str(file), scale * _unit(file))
    except OSError as error:
        raise WbcError(str(error)) from None
    if mesh.num_tris == 0 or not np.isfinite(mesh.vertices()).all():
        raise WbcError("it has no usable triangles")
    return mesh


def make_mesh(vertices: Matrix, faces: IndexMatrix) -> Any:
    """A coal mesh from points (k x 3) and triangles of their indices."""
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(faces), len(vertices))
    mesh.addVertices(np.asarray(vertices, np.float64))
    mesh.addTriangles(np.asarray(faces, np.int64))
    mesh.endModel()
    return mesh


def swallowing(shapes: Iterable[tuple[str, Any]]) -> str:
    """A sentence on those of the named coal shapes whose hulls hold much empty space, or ""."""
    gaps = sorted(((_swallowed_gap(shape), name) for name, shape in shapes), reverse=True)
    worst = {name: gap for gap, name in reversed(gaps) if gap}
    if not worst:
        return ""
    names = listed(f"{name} ({100 * worst[name]:.0f} cm)" for gap, name in gaps if gap)
    return (
        f"A mesh counts as its convex hull, which fills a hollow of this depth in {names}. "
        "If anything must reach in there, split the mesh into convex parts."
    )


def _swallowed_gap(mesh: Any) -> float:
    """How far, in m, a coal mesh's convex hull stands off it, or 0 if that is not much.

    Volumes cannot tell: an open mesh has none, and a closed shell's inside is no loss.
    """
    if not isinstance(mesh, coal.BVHModelBase) or not mesh.num_tris:
        return 0.0
    from scipy.spatial import ConvexHull, QhullError  # Slow to import, and only meshes need it.

    points = np.reshape(mesh.vertices(), (-1, 3))
    try:
        corners = points[ConvexHull(points, qhull_options="QJ").simplices]
    except (QhullError, ValueError):  # Too few points to enclose anything.
        return 0.0
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)), axis=1)
    random = np.random.RandomState(0)
    faces = areas.cumsum().searchsorted((np.arange(_PROBES) + 0.5) / _PROBES * areas.sum())
    probes = np.einsum("ij,ijk->ik", random.dirichlet([2, 2, 2], _PROBES), corners[faces])
    dot, origin, request = coal.Sphere(0.0), coal.Transform3s(), coal.DistanceRequest()
    gap = max(
        coal.distance(mesh, origin, dot, coal.Transform3s(probe), request, coal.DistanceResult())
        for probe in probes
    )
    diagonal = np.linalg.norm(np.ptp(points, axis=0))
    return float(gap) if gap > np.clip(_WIDE_SHARE * diagonal, _NARROW_GAP, _WIDE_GAP) else 0.0


def _unit(file: Path) -> float:
    """Metres in one of the file's units. Only COLLADA states them, and coal drops them."""
    if file.suffix.lower() != ".dae":
        return 1.0
    with file.open("rb") as opened:
        head = decode(opened.read(_COLLADA_HEAD_BYTES))
    head = re.sub(r"<!--.*?-->", "", head, flags=re.S).partition("<library_")[0]
    stated = _COLLADA_UNIT.search(head)
    if stated is None:
        return 1.0
    try:
        metres = float(stated[1].replace(",", "."))  # Some exporters follow their locale.
    except ValueError:
        metres = 0.0
    if not 0.0 < metres < np.inf:
        raise WbcError(f"its <unit meter> must be a positive number, not {stated[1]!r:.40}")
    return metres

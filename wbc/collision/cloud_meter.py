"""Measure bodies against clouds, with a fixed number of rows for each body and cloud."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.collision.bodies import SURFACES, Pair
from wbc.collision.closest import dot, point_at
from wbc.collision.cloud_search import Search, find_surfaces, new_search
from wbc.collision.kernels import SCALE, write_rows
from wbc.collision.scenes import Scene
from wbc.collision.solids import Solids, describe_solids
from wbc.kernel import kernel

_NOTHING = 10.0  # m. The distance in a row that has no surface: beyond any guard, yet finite.
_ACTIVE = 0.6  # Of `near`, which is twice the activation. Beyond it a margin asks for nothing.
_SAME_SIDE = 0.5  # The cosine between two normals below which a surface prefers an unused row.


class CloudMeter:
    """For `pairs`, those of `scene` from `first` on: by cloud, then body, then surface."""

    def __init__(self, pairs: Sequence[Pair], scene: Scene, first: int) -> None:
        clouds = list(dict.fromkeys(pair.second.row for pair in pairs))
        each = len(pairs) // len(clouds)
        self._starts = [(row, first + each * number) for number, row in enumerate(clouds)]
        self._rows = slice(first, None)
        self._saved: Matrix | None = None
        bodies = [pair.first for pair in pairs[:each:SURFACES]]
        self._search = new_search(bodies, SURFACES)
        self._buffers = (
            describe_solids(bodies),
            np.zeros((SURFACES, 7)),
            np.zeros(SURFACES, np.int64),
            scene.poses,
        )

    def measure(
        self,
        clouds: Sequence[Any],
        poses: Matrix,
        near: float,
        tables: tuple[Any, ...],
        is_ahead: bool,
    ) -> None:
        """`clouds` and `poses` are by obstacle. `tables` are for `write_rows`, bodies placed."""
        _pairs, _bodies, _supports, found, *_ = tables
        # A look ahead may seat the surfaces otherwise. Afterwards they get their rows back.
        if is_ahead and self._saved is None:
            self._saved = found[self._rows].copy()
        elif not is_ahead and self._saved is not None:
            found[self._rows], self._saved = self._saved, None
        for row, first in self._starts:
            cloud = clouds[row]
            pose, points = cloud.index_pose(poses[row]), cloud.indexed
            self._search = search = self._search.for_tree(cloud.nodes)
            _measure(
                first, pose, points, cloud.nodes, cloud.radius, near, search, *self._buffers,
                *tables,
            )  # fmt: skip


@kernel
def _seat(surfaces: Matrix, found: Matrix, first: int, seats: Indices) -> None:
    """Give each surface the row whose last normal is most like its own.

    A slot goes with a row. If two walls swapped rows, its holder would turn round on every tick.
    """
    seats[:] = -1
    taken = 0
    for _ in range(surfaces.shape[0]):
        best, choice = -2.0, (0, 0)
        for k in range(surfaces.shape[0]):
            for seat in range(SURFACES if seats[k] < 0 else 0):
                before = point_at(found, first + seat, 4)
                likeness = dot(before, point_at(surfaces, k, 4))
                likeness += _SAME_SIDE * (dot(before, before) == 0.0)
                if likeness > best and not taken >> seat & 1:
                    best, choice = likeness, (k, seat)
        seats[choice[0]] = first + choice[1]
        taken |= 1 << choice[1]


@kernel
def _measure(
    start: int,
    cloud_pose: Vector,
    points: Matrix,
    nodes: Matrix,
    radius: float,
    near: float,
    search: Search,
    solids: Solids,
    surfaces: Matrix,
    seats: Indices,
    poses: Matrix,
    pairs: IndexMatrix,
    bodies: Matrix,
    supports: Matrix,
    found: Matrix,
    twists: Matrix,
    clearance: float,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
    clearances: Vector,
) -> None:
    for body in range(solids.table.shape[0]):
        first = start + SURFACES * body
        own = poses[pairs[first, 0]]
        count = find_surfaces(
            solids, body, own, cloud_pose, points, nodes, radius, near + clearance,
            _ACTIVE * near + clearance, search, surfaces,
        )  # fmt: skip
        _seat(surfaces[:count], found, first, seats)
        for row in range(first, first + SURFACES):
            found[row, :7], jacobian[row, :], drift[row] = 0.0, 0.0, 0.0
            found[row, 0], clearances[row] = _NOTHING, clearance * found[row, SCALE]
            value[row] = _NOTHING - clearances[row]
        for k in range(count):
            for column in range(7):
                found[seats[k], column] = surfaces[k, column]
        write_rows(
            seats[:count], pairs, bodies, supports, found, twists, clearance, value, jacobian,
            drift, clearances,
        )  # fmt: skip

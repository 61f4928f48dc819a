"""Measure bodies against clouds, with a fixed number of rows for each body and cloud."""

from collections.abc import Sequence

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.collision.bodies import SURFACES, Body
from wbc.collision.closest import dot, point_at
from wbc.collision.cloud_search import Search, find_surfaces, new_search
from wbc.collision.kernels import SCALE, Tables, write_rows
from wbc.collision.solids import Solids, describe_solids
from wbc.kernel import entry, kernel

_NOTHING = 10.0  # m. The distance in a row that has no surface: beyond any guard, yet finite.
_ACTIVE = 0.6  # Of `near`, which is twice the activation. Beyond it a margin asks for nothing.
_SAME_SIDE = 0.5  # The cosine between two normals below which a surface prefers an unused row.


class CloudMeter:
    """For the last pairs of `tables`: by cloud, then body, then surface. `clouds` are rows.

    A meter `before`, of the same bodies, hands on what it has worked out about them.
    """

    def __init__(
        self, bodies: list[Body], clouds: Sequence[int], tables: Tables, before: "CloudMeter | None"
    ) -> None:
        self._tables, each = tables, len(bodies) * SURFACES
        self._starts = [(row, tables.convex + each * number) for number, row in enumerate(clouds)]
        self._saved: Matrix | None = None
        self._search: Search = before._search if before else new_search(bodies, SURFACES)
        self._solids: Solids = before._solids if before else describe_solids(bodies)
        self._buffers = np.zeros((SURFACES, 7)), np.zeros(SURFACES, np.int64)

    def measure(self, bodies: list[Body], poses: Matrix, near: float, is_ahead: bool) -> None:
        """`bodies` and `poses` are by obstacle. The robot's must have been placed."""
        found = self._tables.found[self._tables.convex :]
        # A look ahead may seat the surfaces otherwise. Afterwards they get their rows back.
        if is_ahead and self._saved is None:
            self._saved = found.copy()
        elif not is_ahead and self._saved is not None:
            found[:], self._saved = self._saved, None
        for row, first in self._starts:
            cloud = bodies[row].geometry
            pose, points = cloud.index_pose(poses[row]), cloud.indexed
            self._search = search = self._search.for_tree(cloud.nodes)
            _measure(
                self._tables, first, pose, points, cloud.nodes, cloud.radius, near, search,
                self._solids, *self._buffers,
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


@entry
def _measure(
    tables: Tables,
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
) -> None:
    found, clearance = tables.found, tables.clearance
    for body in range(solids.table.shape[0]):
        first = start + SURFACES * body
        own = tables.poses[body]
        count = find_surfaces(
            solids, body, own, cloud_pose, points, nodes, radius, near + clearance,
            _ACTIVE * near + clearance, search, surfaces,
        )  # fmt: skip
        _seat(surfaces[:count], found, first, seats)
        for row in range(first, first + SURFACES):
            found[row, :7], tables.jacobian[row, :], tables.drift[row] = 0.0, 0.0, 0.0
            found[row, 0], tables.clearances[row] = _NOTHING, clearance * found[row, SCALE]
            tables.value[row] = _NOTHING - tables.clearances[row]
        for k in range(count):
            for column in range(7):
                found[seats[k], column] = surfaces[k, column]
        write_rows(tables, seats[:count])

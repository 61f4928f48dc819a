"""Measure a fixed list of pairs: a kernel bounds them all, and coal refines the near ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import coal
import numpy as np

from wbc.arrays import Vector
from wbc.collision import kernels
from wbc.collision.bodies import Body, CoalScene, Pair
from wbc.errors import WbcError
from wbc.tasks.rows import Rows

if TYPE_CHECKING:
    from wbc.robot.state import State

_COAL_TOLERANCE = 1e-9  # At coal's default, the normal of a curved shape is noisy.


class Meter:
    """The buffers for `pairs`. `distances`, `points` and `normals` are the latest results."""

    def __init__(self, model: Any, pairs: Sequence[Pair], revision: int) -> None:
        self.revision = revision
        self.names = [f"{first.name}/{second.name}" for first, second in pairs]
        self.obstacle_rows = np.array([second.row for _, second in pairs], np.int64)
        self._model, self._shape = model, (len(pairs), model.nv)
        self._scene = scene = CoalScene(pairs)
        for request in scene.data.distanceRequests:
            request.gjk_tolerance = _COAL_TOLERANCE
        self._queue = np.zeros(len(pairs), np.int64)
        found = np.zeros((len(pairs), 8))
        self.distances, self.points, self.normals = found[:, 0], found[:, 1:4], found[:, 4:7]
        bodies = np.array([_describe(body) for body in scene.bodies]).reshape(-1, kernels.COLUMNS)
        supports = np.zeros((len(bodies), model.nv))
        for support, body in zip(supports, scene.bodies, strict=True):
            for joint in list(model.supports[body.joint])[1:]:
                support[model.idx_vs[joint] : model.idx_vs[joint] + model.nvs[joint]] = 1.0
        self._tables = scene.pairs, bodies, supports, found, np.zeros((6, model.nv))

    def measure(
        self, state: "State", rows: Rows, clearance: float, near: float, horizon: float
    ) -> None:
        if rows.jacobian.shape != self._shape or state.robot.model is not self._model:
            raise WbcError(
                f"There are {len(self.names)} pairs and {len(rows.value)} rows, or the robot is "
                "another. Make the Proximity in the task's setup, and declare a row for each name."
            )
        obstacles, scene, queue = state.obstacles, self._scene, self._queue
        tables = (*self._tables, clearance, rows.value, rows.jacobian, rows.drift)
        count = kernels.measure_bounds(
            state.placements, state.motions, state.velocity, obstacles.poses, obstacles.velocities,
            scene.poses, queue, *tables, near, horizon,
        )  # fmt: skip
        if count:
            query, distances, points, normals = (
                scene.query,
                self.distances,
                self.points,
                self.normals,
            )
            for k in queue[:count].tolist():
                result = query(k)
                distances[k] = result.min_distance
                points[k] = result.getNearestPoint1()
                normals[k] = result.normal
            kernels.write_rows(queue[:count], *tables)


def _describe(body: Body) -> Vector:
    """A body's row of the kernels' table."""
    row, geometry = np.zeros(kernels.COLUMNS), body.geometry
    row[kernels.OFFSET : kernels.START] = body.placement.homogeneous[:3].ravel("F")
    row[kernels.START : kernels.HALF] = np.hstack(body.bound)
    row[kernels.JOINT], row[kernels.ROW] = body.joint, body.row
    if isinstance(geometry, coal.Sphere | coal.Capsule):
        row[kernels.KIND] = kernels.ROUND
    elif isinstance(geometry, coal.Cylinder):
        row[kernels.KIND] = kernels.CYLINDER
    elif isinstance(geometry, coal.Box) and not geometry.getSweptSphereRadius():
        row[kernels.KIND] = kernels.BOX
        row[kernels.HALF : kernels.KIND] = geometry.halfSide
    else:
        row[kernels.KIND] = kernels.OTHER
    return row

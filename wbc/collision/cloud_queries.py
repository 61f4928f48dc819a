"""Questions about a cloud and a whole robot: which points it covers, and how near it comes."""

import math
from functools import lru_cache
from typing import Any

import coal
import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Body, link_names, robot_bodies
from wbc.collision.cloud import Cloud
from wbc.collision.cloud_search import find_nearest, mark_covered, new_search
from wbc.collision.holding import Hold
from wbc.collision.scenes import FAILED
from wbc.collision.solids import describe_solids

_MOST_KEPT = 4  # Sets of bodies whose tables outlive a call: a few robots, or a few loads.


class PlacedBodies:
    """Bodies, ready to be held against any cloud. Poses are laid out as `State.placements`."""

    def __init__(self, bodies: tuple[Body, ...]) -> None:
        self.bodies = bodies
        self._solids, self._search = describe_solids(list(bodies)), new_search(bodies, 0)
        self._joints = [body.joint for body in bodies]
        offsets = [body.placement.homogeneous[:3].T for body in bodies]
        self._offsets = np.reshape(offsets, (-1, 4, 3))

    def poses(self, placements: Matrix) -> Matrix:
        """One row for each body, given those of the joints."""
        joints = placements[self._joints].reshape(-1, 4, 3)
        poses = self._offsets @ joints[:, :3]
        poses[:, 3] += joints[:, 3]
        return poses.reshape(-1, 12)

    def covered(self, cloud: Cloud, pose: Vector, placements: Matrix, padding: float) -> Any:
        """Which balls of `cloud`, at `pose`, come within `padding` (m) of a body."""
        is_covered, pose = np.zeros(len(cloud.indexed), np.int64), cloud.index_pose(pose)
        mark_covered(
            self._solids, self.poses(placements), pose, cloud.indexed, cloud.nodes,
            cloud.radius + padding, self._search, is_covered,
        )  # fmt: skip
        return is_covered != 0

    def nearest(self, cloud: Cloud, pose: Vector, poses: Matrix, likely: int) -> tuple[int, float]:
        """The body nearest to `cloud`, and coal's signed distance (m) between the two."""
        pose, self._search = cloud.index_pose(pose), self._search.for_tree(cloud.nodes)
        body, index = find_nearest(
            self._solids, poses, pose, cloud.indexed, cloud.nodes, self._search, likely
        )
        if index < 0:
            return body, math.inf
        center = cloud.indexed[index] @ pose[:9].reshape(3, 3) + pose[9:]
        distance = _ball_distance(self.bodies[body].geometry, poses[body], cloud.radius, center)
        return body, distance if distance > FAILED else -cloud.radius


_placed_bodies = lru_cache(_MOST_KEPT)(PlacedBodies)


def without_robot(
    cloud: Cloud, pose: Vector, state: Any, holds: list[Hold], padding: float
) -> Cloud:
    """`cloud`, at `pose`, less the balls within `padding` (m) of a `wbc.State`'s robot and load."""
    robot = state.robot
    link_names(robot, None)  # Refuses a robot that has no shapes.
    bodies = (*robot_bodies(robot), *(hold.body for hold in holds))
    is_covered = _placed_bodies(bodies).covered(cloud, pose, state.placements, padding)
    return cloud.subset(~is_covered) if is_covered.any() else cloud


def _ball_distance(geometry: Any, pose: Vector, radius: float, center: Vector) -> float:
    local = coal.Transform3s(pose[:9].reshape(3, 3) @ (center - pose[9:]))
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    return coal.distance(geometry, coal.Transform3s(), coal.Sphere(radius), local, request, result)

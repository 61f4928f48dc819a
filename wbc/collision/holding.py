"""An obstacle that a robot holds: where it sits, which links grip it, and which must avoid it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Body, Pair, link_names, robot_bodies
from wbc.collision.cloud import Cloud
from wbc.collision.scenes import CoalScene
from wbc.collision.shapes import Obstacle, hull
from wbc.collision.survey import TOUCHING
from wbc.errors import WbcError

if TYPE_CHECKING:
    from wbc.robot.robot import Robot

_FINGER = 0.1  # m. A branch that lies wholly this near to the object is a finger, and no arm.


@dataclass(frozen=True, eq=False)
class Hold:
    """`body` is the object as a part of `robot`. `placements` are those of the holder's state."""

    robot: "Robot"
    placements: Matrix
    frame: str
    body: Body
    grip: frozenset[str]

    def write_pose(self, pose: Vector) -> None:
        """Where the object is in the holder's state, laid out as `State.placements`."""
        joint = self.placements[self.body.joint]
        pose[:] = (self.body.placement.homogeneous[:3].T @ joint[:9].reshape(3, 3)).ravel()
        pose[9:] += joint[9:]

    def is_on(self, links: Sequence[str] | None) -> bool:
        """Whether a task that is narrowed to `links` covers it: one of them must grip it."""
        return links is None or not self.grip.isdisjoint(link_names(self.robot, links))


def take_hold(obstacle: Obstacle, frame: str, state: Any, grip: Sequence[str] | None) -> Hold:
    """Fix `obstacle` to `frame` as both are in `state`, a `wbc.State`."""
    robot, joint = state.robot, state.robot.frame(frame).joint
    if isinstance(grip, str) or not isinstance(grip, Sequence | set | frozenset | None):
        raise WbcError(f"grip must be a list of link names, not {grip!r}.")
    placement = state.data.oMi[joint].actInv(pin.SE3(obstacle.rotation, obstacle.position))
    body = Body(obstacle.name, _solid(obstacle), obstacle.name, joint, placement)
    rigid = {own.link for own in robot_bodies(robot) if own.joint == joint}
    moving = _gripping(body, state) if grip is None else link_names(robot, grip) if grip else set()
    return Hold(robot, state.placements, frame, body, frozenset(rigid | moving))


def carried_bodies(holds: Sequence[Hold], links: Sequence[str] | None = None) -> list[Body]:
    """The held objects that must keep clear of obstacles."""
    return [hold.body for hold in holds if hold.body.joint and hold.is_on(links)]


def held_pairs(
    holds: Sequence[Hold],
    links: Sequence[str] | None = None,
    pairs: Sequence[tuple[str, str]] | None = None,
) -> list[Pair]:
    """Each held object with the links that do not grip it, and with the other objects.

    In `links` and `pairs`, a gripping link stands for the object too.
    """
    found = []
    for hold in holds:
        robot, held = hold.robot, hold.body
        chosen = link_names(robot, None if hold.is_on(links) else links)
        if pairs is not None:
            named = [link_names(robot, pair) for pair in pairs]
            chosen &= {link for pair in named if pair & hold.grip for link in pair}
        # The link before the wrist turns close by, whatever the robot does.
        found += [
            Pair(held, body, snug=body.joint == robot.model.parents[held.joint] != 0)
            for body in robot_bodies(robot)
            if body.link in chosen - hold.grip
        ]
    return found + [
        Pair(first.body, second.body)
        for first, second in combinations(holds, 2)
        if first.body.joint != second.body.joint and (first.is_on(links) or second.is_on(links))
    ]


def _solid(obstacle: Obstacle) -> Any:
    cloud = obstacle.geometry
    if not isinstance(cloud, Cloud):
        return cloud
    if not len(cloud.points):
        raise WbcError(f"Obstacle {obstacle.name!r} has no points, so there is nothing to hold.")
    solid = hull(cloud.points)
    solid.setSweptSphereRadius(cloud.radius)
    return solid


def _gripping(held: Body, state: Any) -> set[str]:
    """The links that touch the object, and the fingers that hang from its joint."""
    model, bodies = state.robot.model, robot_bodies(state.robot)
    scene = CoalScene([Pair(held, body) for body in bodies])
    pin.updateGeometryPlacements(model, state.data, scene.model, scene.data)
    gaps: dict[str, float] = {}
    for k, body in enumerate(bodies):
        gaps[body.link] = min(scene.distance(k), gaps.get(body.link, np.inf))
    links = {link for link, gap in gaps.items() if gap < TOUCHING}
    for child in model.children[held.joint]:
        branch = {body.link for body in bodies if child in list(model.supports[body.joint])}
        if all(gaps[link] < _FINGER for link in branch):
            links |= branch
    return links

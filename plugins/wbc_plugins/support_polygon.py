"""Keep the centre of mass over the feet."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from wbc import Marker, Row, Rows, State, Task, WbcError
from wbc.toolkit import Indices, Matrix, Vector, kernel
from wbc_plugins._chain import FRAME, IDENTITY, SIGNS, pack_chain, shift_end, twist, world_pose
from wbc_plugins._mass import mass_center, mass_velocity, pack_bodies
from wbc_plugins._offset import as_transform, tool_of
from wbc_plugins._targets import Pose
from wbc_plugins._units import Length
from wbc_plugins._vectors import dot, scale, store, subtract, triple

_UNUSED = 10.0  # m. The margin of a point at which no edge starts.
_SLACK = 0.005  # m. Lets points in a line jitter without trading rows.
_UNTURNED = (IDENTITY[0:3], IDENTITY[3:6], IDENTITY[6:9])


class SupportPolygon(Task):
    """Keep the centre of mass c above the convex hull of the contact points.

        value = n . (c - a)        m, for each edge, with a on it and n its level inward normal

    There is one row per point, for the edge that leaves it anticlockwise. A point inside the hull
    has an idle row. The hull follows the frames, so hold them with another task. This is static
    balance on level ground: it knows nothing of momentum.

    - frames: the frames in contact. Default: none, and `points` are in the world.
    - offset: a point or a pose in each frame's axes, such as a sole, that stands in for it.
    - points: [x, y] in m, in each of the frames: the corners of a sole. Default: its origin.
    - activation: the distance from an edge at which the centre starts to move back.
    """

    frames: list[str] = []
    offset: Pose = None
    points: Annotated[list[tuple[Length, Length]], Field(min_length=1)] = [(0.0, 0.0)]
    activation: PositiveFloat | list[PositiveFloat] = 0.03
    status_slope: PositiveFloat | list[PositiveFloat] = 1000.0
    status_range: NonNegativeFloat | list[NonNegativeFloat] = 0.005

    example = {"points": [[0.3, -0.1], [0.6, 0.0], [0.6, 0.3], [0.3, 0.2]]}
    self_contained = True
    _following: Any = None

    def setup(self, state: State) -> list[Row]:
        robot = state.robot
        spread_out = np.linalg.matrix_rank(np.subtract(self.points, self.points[0]), tol=1e-6)
        if spread_out + max(len(self.frames) - 1, 0) < 2:
            raise WbcError("The contacts enclose no area. Give more frames, or more points.")
        if len({robot.frame(frame).id for frame in self.frames}) < len(self.frames):
            raise WbcError("frames lists a frame twice. Keep one.")
        tool = tool_of(self)
        if not self.frames and not np.array_equal(tool, np.eye(4)):
            raise WbcError("offset shifts the frames, but there are none. Shift points instead.")
        self._bodies, self._joint_of = pack_bodies(robot)
        world = np.concatenate([[0], IDENTITY, [0], IDENTITY, np.zeros(robot.nv)])
        feet = [pack_chain(robot, frame, None, tool) for frame in self.frames] or [world]
        self._chains = np.array([_shifted(foot, x, y) for foot in feet for x, y in self.points])
        # Where each contact is, then the centre of mass.
        self._places = np.zeros((len(self._chains) + 1, 3))
        if self._following is None or len(self._following) != len(self._chains):
            self._following = np.full(len(self._chains), -1, dtype=np.int64)
        return [Row(f"edge_{index}", "margin", "m") for index in range(len(self._chains))]

    def update(self, state: State, rows: Rows) -> None:
        _edge_margins(
            state.placements,
            state.motions,
            self._bodies,
            self._joint_of,
            self._chains,
            self._following,
            self._places,
            rows.value,
            rows.jacobian,
        )

    def reset(self) -> None:
        if self._following is not None:
            self._following[:] = -1

    def markers(self, state: State, rows: Rows) -> Iterator[Marker]:
        corners = [int(np.argmax(self._following >= 0))]
        for _ in range(np.count_nonzero(self._following >= 0)):
            corners.append(self._following[corners[-1]])
        outline, ease = self._places[corners], float(np.min(rows.value / self.activation))
        yield Marker("polygon", outline, "line", margin=ease)
        yield Marker("center", [[*self._places[-1, :2], outline[:, 2].min()]], margin=ease)


def _shifted(chain: Vector, x: float, y: float) -> Vector:
    shifted = chain.copy()
    shift_end(shifted, FRAME, as_transform(np.array([x, y, 0.0])))
    return shifted


@kernel
def _span(places: Matrix, a: int, b: int) -> float:
    return math.hypot(places[b, 0] - places[a, 0], places[b, 1] - places[a, 1])


@kernel
def _left_of(places: Matrix, a: int, b: int, point: int) -> float:
    """How far a point is to the left of the line from a to b, seen from above."""
    along = subtract(triple(places[b], 0), triple(places[a], 0))
    across = subtract(triple(places[point], 0), triple(places[a], 0))
    return (along[0] * across[1] - along[1] * across[0]) / max(_span(places, a, b), 1e-9)


@kernel
def _still_fits(places: Matrix, following: Indices) -> bool:
    """An outdated hull is safe meanwhile: what is inside all its edges is inside the true one."""
    for a, b in enumerate(following):
        if b >= 0:
            for point in range(following.size):
                if _span(places, a, b) < 1e-9 or _left_of(places, a, b, point) < -_SLACK:
                    return False
    return following.max() >= 0


@kernel
def _wrap(places: Matrix, following: Indices) -> None:
    """Gift wrapping. following[a] is the hull's next corner after a, or -1 inside the hull."""
    following[:] = -1
    a = 0
    for point in range(following.size):  # The point furthest from any other is a corner.
        if _span(places, 0, point) > _span(places, 0, a):
            a = point
    while following[a] < 0:
        b = a
        for point in range(following.size):
            side = _left_of(places, a, b, point)
            further = _span(places, a, point) > _span(places, a, b) + 1e-9
            if side < -1e-9 or (side <= 1e-9 and further):
                b = point
        following[a], a = b, b


@kernel
def _edge_margins(
    placements: Matrix,
    motions: Matrix,
    bodies: Matrix,
    joint_of: Indices,
    chains: Matrix,
    following: Indices,
    places: Matrix,
    value: Vector,
    jacobian: Matrix,
) -> None:
    center = mass_center(placements, bodies)
    store(places[-1], 0, center)
    for point in range(following.size):
        store(places[point], 0, world_pose(placements, chains[point], FRAME)[1])
    if not _still_fits(places, following):
        _wrap(places, following)
    for a, b in enumerate(following):
        if b < 0:
            value[a], jacobian[a] = _UNUSED, 0.0
            continue
        start, end = triple(places[a], 0), triple(places[b], 0)
        offset, length = subtract(center, start), _span(places, a, b)
        if length > 1e-9:
            along = scale(1.0 / length, (end[0] - start[0], end[1] - start[1], 0.0))
            inward, share = (-along[1], along[0], 0.0), dot(along, offset) / length
        else:  # Every contact is above one spot, so the only way in is towards it.
            away = max(_span(places, a, following.size), 1e-9)
            inward, share = (-offset[0] / away, -offset[1] / away, 0.0), 0.0
        value[a] = dot(inward, offset)
        for dof in range(joint_of.size):
            first, _ = twist(motions, dof, chains[a, SIGNS + dof], (_UNTURNED, start))
            second, _ = twist(motions, dof, chains[b, SIGNS + dof], (_UNTURNED, end))
            edge = (1.0 - share) * dot(inward, first) + share * dot(inward, second)
            jacobian[a, dof] = (
                dot(inward, mass_velocity(motions, bodies, dof, joint_of[dof])) - edge
            )

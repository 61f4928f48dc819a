"""The things around the robot, which may be added, moved and removed between ticks."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector, as_array
from wbc.collision.shapes import to_geometry
from wbc.errors import WbcError, look_up

SELF = "self"
"""The name of the robot's distance from itself, listed beside those from obstacles."""

_LARGEST = 1e12
_ROTATION_TOLERANCE = 1e-4
_AT_REST = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A copy of one obstacle as it is now, in the world frame: m, a 3 x 3 matrix, and m/s."""

    name: str
    geometry: Any
    position: Vector
    rotation: Matrix
    velocity: Vector


class Obstacles:
    """Named convex shapes in the world frame. A refused call changes nothing.

    For kernels, row `i` of `poses` (laid out as `State.placements`) and of `velocities` belongs to
    `names[i]`. Both arrays are replaced whenever `revision` rises, on `add` and `remove`.
    """

    def __init__(self) -> None:
        self._revision = 0
        self._poses: Matrix = np.zeros((0, 12))
        self._velocities: Matrix = np.zeros((0, 3))
        self._geometries: list[Any] = []
        self._index: dict[str, int] = {}

    revision = property(attrgetter("_revision"))
    poses = property(attrgetter("_poses"))
    velocities = property(attrgetter("_velocities"))

    @property
    def names(self) -> list[str]:
        return list(self._index)

    def add(
        self, name: str, shape: Any, position: Any, rotation: Any = None, velocity: Any = None
    ) -> None:
        """Add a coal shape, or one like `{"type": "sphere", "radius": 0.1}`, placed as by `move`.

        A mesh is replaced by its convex hull.
        """
        if not isinstance(name, str) or not name:
            raise WbcError(f"An obstacle's name must be text that is not empty, not {name!r}.")
        if name in self._index:
            raise WbcError(f"There already is an obstacle {name!r}. Move it, or use another name.")
        if name == SELF:
            raise WbcError(f"{SELF!r} stands for the robot itself. Give the obstacle another name.")
        geometry = to_geometry(shape, f"Obstacle {name!r}")
        axes = _axes(np.eye(3) if rotation is None else rotation, name)
        pose = [*axes, *_triple(position, "position", name)]
        speed = _AT_REST if velocity is None else _triple(velocity, "velocity", name)
        self._poses = np.vstack([self._poses, pose])
        self._velocities = np.vstack([self._velocities, speed])
        self._index[name] = len(self._geometries)
        self._geometries.append(geometry)
        self._revision += 1

    def move(self, name: str, position: Any, rotation: Any = None, velocity: Any = None) -> None:
        """Put an obstacle's centre at `position` (m).

        Without a `rotation` (3 x 3) it keeps the one it has. Without a `velocity` (m/s) it is
        taken to be at rest. The velocity only warns the controller: it moves nothing.
        """
        row = self._row(name)
        origin = _triple(position, "position", name)
        speed = _AT_REST if velocity is None else _triple(velocity, "velocity", name)
        poses, velocities = self._poses, self._velocities
        if rotation is not None:
            poses[row, :9] = _axes(rotation, name)
        poses[row, 9], poses[row, 10], poses[row, 11] = origin
        velocities[row, 0], velocities[row, 1], velocities[row, 2] = speed

    def remove(self, name: str) -> None:
        row = self._row(name)
        names = self.names
        del names[row], self._geometries[row]
        self._index = {kept: index for index, kept in enumerate(names)}
        self._poses = np.delete(self._poses, row, axis=0)
        self._velocities = np.delete(self._velocities, row, axis=0)
        self._revision += 1

    def __getitem__(self, name: str) -> Obstacle:
        row = self._row(name)
        pose, velocity = self._poses[row].copy(), self._velocities[row].copy()
        rotation = pose[:9].reshape(3, 3).T.copy()
        return Obstacle(self.names[row], self._geometries[row], pose[9:], rotation, velocity)

    def __iter__(self) -> Iterator[Obstacle]:
        return iter([self[name] for name in self._index])

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __len__(self) -> int:
        return len(self._index)

    def _row(self, name: str) -> int:
        try:
            return self._index[name]
        except (KeyError, TypeError):
            return self._index[look_up(name, self._index, "obstacle")]


def _triple(values: Any, what: str, name: str) -> Any:
    """Three finite floats. Plain floats skip NumPy, whose checks cost ten times as much."""
    numbers = values.tolist() if type(values) is np.ndarray else values
    if type(numbers) in (list, tuple) and len(numbers) == 3:
        x, y, z = numbers
        if type(x) is type(y) is type(z) is float and abs(x) + abs(y) + abs(z) < _LARGEST:
            return numbers
    array = as_array(values, (3,), f"The {what} of obstacle {name!r}")
    if np.abs(array).max() >= _LARGEST:
        raise WbcError(f"The {what} of obstacle {name!r} is too large: {array}. Use m and m/s.")
    return array.tolist()


def _axes(rotation: Any, name: str) -> list[float]:
    """The columns of a rotation matrix, one after another."""
    what = f"The rotation of obstacle {name!r}"
    if type(rotation) is not np.ndarray or rotation.shape != (3, 3) or rotation.dtype != float:
        rotation = as_array(rotation, (3, 3), what)
    a, b, c, d, e, f, g, h, i = axes = rotation.ravel("F").tolist()
    error = (
        abs(a * a + b * b + c * c - 1.0)
        + abs(d * d + e * e + f * f - 1.0)
        + abs(a * d + b * e + c * f)
        + abs(b * f - c * e - g)
        + abs(c * d - a * f - h)
        + abs(a * e - b * d - i)
    )
    if not error < _ROTATION_TOLERANCE:
        raise WbcError(
            f"{what} is no rotation matrix: {rotation.tolist()}. "
            "Its columns must be orthonormal and right-handed."
        )
    return axes

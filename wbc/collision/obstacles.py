"""The things around the robot, which may be added, moved and removed between ticks."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from struct import Struct
from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector, as_array
from wbc.collision.bodies import Body, PlainBody
from wbc.collision.cloud import Cloud
from wbc.collision.shapes import Obstacle, plain_primitive, read_geometry
from wbc.collision.track import Track
from wbc.errors import WbcError, look_up

SELF = "self"
"""The name of the robot's distance from itself, listed beside those from obstacles."""

_LARGEST = 1e12
_ROTATION_TOLERANCE = 1e-4
FIRST_DT = 0.001  # s: what a state holds until a tick has given it its own.
_TRIPLE, _POSE = Struct("3d"), Struct("12d")
_UNTURNED = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
_AT_REST = (0.0, 0.0, 0.0)


class Obstacles:
    """Named convex shapes and clouds in the world frame. A refused call changes nothing.

    For kernels, row `i` of `poses` (laid out as `State.placements`) and of `velocities` belongs to
    `names[i]`. Both arrays are replaced on `add` and `remove`. `revision` rises on those, and on
    `attach` and `detach`.
    """

    def __init__(self) -> None:
        self._revision = 0
        # For wbc itself: how often what is held has changed, and how many lists of pairs have been
        # made with the obstacles, and with the held ones alone.
        self.grasps = self.meters = self.own_meters = 0
        self._poses: Matrix = np.zeros((0, 12))
        self._velocities: Matrix = np.zeros((0, 3))
        self._bodies: list[Body] = []
        self._index: dict[str, int] = {}
        self._holds: dict[str, Any] = {}
        self._handled: dict[str, Any] = {}
        self._tracks: dict[str, Track] = {}

    revision = property(attrgetter("_revision"))
    velocities = property(attrgetter("_velocities"))
    # For wbc itself: each row's `Body`, the `Hold` of each held object, and the latest one of each
    # object that is held or ever was.
    bodies = property(attrgetter("_bodies"))
    holds = property(attrgetter("_holds"))
    handled = property(attrgetter("_handled"))

    @property
    def poses(self) -> Matrix:
        if self._holds:
            for name, hold in self._holds.items():
                hold.write_pose(self._poses[self._index[name]])
        return self._poses

    @property
    def names(self) -> list[str]:
        return list(self._index)

    def add(
        self, name: str, shape: Any, position: Any, rotation: Any = None, velocity: Any = None
    ) -> None:
        """Add a coal shape, or one like `{"type": "sphere", "radius": 0.1}`, placed as by `move`.

        A `mesh` is replaced by its convex hull. `points` keep their hollows.
        """
        if not isinstance(name, str) or not name:
            raise WbcError(f"An obstacle's name must be text that is not empty, not {name!r}.")
        if name in self._index:
            raise WbcError(f"There already is an obstacle {name!r}. Move it, or use another name.")
        if name == SELF:
            raise WbcError(f"{SELF!r} stands for the robot itself. Give the obstacle another name.")
        row = len(self._bodies)
        if plain := plain_primitive(shape):
            body: Body = PlainBody(name, row, plain)
        else:
            _compile_for(body := Body(name, read_geometry(shape, f"Obstacle {name!r}"), row=row))
        axes = _UNTURNED if rotation is None else _axes(rotation, name)
        origin = _triple(position, "position", name)
        speed = _AT_REST if velocity is None else _triple(velocity, "velocity", name)
        poses: Any = np.zeros((row + 1, 12))
        velocities: Any = np.zeros((row + 1, 3))
        poses[:row], velocities[:row] = self._poses, self._velocities
        _POSE.pack_into(poses, row * _POSE.size, *axes, *origin)
        _TRIPLE.pack_into(velocities, row * _TRIPLE.size, *speed)
        self._poses, self._velocities, self._index[name] = poses, velocities, row
        self._bodies.append(body)
        self._revision += 1

    def move(
        self,
        name: str,
        position: Any,
        rotation: Any = None,
        velocity: Any = None,
        *,
        time: float | None = None,
        noise: float = 0.005,
    ) -> None:
        """Put an obstacle's centre at `position` (m).

        Without a `rotation` (3 x 3) it keeps the one it has. The `velocity` (m/s) only warns the
        controller: it moves nothing. Without one it is taken to be at rest, unless `time` (s) says
        when it was seen there, with `noise` (m) on each axis. Then its position and velocity are
        estimated from the sightings so far.
        """
        row = self._row(name)
        if name in self._holds:
            raise self._is_held(name)
        origin, track = _triple(position, "position", name), None
        speed = _AT_REST if velocity is None else _triple(velocity, "velocity", name)
        if time is not None:
            if velocity is not None:
                raise WbcError("Give a velocity, or a time to have it estimated, but not both.")
            track = self._sighted(name, np.array(origin), time, noise)
            origin, speed = track.at(track.time)
        poses: Any = self._poses
        velocities: Any = self._velocities
        if rotation is not None:
            poses[row, :9] = _axes(rotation, name)
        _TRIPLE.pack_into(poses, (12 * row + 9) * poses.itemsize, *origin)  # Quicker than NumPy.
        _TRIPLE.pack_into(velocities, row * _TRIPLE.size, *speed)
        if track is None:
            self._tracks.pop(name, None)
        else:
            self._tracks[name] = track

    def predict(self, time: float) -> None:
        """Carry each obstacle that was last moved with a `time` on to this one (s)."""
        time = float(as_array(time, (), "time"))
        for name, track in self._tracks.items():
            row = self._index[name]
            self._poses[row, 9:], self._velocities[row] = track.at(time)

    def set_points(
        self, name: str, points: Any, *, without: Any = None, padding: float = 0.0
    ) -> None:
        """Replace a cloud's `points` (k x 3; m, in its own frame). No rows are laid out anew.

        Points with NaN or infinity are dropped. `without` is a `wbc.State`: balls that come within
        `padding` (m) of its robot, or of what that holds, are dropped too.
        """
        row = self._row(name)
        if name in self._holds:
            raise self._is_held(name)
        if (body := self._bodies[row]).form is not Cloud:
            raise WbcError(f'Obstacle {name!r} is no cloud. Add it with the type "points".')
        padding = float(as_array(padding, (), "padding"))
        if padding < 0.0 or (padding and without is None):
            raise WbcError("padding is in m around the robot of `without`, and is not negative.")
        try:
            cloud = Cloud(points, body.geometry.radius, self[name].rotation)
        except WbcError as error:
            raise WbcError(f"Obstacle {name!r}: {error}") from None
        if without is not None:
            from wbc.collision.cloud_queries import without_robot  # It compiles kernels.

            if not hasattr(without, "placements"):
                raise WbcError("without must be a wbc.State, such as controller.state.")
            holds = self.holds_of(without.robot)
            cloud = without_robot(cloud, self._poses[row], without, holds, padding)
        self._bodies[row] = Body(name, cloud, row=row)

    def attach(
        self,
        name: str,
        frame: str,
        state: Any,
        *,
        grip: Sequence[str] | None = None,
        q: Any = None,
    ) -> None:
        """Make an obstacle a part of the robot of `state`, fixed to `frame` where it is now.

        `grip` names the links that may touch it. Default: those that do, and the fingers. Links
        that are rigid with `frame` always may. `q` (nq) moves the state there first.
        """
        from wbc.collision.holding import take_hold  # It compiles kernels.

        obstacle = self[name]
        if q is None and not self._handled and _is_untouched(state):
            raise WbcError(
                "The robot's pose is not known before the first tick. "
                "Call step first, or pass the configuration as q=."
            )
        before = state.q.copy()
        try:
            state.update(before if q is None else q)
            self._holds[name] = self._handled[name] = take_hold(obstacle, frame, state, grip)
        except WbcError:
            state.update(before)
            raise
        self._velocities[self._row(name)] = 0.0
        self._tracks.pop(name, None)
        self._revision, self.grasps = self._revision + 1, self.grasps + 1

    def detach(self, name: str) -> None:
        """Make a held object an obstacle again, at rest where it was on the latest tick."""
        row = self._row(name)
        if name not in self._holds:
            raise WbcError(f"Obstacle {name!r} is not held. Attach it first.")
        self._holds.pop(name).write_pose(self._poses[row])
        self._revision, self.grasps = self._revision + 1, self.grasps + 1

    def holds_of(self, robot: Any) -> list[Any]:
        """For wbc itself: what `robot` holds. To any other robot those are obstacles still."""
        return [hold for hold in self._holds.values() if hold.robot is robot]

    def remove(self, name: str) -> None:
        row = self._row(name)
        self.grasps += self._holds.pop(name, None) is not None
        self._handled.pop(name, None)
        self._tracks.pop(name, None)
        del self._bodies[row]
        self._index = {body.name: index for index, body in enumerate(self._bodies)}
        self._poses, self._velocities = _without(self._poses, row), _without(self._velocities, row)
        self._revision += 1

    def __getitem__(self, name: str) -> Obstacle:
        row = self._row(name)
        pose, velocity = self.poses[row].copy(), self._velocities[row].copy()
        rotation = pose[:9].reshape(3, 3).T.copy()
        frame = self._holds[name].frame if name in self._holds else None
        self._bodies[row].is_lent = True
        return Obstacle(name, self._bodies[row].geometry, pose[9:], rotation, velocity, frame)

    def __iter__(self) -> Iterator[Obstacle]:
        return iter([self[name] for name in self._index])

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __len__(self) -> int:
        return len(self._index)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        for body in self._bodies:  # It may have been added in another process.
            _compile_for(body)

    def _row(self, name: str) -> int:
        try:
            return self._index[name]
        except (KeyError, TypeError):
            return self._index[look_up(name, self._index, "obstacle")]

    def _sighted(self, name: str, position: Vector, time: Any, noise: Any) -> Track:
        time, noise = as_array([time, noise], (2,), "time and noise").tolist()
        if not 0.0 <= noise < _LARGEST:
            raise WbcError(f"noise is a standard deviation in m, and cannot be {noise:g}.")
        track = self._tracks.get(name)
        if track is None or time < track.time:  # The clock has started again.
            return Track(position, time, noise)
        return track if time == track.time else track.seeing(position, time, noise)

    def _is_held(self, name: str) -> WbcError:
        return WbcError(
            f"Obstacle {name!r} moves with {self._holds[name].frame!r}. Detach it first."
        )


def _compile_for(body: Body) -> None:
    """Load the kernels that measure a cloud now, so that no tick waits for them."""
    if body.form is Cloud:
        import wbc.collision.cloud_meter  # noqa: F401


def _without(table: Matrix, row: int) -> Matrix:
    rest = table[:-1].copy()
    rest[row:] = table[row + 1 :]
    return rest


def _is_untouched(state: Any) -> bool:
    """Whether a state is as it was built, so that its pose is not the robot's."""
    is_neutral = np.array_equal(state.q, pin.neutral(state.robot.model))
    return is_neutral and (state.time, state.dt) == (0.0, FIRST_DT)


def _triple(values: Any, what: str, name: str) -> Any:
    """Three finite floats. Plain floats skip NumPy, whose checks cost ten times as much."""
    numbers = values.tolist() if type(values) is np.ndarray else values
    if (type(numbers) is list or type(numbers) is tuple) and len(numbers) == 3:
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

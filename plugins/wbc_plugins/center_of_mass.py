"""Bring the centre of mass to a point."""

from wbc import Row, Rows, State
from wbc.toolkit import Indices, Matrix, Path, Vector, kernel
from wbc_plugins._axes import PositionAxes, axis_mask, axis_rows
from wbc_plugins._mass import mass_center, mass_velocity, pack_bodies
from wbc_plugins._stream import StreamRate
from wbc_plugins._targets import Position, Velocity
from wbc_plugins._tracking import LINEAR, ORIGIN, Tracker, apply_target, store_masked
from wbc_plugins._units import PositiveLength
from wbc_plugins._vectors import scale, store, subtract, triple


class CenterOfMass(Tracker):
    """Bring the centre of mass to a point, or along a path.

        value = sum(m_i c_i) / sum(m_i) - target        m, in the world

    Links that are fixed to the world do not count.

    - target: the point. Default: hold the first position seen.
    - target_velocity: feed-forward, in m/s, for a target that you move.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - path: moves the target with time, in place of the three above.
    - max_lag: the path waits while the error is this large, in m. Default: it never waits.
    - relative: the path's points are offsets from the first position seen.
    - axes: the rows to keep. [x, y] leaves the height free.
    """

    target: Position = None
    target_velocity: Velocity = None
    stream_rate: StreamRate = None
    path: Path | None = None
    max_lag: PositiveLength | None = None
    relative: bool = False
    axes: PositionAxes = ("x", "y", "z")

    example = {"target": [0.3, 0.1, 0.0], "axes": ["x", "y"]}
    side_effect_free = self_contained = True

    def setup(self, state: State) -> list[Row]:
        self._bodies, self._joint_of = pack_bodies(state.robot)
        self._mask = axis_mask(self.axes)
        self._prepare()
        return axis_rows(self.axes)

    def update(self, state: State, rows: Rows) -> None:
        _track_center(
            state.placements,
            state.motions,
            self._bodies,
            self._joint_of,
            self._mask,
            *self._aim(state),
            rows.value,
            rows.jacobian,
            rows.drift,
        )

    def _measure(self, state: State, pose: Vector) -> None:
        _measure_center(state.placements, self._bodies, pose)


@kernel
def _measure_center(placements: Matrix, bodies: Matrix, pose: Vector) -> None:
    store(pose, ORIGIN, mass_center(placements, bodies))


@kernel
def _track_center(
    placements: Matrix,
    motions: Matrix,
    bodies: Matrix,
    joint_of: Indices,
    mask: int,
    target: Vector,
    goal: Vector,
    value: Vector,
    jacobian: Matrix,
    drift: Vector,
) -> None:
    apply_target(target, goal)
    no_turn = (0.0, 0.0, 0.0)
    error = subtract(mass_center(placements, bodies), triple(goal, ORIGIN))
    store_masked(value, mask, error, no_turn)
    store_masked(drift, mask, scale(-1.0, triple(goal, LINEAR)), no_turn)
    for dof in range(joint_of.size):
        velocity = mass_velocity(motions, bodies, dof, joint_of[dof])
        store_masked(jacobian[:, dof], mask, velocity, no_turn)

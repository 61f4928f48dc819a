"""Bring a frame's origin to a point."""

from wbc.toolkit import Path
from wbc_plugins._axes import PositionAxes
from wbc_plugins._stream import StreamRate
from wbc_plugins._targets import Position, Velocity
from wbc_plugins._tracking import FrameTracker
from wbc_plugins._units import PositiveLength


class FramePosition(FrameTracker):
    """Bring a frame's origin to a point, or along a path.

        value = p - p_target        m, in the axes of `relative_to`

    - frame: the frame that moves.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - target: the point, or a pin.SE3 whose origin it is. Default: hold the first position seen.
    - target_velocity: feed-forward, in m/s, for a target that you move.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - path: moves the target with time, in place of the three above.
    - max_lag: the path waits while the error is this large, in m. Default: it never waits.
    - relative: the path's points are offsets from the first position seen.
    - axes: the rows to keep. The others are left free.
    - relative_to: the reference frame, which may move too. Default: the world.
    """

    target: Position = None
    target_velocity: Velocity = None
    stream_rate: StreamRate = None
    path: Path | None = None
    max_lag: PositiveLength | None = None
    relative: bool = False
    axes: PositionAxes = ("x", "y", "z")
    relative_to: str | None = None

    example = {"frame": "tool0", "target": [0.6, 0.2, 0.9]}

"""Bring a frame to a pose."""

from wbc.toolkit import Path
from wbc_plugins._axes import PoseAxes
from wbc_plugins._stream import StreamRate
from wbc_plugins._targets import Pose, Twist
from wbc_plugins._tracking import FrameTracker
from wbc_plugins._units import PositiveLength


class FramePose(FrameTracker):
    """Bring a frame to a position and an orientation.

        value = (p - p_target, log(R R_target'))        m, rad

    Everything is expressed in the axes of `relative_to`.

    - frame: the frame that moves.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - target: a position, a rotation (3 x 3), a transform (4 x 4 or pin.SE3), or a mapping with
      position and rpy or quaternion (x, y, z, w). A part that is left out is held as first seen.
    - target_velocity: feed-forward for a target that you move: m/s, then optionally rad/s.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - path: moves the target's position with time. `target` may then give only an orientation.
    - max_lag: the path waits while the error is this large, in m. Default: it never waits.
    - relative: the path's points are offsets from the first position seen.
    - axes: the rows to keep. The others are left free.
    - relative_to: the reference frame, which may move too. Default: the world.
    """

    target: Pose = None
    target_velocity: Twist = None
    stream_rate: StreamRate = None
    path: Path | None = None
    max_lag: PositiveLength | None = None
    relative: bool = False
    axes: PoseAxes = ("x", "y", "z", "rx", "ry", "rz")
    relative_to: str | None = None

    example = {"frame": "tool0", "target": {"position": [0.6, 0.2, 0.9], "rpy": [0.0, 1.2, 0.3]}}

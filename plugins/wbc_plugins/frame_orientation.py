"""Turn a frame to an orientation."""

from wbc_plugins._axes import RotationAxes
from wbc_plugins._stream import StreamRate
from wbc_plugins._targets import AngularVelocity, Orientation
from wbc_plugins._tracking import FrameTracker


class FrameOrientation(FrameTracker):
    """Turn a frame to an orientation, the short way round.

        value = log(R R_target')        rad, in the axes of `relative_to`

    - frame: the frame that turns.
    - offset: a point or a pose in `frame`'s axes, such as a tool's tip, that stands in for it.
    - target: a rotation (3 x 3), a transform, or a mapping with rpy or quaternion (x, y, z, w).
      Default: hold the first orientation seen.
    - target_velocity: feed-forward, in rad/s, for a target that you turn.
    - stream_rate: Hz at which you assign `target`. It is then smoothed.
    - axes: the rows to keep. [rx, ry] leaves the frame free to turn about the reference's z.
    - relative_to: the reference frame, which may move too. Default: the world.
    """

    target: Orientation = None
    target_velocity: AngularVelocity = None
    stream_rate: StreamRate = None
    axes: RotationAxes = ("rx", "ry", "rz")
    relative_to: str | None = None

    example = {"frame": "tool0", "target": {"rpy": [0.0, 1.2, 0.3]}}
    _angular_only = True

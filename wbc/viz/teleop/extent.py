"""How large a robot is, so that dragging suits a finger as well as a humanoid."""

from contextlib import suppress

import numpy as np

from wbc.arrays import Vector
from wbc.collision.bodies import moving_bodies
from wbc.errors import WbcError
from wbc.tasks.state import State

_LEAST_SIZE = 0.02  # m. For a robot without shapes whose frames all lie in one point.


def extent(state: State) -> tuple[Vector, float]:
    """The centre and the diagonal, in metres, of the box around all that moves."""
    robot, joints = state.robot, state.data.oMi
    moving = [frame for frame in robot.model.frames if frame.parentJoint] or robot.model.frames
    points = [joints[frame.parentJoint].act(frame.placement.translation) for frame in moving]
    with suppress(WbcError):  # Without usable shapes, the frames must do.
        for body in moving_bodies(robot, "hull"):
            start, end, radius = body.bound
            placement = joints[body.joint] * body.placement
            points += [placement.act(tip) + way * radius for tip in (start, end) for way in (-1, 1)]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    return (low + high) / 2, max(float(np.linalg.norm(high - low)), _LEAST_SIZE)

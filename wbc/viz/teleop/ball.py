"""A first obstacle for a robot that comes without a scenario."""

from itertools import count
from typing import Any

import numpy as np

from wbc.arrays import Vector
from wbc.collision.contact import ContactJudge
from wbc.collision.obstacles import Obstacles
from wbc.robot.robot import Robot
from wbc.tasks.state import State
from wbc.viz.teleop.extent import extent

# Shares of the robot's size. For an arm of one metre these are the `obstacle` task's defaults.
_CLEARANCE, _ACTIVATION = 0.03, 0.12
_RADIUS = 0.06  # Easy to catch with the mouse, and it hides little.
_STRIDE = 0.02  # Between two places that are tried.
_ARM_SIZE = 1.0  # m. A larger robot needs no more room than the task's defaults give it.
_ACROSS_THE_VIEW = np.array([0.84, 0.55, 0.0])  # To the camera's right, so that nothing hides it.


def ball_beside(robot: Robot, q: Vector, target: list[float]) -> tuple[dict[str, Any], ...]:
    """Two entries of a scenario: a ball, and the task that avoids it.

    The ball is a little too far to disturb the robot at `q`, or its tool at `target`.
    """
    state = State(robot)
    state.update(q)
    centre, size = extent(state)
    scale, radius = min(size, _ARM_SIZE), _RADIUS * size
    gap = (_CLEARANCE + _ACTIVATION) * scale + radius  # The robot is about to move a little.
    shape, obstacles = {"type": "sphere", "radius": radius}, Obstacles()
    obstacles.add("ball", shape, centre)
    judge = ContactJudge(robot, obstacles, self_collision=False)

    def is_clear(position: Vector) -> bool:
        obstacles.move("ball", position)
        to_target = float(np.linalg.norm(position - target)) - radius
        return to_target > gap and judge.distances(q)[0] > gap

    stride = _STRIDE * size * _ACROSS_THE_VIEW
    places = (centre + way * strides * stride for strides in count() for way in (1, -1))
    ball = {"name": "ball", "shape": shape, "position": next(filter(is_clear, places)).tolist()}
    avoid = {"type": "obstacle", "clearance": _CLEARANCE * scale, "activation": _ACTIVATION * scale}
    return ball, avoid

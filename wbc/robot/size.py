"""The length by which tolerances scale from a finger to an arm."""

from typing import Any

import numpy as np


def size_of(model: Any) -> float:
    """The robot's reach in m, or 1 if that is more."""
    reach = np.zeros(model.njoints)
    for joint in range(1, model.njoints):
        if parent := model.parents[joint]:
            reach[joint] = reach[parent] + np.linalg.norm(model.jointPlacements[joint].translation)
    ends = [
        reach[frame.parentJoint] + np.linalg.norm(frame.placement.translation)
        for frame in model.frames
        if frame.parentJoint
    ]
    return min(float(max(ends, default=0.0)), 1.0) or 1.0

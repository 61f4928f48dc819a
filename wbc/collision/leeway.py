"""The pairs that a grasp or a release brings into being start from the gap that they have.

A cup on a table, or between open fingers, is inside its clearance, and a guard would throw the two
apart. So such a pair keeps only the widest gap that it has had, until that is its whole clearance.
"""

import math
from typing import Any

import numpy as np

from wbc.arrays import Indices, Vector

_THINNEST = 1e-3  # Of the robot's size: the least gap at which the controller lets a contact rest.


class Leeway:
    """For some `rows` of a task. Those with one number in `groups` are surfaces of one pair."""

    def __init__(self, model: Any, rows: Indices, groups: Indices) -> None:
        self._rows, self._skin = rows, _THINNEST * _size(model)
        _, self._starts, self._group = np.unique(groups, return_index=True, return_inverse=True)
        self._widest: Vector = np.full(len(rows), -math.inf)
        self._time = math.nan

    def ease(self, time: float, distances: Vector, rows: Any) -> bool:
        """Rewrite the value and clearance of a task's `rows`. False once no pair needs it."""
        distances, whole = distances[self._rows], rows.clearance[self._rows]
        if time != self._time:  # Any later call of this tick only rehearses a step.
            gaps = np.minimum.reduceat(distances, self._starts)[self._group]
            self._time, self._widest = time, np.maximum(self._widest, gaps)
        room = self._widest - self._skin
        rows.clearance[self._rows] = kept = room.clip(0.0, whole)
        rows.value[self._rows] = distances - np.minimum(room, 0.0) - kept
        return bool((room < whole).any())


def _size(model: Any) -> float:
    """The robot's reach in m, or 1 if that is more, as the controller takes it."""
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

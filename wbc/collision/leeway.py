"""The pairs that a grasp or a release brings into being start from the gap that they have.

A cup on a table, or between open fingers, is inside its clearance, and a guard would throw the two
apart. So such a pair keeps only the widest gap that it has had, until that is its whole clearance.
"""

import math
from typing import Any

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.solvers.barrier import stop_rate

THINNEST = 1e-3  # Of the robot's size: the least gap at which the controller lets a contact rest.


class Leeway:
    """For some `rows` of a task. Those with one number in `groups` are surfaces of one pair.

    `gripped` says which are of a released object and a link that gripped it. `size` is the robot's.
    """

    def __init__(self, size: float, rows: Indices, groups: Indices, gripped: list[bool]) -> None:
        self._rows, self._gripped, self._skin = rows, np.array(gripped), THINNEST * size
        _, self._starts, self._group = np.unique(groups, return_index=True, return_inverse=True)
        # The widest gaps so far, less the room to brake: for the contact, and for the clearance.
        self._widest: Matrix = np.full((2, len(rows)), -math.inf)
        self._time = math.nan

    def ease(self, state: Any, distances: Vector, rows: Any, horizon: float) -> bool:
        """Rewrite the value and clearance of a task's `rows`. False once no pair needs it.

        `horizon` is the time in s over which the clearance's guard brakes.
        """
        own = self._rows
        distances, whole = distances[own], rows.clearance[own]
        if state.time != self._time and not state.ahead:  # Any later call only rehearses.
            closing = np.maximum(-(rows.jacobian[own] @ state.velocity), 0.0)
            # Only what touches, or was free to a moment ago, may brake into its contact.
            coasting = (self._gripped | (distances < self._skin)) / stop_rate(state.dt)
            gaps = distances - closing * [coasting, np.maximum(coasting, horizon)]
            least = np.minimum.reduceat(gaps, self._starts, axis=1)[:, self._group]
            self._time, self._widest = state.time, np.maximum(self._widest, least)
        contact, room = self._widest - self._skin
        lift = np.maximum(-contact, 0.0)
        rows.clearance[own] = kept = np.minimum(room + lift, whole)
        rows.value[own] = distances + lift - kept
        return bool((room < whole).any())

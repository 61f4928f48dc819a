"""What is known of each row beyond this tick: its length, and how it bends."""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.limits import Limits
from wbc.kernel import kernel
from wbc.tasks.table import Buffers

_LARGEST = 1e15
# Shares of the robot's size: a vanishing gradient is not magnified, and still bends.
_SHORTEST, _LEAST_BEND = 0.05, 0.3
_SHARPEST = 100.0  # 1/rad. At a corner, a distance bends without bound.
_CORNER_TIME = 0.5  # s for which a corner is remembered.


class History(NamedTuple):
    """An entry for each row of the table. It follows its row when the rows are laid out anew."""

    jacobian: Matrix  # Over the free DOFs.
    value: Vector
    drift: Vector
    change: Vector  # Of the drift, over the last tick.
    drift_bend: Vector
    bend: Vector
    length: Vector
    longest: Vector
    curvature: Vector
    secant: Vector  # How much the row turned over the last tick, per radian of motion.
    corner: Vector  # Its recent peak, over two ticks in a row.
    is_curved: Vector
    is_known: Vector


def empty_history(count: int, dofs: int) -> History:
    return History(np.zeros((count, dofs)), *np.zeros((len(History._fields) - 1, count)))


@kernel
def first_unusable(table: Buffers) -> int:
    """The first row that holds NaN or a number too large to square, or -1."""
    for row in range(table.value.size):
        size = abs(table.value[row]) + abs(table.drift[row]) + abs(table.clearance[row])
        for dof in range(table.jacobian.shape[1]):
            size += abs(table.jacobian[row, dof])
        if not size < _LARGEST:
            return row
    return -1


@kernel
def take_in(
    table: Buffers, limits: Limits, previous: Vector, dt: float, line: Vector, history: History
) -> None:
    """Take in this tick's rows. `line` is scratch.

    A row's mean rate over the coming tick is its rate now plus a bend: half of what the rate of the
    `previous` velocity has changed over the last tick. That is Adams and Bashforth's rule.
    """
    speed = 0.0
    for k in range(previous.size):
        speed += previous[k] ** 2
    for row in range(table.value.size):
        own, past = table.jacobian[row], history.jacobian[row]
        if previous.size < own.size:
            line[:] = 0.0
            for dof in range(own.size):
                line[limits.column[dof]] += limits.ratio[dof] * own[dof]
            own = line
        turn, moved, square = 0.0, 0.0, 0.0
        for k in range(previous.size):
            turn += (own[k] - past[k]) * previous[k]
            moved += (own[k] - past[k]) ** 2
            square += own[k] ** 2
            past[k] = own[k]
        known, most = history.is_known[row], history.curvature[row] * speed * dt
        history.is_curved[row] = max(history.is_curved[row], known * (moved > 1e-24 * square))
        secant = known * (table.drift[row] == 0.0) * math.sqrt(moved / (speed * dt * dt + 1e-18))
        corner = history.corner[row] * math.exp(-dt / _CORNER_TIME)
        history.corner[row] = min(
            max(corner, min(secant, history.secant[row])), _SHARPEST * math.sqrt(square)
        )
        history.secant[row] = secant
        # A jump is no bend, so a drift's change counts up to twice the one before.
        change, before = known * (table.drift[row] - history.drift[row]), history.change[row]
        history.drift_bend[row] = 0.5 * min(max(change, min(2 * before, 0.0)), max(2 * before, 0.0))
        history.bend[row] = history.drift_bend[row] + min(max(0.5 * known * turn, -most), most)
        history.value[row], history.drift[row] = table.value[row], table.drift[row]
        history.change[row], history.is_known[row] = change, 1.0
        history.length[row] = history.longest[row] = math.sqrt(square)


@kernel
def measure(group: Indices, is_contact: Indices, size: float, history: History) -> None:
    """Give the rows of a group, such as the three of a position, the length of the longest."""
    for row, first in enumerate(group):
        history.longest[first] = max(history.longest[first], history.length[row])
    for row, first in enumerate(group):
        longest = history.longest[first]
        is_alone = first == row and (row + 1 == group.size or group[row + 1] != row)
        history.length[row] = max(longest, _SHORTEST * size)
        bending = max(is_contact[row], history.is_curved[row])
        history.curvature[row] = bending * max(longest, _LEAST_BEND * size * is_alone)
        history.curvature[row] = max(history.curvature[row], is_contact[row] * history.corner[row])

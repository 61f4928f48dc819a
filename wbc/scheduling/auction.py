"""Choose the holders of the slots: winner-take-all under a soft priority, one slot at a time."""

import math

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel

# Soft priority: of the bids within this band of the best one, the highest priority wins.
_BAND = 0.15
# A holder's advantage. Below the band, so that priority pre-empts it at equal urgency.
LOYALTY = 0.11
_IDLE = 0.05
# The share of its row that a subtask needs left to it: to win a slot, and to keep one, ...
_USABLE_TO_WIN, _USABLE_TO_KEEP = 0.05, 0.02
# ... and, if it holds none, to bid its whole urgency.
_USABLE_TO_BID = 0.15


@kernel
def auction(
    urgency: Vector, held: Indices, rows: Matrix, loyalty: float, winners: Indices
) -> float:
    """Fill `winners`, strongest first, and -1 where no subtask can use a slot.

    `rows` are the subtasks' unit rows in the null space; with no columns, geometry is ignored.
    `held` is 1 for the present holders. Returns the least usable share among busy winners.
    """
    subtasks, freedom = rows.shape
    left = np.ones(subtasks)
    if freedom:
        for j in range(subtasks):
            square = 0.0
            for k in range(freedom):
                square += rows[j, k] ** 2
            left[j] = square
    bids, taken = np.empty(subtasks), np.empty((winners.size, freedom))
    winners[:] = -1
    tightest = 1.0
    for turn in range(winners.size):
        strongest = -1.0
        for j in range(subtasks):
            if left[j] < (_USABLE_TO_KEEP if held[j] else _USABLE_TO_WIN) ** 2:
                bids[j] = -np.inf
                left[j] = 0.0
                continue
            bids[j] = urgency[j]
            if left[j] < _USABLE_TO_BID**2 and not held[j]:
                bids[j] *= math.sqrt(left[j]) / _USABLE_TO_BID
            strongest = max(strongest, bids[j])
        if strongest < 0.0:
            break
        # Narrower among faint bids, so that a mild need still beats an idle holder.
        scale = min(0.5 + 0.5 * strongest, 1.0)
        best = -1.0
        for j in range(subtasks):
            if held[j]:
                bids[j] += loyalty * scale
            elif 0.0 <= bids[j] < _IDLE:
                bids[j] = -1.0
            best = max(best, bids[j])
        winner = 0
        while bids[winner] < best - _BAND * scale:
            winner += 1
        winners[turn] = winner
        if urgency[winner] >= _IDLE:
            tightest = min(tightest, math.sqrt(left[winner]))

        direction = taken[turn]
        for k in range(freedom):
            direction[k] = rows[winner, k]
        for earlier in range(turn):
            along = 0.0
            for k in range(freedom):
                along += direction[k] * taken[earlier, k]
            for k in range(freedom):
                direction[k] -= along * taken[earlier, k]
        for k in range(freedom):
            direction[k] /= math.sqrt(left[winner])
        left[winner] = 0.0
        for j in range(subtasks):
            if left[j] > 0.0:
                along = 0.0
                for k in range(freedom):
                    along += rows[j, k] * direction[k]
                left[j] -= along**2
    return tightest

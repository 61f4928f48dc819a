"""Choose the holders of the slots: winner-take-all under a soft priority, one slot at a time."""

import math

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.solvers.program import add, dot

# Soft priority: of the bids within this band of the best one, the highest priority wins.
_BAND = 0.15
# A holder's advantage. Below the band, so that priority pre-empts it at equal urgency.
LOYALTY = 0.11
_IDLE = 0.05
# The share of its row that a challenger needs left to it: to bid at all, and to bid in full.
_USABLE_TO_WIN, _USABLE_TO_BID = 0.02, 0.04
# A holder with less than this is stuck. It keeps its slot, or one that chases an unreachable goal
# would lose and retake it for ever, unless a newcomer repeats it or its row is void.
_STUCK, _VOID = 0.008, 1e-6
# Among the rows of one task, which share a priority, a holder's merit counts this many times.
_TENURE = 4.0
_OUT = -math.inf


@kernel
def _bid(urgency: float, left: float, holds: bool, upset: bool) -> float:
    if holds and left < _STUCK**2:
        return _OUT if upset else min(urgency, 1.0)
    if holds or left >= _USABLE_TO_BID**2:
        return urgency
    return urgency * math.sqrt(left) / _USABLE_TO_BID if left >= _USABLE_TO_WIN**2 else _OUT


@kernel
def _pick(bids: Vector, enough: float, ranks: Indices, held: Indices, left: Vector) -> int:
    """The best row of the highest-ranking task that bids `enough`."""
    winner, merit = -1, -1.0
    for j in range(bids.size):
        if winner >= 0 and ranks[j] != ranks[winner]:
            break
        if bids[j] >= enough:
            own = max(bids[j], 0.0) * math.sqrt(left[j]) * (_TENURE if held[j] else 1.0)
            if own > merit:
                winner, merit = j, own
    return winner


@kernel
def _take_direction(
    rows: Matrix, winner: int, taken: Matrix, turn: int, bids: Vector, left: Vector
) -> None:
    """One step of Gram-Schmidt: the winner's own direction is no longer left to the others."""
    for k in range(rows.shape[1]):
        taken[turn, k] = rows[winner, k]
    for earlier in range(turn):
        add(taken[turn], -dot(taken[turn], taken[earlier]), taken[earlier])
    scale = 1.0 / math.sqrt(left[winner])
    for k in range(rows.shape[1]):
        taken[turn, k] *= scale
    for j in range(bids.size):
        if bids[j] != _OUT:
            left[j] = max(left[j] - dot(rows[j], taken[turn]) ** 2, 0.0)


@kernel
def auction(
    urgency: Vector, ranks: Indices, held: Indices, rows: Matrix, loyalty: float, winners: Indices
) -> None:
    """Fill `winners`, strongest first, and -1 where no subtask can use a slot.

    `rows` are the subtasks' unit rows in the null space; with no columns, geometry is ignored.
    `ranks` never fall, and `held` is 1 for the present holders.
    """
    subtasks, freedom = rows.shape
    # The squared share of each row that the winners so far have left to it.
    left, bids, taken = np.ones(subtasks), np.zeros(subtasks), np.zeros((winners.size, freedom))
    for j in range(subtasks if freedom else 0):
        left[j] = dot(rows[j], rows[j])
        bids[j] = _OUT if left[j] < _VOID**2 else 0.0
    winners[:] = -1
    upset = False
    for turn in range(winners.size):
        strongest = _OUT
        for j in range(subtasks):
            if bids[j] != _OUT:
                bids[j] = _bid(urgency[j], left[j], held[j] != 0, upset)
                strongest = max(strongest, bids[j])
        if strongest == _OUT:
            break
        # Narrower among faint bids, so that a mild need still beats an idle holder.
        scale = min(0.5 + 0.5 * strongest, 1.0)
        best = _OUT
        for j in range(subtasks):
            if held[j]:
                bids[j] += loyalty * scale
            elif 0.0 <= bids[j] < _IDLE:
                bids[j] = -1.0
            best = max(best, bids[j])
        winners[turn] = winner = _pick(bids, best - _BAND * scale, ranks, held, left)
        bids[winner] = _OUT
        upset |= not held[winner]
        if left[winner] >= _STUCK**2:
            _take_direction(rows, winner, taken, turn, bids, left)


@kernel
def reseat(winners: Indices, before: Indices) -> bool:
    """Sort `winners` by slot. Holders keep theirs. Returns whether any slot changes hands."""
    queue, changed = winners.copy(), False
    winners[:] = -1
    for turn in range(queue.size):
        for slot in range(before.size):
            if queue[turn] == before[slot] >= 0:
                winners[slot], queue[turn] = queue[turn], -1
    turn = 0
    for slot in range(winners.size):
        while winners[slot] < 0 and turn < queue.size:
            winners[slot], turn = queue[turn], turn + 1
        changed |= winners[slot] != before[slot]
    return changed

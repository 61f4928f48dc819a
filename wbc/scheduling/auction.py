"""Choose the holders of the slots: winner-take-all under a soft priority, one slot at a time."""

import math

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.kernel.vectors import add, dot

_BAND = 0.15  # Soft priority: of the bids within this of the best one, the highest priority wins.
_LOYALTY = 0.11  # A holder's advantage. Below the band, so that priority pre-empts it.
_IDLE = 0.05  # A challenger that bids less comes last.
# The share of its row that a challenger needs left to it: to bid at all, and to bid in full.
_USABLE_TO_WIN, _USABLE_TO_BID = 0.02, 0.04
# A holder with less than this is stuck. It keeps its slot, or one that chases an unreachable goal
# would lose and retake it for ever, unless a newcomer repeats it or its row is void.
_STUCK, _VOID = 0.008, 1e-6
_TENURE = 4.0  # Among the rows of one task, a holder's merit counts this many times.
_OUT = -math.inf


@kernel
def _bid(urgency: float, left: float, holds: bool, upset: bool) -> float:
    if holds and left < _STUCK**2:
        return _OUT if upset else min(urgency, 1.0)
    if holds or left >= _USABLE_TO_BID**2:
        return urgency
    return urgency * math.sqrt(left) / _USABLE_TO_BID if left >= _USABLE_TO_WIN**2 else _OUT


@kernel
def _pick(bids: Vector, ranks: Indices, held: Vector, left: Vector) -> int:
    """The best row of the highest-ranking task that bids enough."""
    scale = min(0.5 + 0.5 * max(bids), 1.0)  # So that a mild need still beats an idle holder.
    for j, bid in enumerate(bids):
        bids[j] = bid + _LOYALTY * scale if held[j] else -1.0 if 0.0 <= bid < _IDLE else bid
    best, winner, merit = max(bids), -1, -1.0
    for j, bid in enumerate(bids):
        if bid >= best - _BAND * scale and (winner < 0 or ranks[j] == ranks[winner]):
            own = max(bid, 0.0) * math.sqrt(left[j]) * (_TENURE if held[j] else 1.0)
            winner, merit = (j, own) if own > merit else (winner, merit)
    return winner


@kernel
def auction(urgency: Vector, ranks: Indices, rows: Matrix, slots: int, seats: Vector) -> bool:
    """Turn the present `seats` (each subtask's slot from 1, or 0) into the next. True if new.

    `rows` are the subtasks' unit rows in the null space; with no columns, geometry is ignored.
    `ranks` never fall. Holders keep their slot, and one that nobody can use stays empty.
    """
    count, rest, held, upset = seats.size, rows.copy(), seats.copy(), False
    left, bids, seats[:] = np.empty(count), np.empty(count), 0.0
    for j in range(count):  # `left` is the squared share of a row that the winners have left.
        left[j] = dot(rest[j], rest[j]) if rest.size else 1.0
        bids[j] = _OUT if left[j] < _VOID**2 else 0.0
    for turn in range(min(slots, count)):
        for j in range(count):
            bids[j] = _bid(urgency[j], left[j], held[j] > 0, upset) if bids[j] != _OUT else _OUT
        if max(bids) == _OUT:
            break
        won = _pick(bids, ranks, held, left)
        seats[won] = held[won] or turn - slots  # Newcomers queue below zero.
        bids[won], held[won], upset = _OUT, 0.0, upset or not held[won]
        for j in range(count if rest.size and left[won] >= _STUCK**2 else 0):
            if bids[j] != _OUT:  # One step of Gram-Schmidt.
                add(rest[j], -dot(rest[j], rest[won]) / left[won], rest[won])
                left[j] = dot(rest[j], rest[j])
    for slot in range(1, slots + 1 if count else 0):
        if min(seats) < 0.0 and slot not in seats:
            seats[seats.argmin()] = slot
    return upset or (count > 0 and max(held) > 0.0)

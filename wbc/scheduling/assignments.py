"""Turn an auction's winners into an assignment: who sits in which slot, and who is served."""

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import kernel
from wbc.scheduling.auction import IDLE, auction
from wbc.solvers.roles import BOUND

_THREATENED = 1.05


@kernel
def _seat(winners: Indices, before: Indices, seats: Indices) -> bool:
    """Holders keep their slots and newcomers fill the rest. Returns whether any slot changed."""
    seated = np.zeros(winners.size, np.bool_)
    seats[:] = -1
    for slot in range(seats.size):
        for turn in range(winners.size):
            if winners[turn] == before[slot]:
                seats[slot], seated[turn] = before[slot], True
    slot = 0
    for turn in range(winners.size):
        if winners[turn] >= 0 and not seated[turn]:
            while seats[slot] >= 0:
                slot += 1
            seats[slot] = winners[turn]
    changed = False
    for slot in range(seats.size):
        changed |= seats[slot] != before[slot]
    return changed


@kernel
def _add_understudies(
    urgency: Vector,
    ranks: Indices,
    role: Indices,
    rows: Matrix,
    loyalty: float,
    before: Indices,
    order: Indices,
) -> None:
    """Fill the second half of `order` with who would hold the slots if no unthreatened margin did.

    Such a margin only bounds its direction. Understudies may use that direction within the bound.
    """
    slots = order.size // 2
    held, rivals = np.zeros(urgency.size, np.int64), urgency.copy()
    for turn in range(order.size):
        for j in (order[turn], before[turn]):
            if j >= 0:
                held[j] = 1
    for j in range(urgency.size):
        if (role[j] == BOUND and urgency[j] < _THREATENED) or urgency[j] < IDLE:
            rivals[j] = -1.0
    auction(rivals, ranks, held, rows, loyalty, order[slots:])
    for turn in range(slots, order.size):
        for holder in order[:slots]:
            if order[turn] == holder:
                order[turn] = -1


@kernel
def _differs(new: Indices, old: Indices, ranks: Indices) -> bool:
    """Whether two orders serve other subtasks, or their tasks in another sequence."""
    served, place = np.zeros(ranks.size, np.bool_), 0
    for j in new:
        if j >= 0:
            while place < old.size and old[place] < 0:
                place += 1
            if place == old.size or ranks[old[place]] != ranks[j]:
                return True
            place += 1
            served[j] = True
    dropped = False
    for j in old:
        dropped |= j >= 0 and not served[j]
    return dropped


@kernel
def decide(
    urgency: Vector,
    ranks: Indices,
    role: Indices,
    rows: Matrix,
    loyalty: float,
    seats: IndexMatrix,
    orders: IndexMatrix,
    ages: Vector,
) -> bool:
    """Hold an auction. If its result is new, make it assignment 0 and return True."""
    slots = seats.shape[1]
    held = np.zeros(urgency.size, np.int64)
    for holder in seats[0]:
        if holder >= 0:
            held[holder] = 1
    order, new_seats = np.empty(2 * slots, np.int64), np.empty(slots, np.int64)
    order[:] = -1
    auction(urgency, ranks, held, rows, loyalty, order[:slots])
    changed = _seat(order[:slots], seats[0], new_seats)
    if rows.shape[1]:
        for holder in order[:slots]:
            if holder >= 0 and role[holder] == BOUND and IDLE <= urgency[holder] < _THREATENED:
                _add_understudies(urgency, ranks, role, rows, loyalty, orders[0], order)
                break
        changed |= _differs(order, orders[0], ranks)
    if changed:
        for plan in range(ages.size - 1, -1, -1):
            ages[plan] = ages[plan - 1] if plan else 0.0
            for slot in range(slots):
                seats[plan, slot] = seats[plan - 1, slot] if plan else new_seats[slot]
            for turn in range(order.size):
                orders[plan, turn] = orders[plan - 1, turn] if plan else order[turn]
    return changed

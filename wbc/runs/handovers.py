"""Read from the merging matrix who held each slot, and when slots changed hands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wbc.arrays import Vector

ACTIVE = 0.5
"""The status above which a subtask counts as active."""
_NEGLIGIBLE = 0.01


def full_share(scheduler: Any) -> float:
    """What a full slot's row sums to. Zero if the rows are weights, which nobody hands over."""
    is_weighted = getattr(scheduler, "scales_by_status", False)
    return 0.0 if is_weighted else float(getattr(scheduler, "gamma", 0.8))


def holder_columns(merging: NDArray[np.float64], full: float) -> NDArray[np.int64]:
    """The subtask with the largest share of each slot, or -1 if more of the slot is empty."""
    if not merging.shape[-1]:
        return np.full(merging.shape[:-1], -1)
    is_held = merging.max(axis=-1) > np.maximum(full - merging.sum(axis=-1), 0.0)
    return np.where(is_held, merging.argmax(axis=-1), -1)


def find_handovers(
    time: Vector, merging: NDArray[np.float64], names: Sequence[str], full: float
) -> list[dict[str, Any]]:
    """Each change of a slot's holder, from when the shares start to move until they stop."""
    labels = [*names, None]
    found = []
    for slot in range(merging.shape[1] if full else 0):
        holder = holder_columns(merging[:, slot], full)
        shares = np.column_stack([merging[:, slot], full - merging[:, slot].sum(axis=1)])
        changes = [0, *(np.flatnonzero(np.diff(holder)) + 1).tolist(), len(time)]
        for before, change, after in zip(changes, changes[1:], changes[2:], strict=False):
            old, new = holder[change - 1], holder[change]
            start = change - 1 - _ticks_to_settle(shares[before:change, old][::-1])
            end = change + _ticks_to_settle(shares[change:after, new])
            span = {"start": float(time[start]), "end": float(time[end])}
            found.append({"slot": slot, **span, "from": labels[old], "to": labels[new]})
    return sorted(found, key=lambda handover: handover["start"])


def _ticks_to_settle(share: Vector) -> int:
    """How long it takes to come within a hundredth of its largest value."""
    return int(np.argmax(share >= (1.0 - _NEGLIGIBLE) * share.max()))


class HandoverCount:
    """Counts as `find_handovers` does, from a look now and then. None without a scheduler."""

    def __init__(self, scheduler: Any) -> None:
        self.count = None if scheduler is None else 0
        self._full = 0.0 if scheduler is None else full_share(scheduler)
        self._merging = b""
        self._holders: list[str | None] = []

    def look(self, command: Any) -> None:
        if self.count is None or not self._full or command.merging.tobytes() == self._merging:
            return
        self._merging, labels = command.merging.tobytes(), [*command.subtask_names, None]
        columns = holder_columns(command.merging, self._full).tolist()
        before, self._holders = self._holders, [labels[column] for column in columns]
        self.count += sum(old != new for old, new in zip(before, self._holders, strict=False))

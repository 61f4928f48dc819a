"""Read from the merging matrix who held each slot, and when slots changed hands."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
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
    blocks: Iterable[tuple[Vector, NDArray[np.float64]]], names: Sequence[str], full: float
) -> list[dict[str, Any]]:
    """Each change of a slot's holder, from when the shares start to move until they stop.

    `blocks` are consecutive pieces of a run's times and of its merging matrices.
    """
    labels = [*names, None]
    tenures: dict[int, list[_Tenure]] = {}
    for time, merging in blocks if full else ():
        holders, empty = holder_columns(merging, full), full - merging.sum(axis=2)
        for slot, holder in enumerate(holders.T):
            own = tenures.setdefault(slot, [])
            changes = [0, *(np.flatnonzero(np.diff(holder)) + 1).tolist(), len(time)]
            for start, end in pairwise(changes):
                column = int(holder[start])
                if not own or own[-1].holder != column:
                    if own:
                        own[-1].close()
                    own.append(_Tenure(column))
                shares = empty[:, slot] if column < 0 else merging[:, slot, column]
                own[-1].extend(time[start:end], shares[start:end])
    found: list[dict[str, Any]] = [
        {"slot": slot, "start": old.last_settled, "end": new.first_settled}
        | {"from": labels[old.holder], "to": labels[new.holder]}
        for slot, own in tenures.items()
        for old, new in pairwise(own)
    ]
    return sorted(found, key=lambda handover: handover["start"])


class _Tenure:
    """One holder's time in a slot. It is settled while within a hundredth of its largest share."""

    def __init__(self, holder: int) -> None:
        self.holder = holder
        self.first_settled = self.last_settled = math.nan
        self._highs = np.zeros((0, 2))  # The time and the share of those that could yet be first.

    def extend(self, time: Vector, share: Vector) -> None:
        points = np.vstack([self._highs, np.column_stack([time, share])])
        peaks = np.maximum.accumulate(points[:, 1])
        enough = peaks[-1] - _NEGLIGIBLE * abs(peaks[-1])
        self._highs = points[(np.diff(peaks, prepend=-np.inf) > 0) & (peaks >= enough)]
        self.first_settled = float(self._highs[0, 0])
        if (settled := time[share >= enough]).size:
            self.last_settled = float(settled[-1])

    def close(self) -> None:
        del self._highs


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

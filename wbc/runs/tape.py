"""Store one small array per tick: cheap to append to, and eight bytes a number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Stretch:
    """Ticks in a row that have the same `shape` and `names`."""

    names: Sequence[str]
    shape: tuple[int, ...]
    data: bytearray
    ticks: int = 0


class Tape:
    """The arrays' last axis may have names, and those may change from tick to tick."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._last = Stretch((), (-1,), bytearray())

    def append(self, values: Any, names: Sequence[str] = ()) -> None:
        values = np.asarray(values, np.float64)
        last = self._last
        if values.shape != last.shape or (names is not last.names and names != last.names):
            last = self._last = Stretch(names[:], values.shape, bytearray())
            self.stretches.append(last)
        last.data += values.tobytes()
        last.ticks += 1

    def names(self) -> list[str]:
        """Every name that was seen, in order of first appearance."""
        return list(dict.fromkeys(name for stretch in self.stretches for name in stretch.names))

    def array(self, absent: float = np.nan) -> NDArray[np.float64]:
        """Ticks on the first axis, and `names()` on the last if there are any."""
        columns = {name: column for column, name in enumerate(self.names())}
        shape = np.max([stretch.shape for stretch in self.stretches], axis=0).tolist()
        ticks = sum(stretch.ticks for stretch in self.stretches)
        whole = np.full((ticks, *shape[:-1], len(columns) or shape[-1]), absent)
        start = 0
        for stretch in self.stretches:
            index: list[Any] = [slice(start, start + stretch.ticks), *map(slice, stretch.shape)]
            if stretch.names:
                index[-1] = [columns[name] for name in stretch.names]
            whole[tuple(index)] = np.frombuffer(stretch.data).reshape(stretch.ticks, *stretch.shape)
            start += stretch.ticks
        return whole

    def trim(self, ticks: int) -> None:
        """Drop whatever follows the first `ticks`: what an interrupted tick left behind."""
        for stretch in self.stretches:
            stretch.ticks = min(stretch.ticks, ticks)
            del stretch.data[8 * stretch.ticks * math.prod(stretch.shape) :]
            ticks -= stretch.ticks
        self.stretches = [stretch for stretch in self.stretches if stretch.ticks]
        self._last = self.stretches[-1] if self.stretches else Stretch((), (-1,), bytearray())

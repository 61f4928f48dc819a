"""Short stand-ins for a run that is too long to hold. Each array is read once, when it is used."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wbc.runs.blocks import Array
from wbc.runs.run import TIMED, UNTIMED, Run, has_plan, reading_from
from wbc.viz.report.decimation import lowest_and_highest

_MOST_NUMBERS = 2_000_000  # In one array: 16 MB.
_FEWEST_ROWS = 100


def extremes(run: Run, buckets: int) -> Run:
    """Two rows for each bucket of ticks: every column's lowest and highest, as they came."""
    return _stand_in(run, _Extremes(run, _affordable(run, 2 * buckets) // 2))


def sampled(run: Run, rows: int) -> Run:
    """At most `rows` whole ticks, evenly spread from the first to the last."""
    return _stand_in(run, _Samples(run, _affordable(run, rows)))


def _affordable(run: Run, rows: int) -> int:
    widest = max(math.prod(run.shape(name)[1:]) for name in TIMED)
    return min(rows, max(_MOST_NUMBERS // widest, _FEWEST_ROWS))


def _stand_in(run: Run, source: Any) -> Run:
    labels = {name: getattr(run, name) for name in UNTIMED}
    return reading_from(source, None, has_plan(run), **labels, summary=run.summary, scene=run.scene)


def _numbered(run: Run, name: str) -> Iterator[tuple[int, Array]]:
    start = 0
    for (block,) in run.blocks(name):
        yield start, block
        start += len(block)


class _Samples:
    def __init__(self, run: Run, rows: int) -> None:
        self._run = run
        self._ticks = np.unique(np.linspace(0, run.shape("time")[0] - 1, rows).astype(int))

    def shape(self, name: str) -> tuple[int, ...]:
        return len(self._ticks), *self._run.shape(name)[1:]

    def pieces(self, name: str) -> Iterator[Array]:
        for start, block in _numbered(self._run, name):
            first, end = self._ticks.searchsorted([start, start + len(block)])
            yield block[self._ticks[first:end] - start]


class _Extremes:
    def __init__(self, run: Run, buckets: int) -> None:
        self._run, self._ticks = run, run.shape("time")[0]
        self._width = -(-self._ticks // buckets)

    def shape(self, name: str) -> tuple[int, ...]:
        return 2 * -(-self._ticks // self._width), *self._run.shape(name)[1:]

    def pieces(self, name: str) -> Iterator[Array]:
        so_far: list[Array] = []
        for start, block in _numbered(self._run, name):
            cuts = range(-start % self._width or self._width, len(block), self._width)
            for part in np.split(block, cuts):
                so_far = [lowest_and_highest(np.concatenate([*so_far, part]))]
                start += len(part)
                if start % self._width == 0 or start == self._ticks:
                    yield so_far.pop()

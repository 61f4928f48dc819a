"""Work through an array that is too long to hold, a few megabytes at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_NUMBERS_PER_BLOCK = 250_000  # 2 MB: enough that NumPy, not Python, takes the time.


class Source(Protocol):
    """Where the arrays of a run that have a row for each tick are read from."""

    def shape(self, name: str) -> tuple[int, ...]: ...

    def pieces(self, name: str) -> Iterator[Array]:
        """The array from its first tick to its last, cut anywhere."""


def rows_per_block(*shapes: tuple[int, ...]) -> int:
    """How many ticks of arrays with these shapes make a block."""
    return max(_NUMBERS_PER_BLOCK // max(sum(math.prod(shape[1:]) for shape in shapes), 1), 1)


def in_blocks(pieces: Iterable[Array], rows: int) -> Iterator[Array]:
    """The same ticks, cut after every `rows`."""
    held: list[Array] = []
    missing = rows
    for piece in pieces:
        while len(piece) >= missing:
            yield np.concatenate([*held, piece[:missing]])
            held, piece, missing = [], piece[missing:], rows
        held.append(piece)
        missing -= len(piece)
    if missing < rows:
        yield np.concatenate(held)

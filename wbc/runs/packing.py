"""A tape's numbers as bytes. What stands still, as most obstacles do, is stored only once."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wbc.runs.tape import Stretch

Layout = list[tuple[list[int], list[str]]]
"""For each stretch, the shape of one tick and the names of its last axis."""

BITS = np.dtype("<u8")  # Compared as integers, NaN equals itself.


def pack(stretches: Sequence[Stretch]) -> tuple[bytes, bytes]:
    """The layout as JSON, which seldom differs from one batch to the next, and the numbers."""
    pieces = []
    for stretch in stretches:
        rows = np.frombuffer(bytes(stretch.data), BITS).reshape(stretch.ticks, -1)
        changing = (rows != rows[0]).any(axis=0)
        count = stretch.ticks.to_bytes(BITS.itemsize, "little")
        pieces += [count, np.packbits(changing).tobytes(), rows[0].tobytes()]
        pieces.append(rows[1:, changing].tobytes())
    layout = [(stretch.shape, stretch.names) for stretch in stretches]
    return json.dumps(layout).encode(), b"".join(pieces)


def unpack(layout: Layout, packed: bytes) -> Iterator[NDArray[np.float64]]:
    """Each stretch, with its ticks on the first axis."""
    offset = 0

    def take(count: int, kind: np.dtype = BITS) -> NDArray[np.uint64]:
        nonlocal offset
        start, offset = offset, offset + count * kind.itemsize
        return np.frombuffer(packed[start:offset], kind, count)

    for shape, _ in layout:
        ticks, size = int(take(1)[0]), math.prod(shape)
        flags = take(-(-size // 8), np.dtype(np.uint8))
        changing = np.flatnonzero(np.unpackbits(flags.view(np.uint8), count=size))
        rows = np.repeat(take(size)[None], ticks, axis=0)
        rows[1:, changing] = take((ticks - 1) * changing.size).reshape(ticks - 1, changing.size)
        yield rows.view("<f8").reshape(ticks, *shape)

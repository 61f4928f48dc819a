"""Store what was foreseen of the margins in a small part of the room that they take.

A plan's value stands until the next plan, but a margin that is lower now takes its place, and that
changes on every tick. So only the dips are stored: the values that are not the margin's own.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from wbc.runs.archive import Archive
from wbc.runs.blocks import Array, in_blocks, rows_per_block
from wbc.runs.packing import BITS
from wbc.runs.tape import Stretch

FORESEEN, DIPS = "foreseen", "foreseen_dips"


def no_plan(shape: tuple[int, ...]) -> Array:
    """NaN throughout, in no memory."""
    return np.broadcast_to(np.nan, shape)


def to_dips(margins: Array, foreseen: Array) -> Array:
    return np.where(foreseen == margins, np.inf, foreseen)


def from_dips(margins: Array, dips: Array) -> Array:
    return np.where(dips == np.inf, margins, dips)


def pack_foreseen(margins: Sequence[Stretch], by_tick: Mapping[int, Array]) -> bytes:
    """For each stretch, a bit for each dip that says whether it is new, and then the new ones."""
    pieces, start = [], 0
    for stretch in margins:
        absent = np.full(stretch.shape, np.nan)
        rows = np.array([by_tick.get(start + tick, absent) for tick in range(stretch.ticks)])
        dips = to_dips(np.frombuffer(bytes(stretch.data)).reshape(rows.shape), rows).view(BITS)
        is_new = np.ones(dips.shape, bool)
        is_new[1:] = dips[1:] != dips[:-1]
        pieces += [np.packbits(is_new).tobytes(), dips[is_new].tobytes()]
        start += stretch.ticks
    return b"".join(pieces)


def unpack_foreseen(margins: Iterable[Array], packed: bytes | None) -> Iterator[Array]:
    """What was foreseen during each stretch of `margins`. A batch with no plan packs nothing."""
    offset = 0
    for stretch in margins:
        if packed is None:
            yield no_plan(stretch.shape)
            continue
        flags = np.frombuffer(packed, np.uint8, -(-stretch.size // 8), offset)
        is_new = np.unpackbits(flags, count=stretch.size).astype(bool)
        new = np.frombuffer(packed, "<f8", int(is_new.sum()), offset + flags.nbytes)
        offset += flags.nbytes + new.nbytes
        places = np.zeros(stretch.size, int)
        places[is_new] = np.arange(len(new))
        yield from_dips(stretch, new[np.maximum.accumulate(places.reshape(stretch.shape))])


class RunArchive(Archive):
    """Gives `foreseen` as if the file held it."""

    def shape(self, name: str) -> tuple[int, ...]:
        return super().shape(DIPS if name == FORESEEN else name)

    def pieces(self, name: str) -> Iterator[Array]:
        if name != FORESEEN:
            yield from super().pieces(name)
            return
        rows = rows_per_block(self.shape(DIPS))
        margins, dips = (in_blocks(self.pieces(each), rows) for each in ("margins", DIPS))
        yield from map(from_dips, margins, dips)

"""Read and write the arrays of a NumPy archive without holding them whole."""

import math
import weakref
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from wbc.runs.blocks import Array, rows_per_block

_QUICKEST = 1  # zlib's usual level takes three times as long, to save a few percent.


class Archive:
    """Stays open, so that its file may be moved or replaced meanwhile. It runs no pickle."""

    def __init__(self, path: Path) -> None:
        file = path.open("rb")
        weakref.finalize(self, file.close).atexit = False
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path.name} is not a whole NumPy archive")
        self._zip = zipfile.ZipFile(file)

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._zip.namelist()

    def whole(self, name: str) -> Any:
        with self._member(name) as member:
            return npy.read_array(member, allow_pickle=False)

    def shape(self, name: str) -> tuple[int, ...]:
        with self._member(name) as member:
            return _header(member)[0]

    def dtype(self, name: str) -> np.dtype:
        with self._member(name) as member:
            return _header(member)[2]

    def pieces(self, name: str) -> Iterator[Array]:
        with self._member(name) as member:
            shape, is_by_column, dtype = _header(member)
            if is_by_column:  # Only a run that was held whole is written so.
                yield self.whole(name)
                return
            rows = rows_per_block(shape)
            for start in range(0, shape[0], rows):
                own = (min(rows, shape[0] - start), *shape[1:])
                content = member.read(math.prod(own) * dtype.itemsize)
                yield np.frombuffer(content, dtype).reshape(own)

    def _member(self, name: str) -> IO[bytes]:
        return self._zip.open(f"{name}.npy")


def append_array(path: Path, name: str, shape: tuple[int, ...], pieces: Iterable[Array]) -> None:
    """Add an array of `shape` to the archive at `path`."""
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=_QUICKEST) as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as member,
    ):
        npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
        for piece in pieces:
            member.write(piece.astype("<f8", copy=False).tobytes())


def _header(member: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first_form = npy.read_magic(member) == (1, 0)
    return (npy.read_array_header_1_0 if is_first_form else npy.read_array_header_2_0)(member)

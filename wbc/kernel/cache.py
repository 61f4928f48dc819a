"""Keep a kernel's machine code on disk, and trust the file only if it is whole."""

import pickle
import sys
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class KernelCache(FunctionCache):
    """One file for each kernel, in the folder that Numba chooses, led by a checksum.

    Numba's own files have none, so a damaged one stops the import or runs as machine code. The
    function's `__qualname__` must hold its fingerprint: nothing else tells a stale file.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
            path = self._path(context.codegen())
            stored = path.read_bytes()
            checksum, content = stored[:4], stored[4:]
            if checksum == _checksum(path, content):
                return self._impl.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        content = dumps(self._impl.reduce(compiled))
        path = self._path(compiled.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(_checksum(path, content) + content)
            draft.replace(path)
        except OSError:  # A full disk costs the next start some time, and no more.
            with suppress(OSError):
                draft.unlink()

    def _path(self, codegen: Any) -> Path:
        module = Path(self._py_func.__code__.co_filename).stem
        name = self._py_func.__qualname__.rpartition(".")[2]
        platform = zlib.crc32(repr((codegen.magic_tuple(), sys.version)).encode())
        return Path(self.cache_path, f"{module}.{name}.{platform:08x}.nbc")


def _checksum(path: Path, content: bytes) -> bytes:
    """Covers the name too, so that one kernel's file cannot stand in for another's."""
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(4)

"""Keep a kernel's machine code on disk, and trust the file only if it is whole."""

import os
import pickle
import sys
import uuid
import zlib
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.serialize import dumps

from wbc.kernel import helpers
from wbc.kernel.ledger import announce_compiling
from wbc.kernel.sources import is_own


class _LastResort(caching.UserWideCacheLocator):
    """Numba has no cache where it can write none, but a read-only image has one to read."""

    def ensure_cache_path(self) -> None:
        pass


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _LastResort]


class KernelCache(caching.FunctionCache):
    """One file for each kernel, in the folder that Numba chooses, led by a checksum.

    Numba's own files have none, so a damaged one stops the import or runs as machine code. The
    function's `__qualname__` must hold its fingerprint: nothing else tells a stale file.
    """

    _impl_class = _Storage
    file: Path | None = None
    write_error: OSError | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in self._folders():
            with suppress(Exception):  # Whatever is wrong with the file, compiling replaces it.
                path = Path(folder, self._file_name(context.codegen()))
                stored = path.read_bytes()
                checksum, content = stored[:4], stored[4:]
                if checksum == _checksum(path, content):
                    loaded, self.file = self._impl.rebuild(context, pickle.loads(content)), path
                    return loaded
        announce_compiling()
        if is_own(self._py_func) and os.access(self.cache_path, os.W_OK):
            helpers.start()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        content = dumps(self._impl.reduce(compiled))
        path = Path(self.cache_path, self._file_name(compiled.codegen))
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(path, content) + content)
            self.file = draft.replace(path)
        except OSError as error:  # A full disk costs the next start some time, and no more.
            self.write_error = OSError(error.errno, error.strerror, self.cache_path)
            with suppress(OSError):
                draft.unlink()

    def _folders(self) -> list[str]:
        """Those that Numba passed over, which another user may have filled, then its choice."""
        kinds = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
        kinds += [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        source = self._py_func.__code__.co_filename
        folders = (kind(self._py_func, source).get_cache_path() for kind in kinds)
        return [*takewhile(lambda folder: folder != self.cache_path, folders), self.cache_path]

    def _file_name(self, codegen: Any) -> str:
        module = Path(self._py_func.__code__.co_filename).stem
        name = self._py_func.__qualname__.rpartition(".")[2]
        platform = zlib.crc32(repr((codegen.magic_tuple(), sys.version)).encode())
        return f"{module}.{name}.{platform:08x}.nbc"


def _checksum(path: Path, content: bytes) -> bytes:
    """Covers the name too, so that one kernel's file cannot stand in for another's."""
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(4)

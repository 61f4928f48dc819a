"""The file that a recording grows in. Whatever was written whole outlives the process.

After a line that gives the format come records, each a set of named parts. A record is the sizes
of its index and its body and a checksum of both, then the index as JSON, then the body.
"""

import fcntl
import json
import os
import shutil
import struct
import tempfile
import weakref
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from wbc.errors import WbcError
from wbc.runs.files import refuse_to_replace, unwritable, writable_folder

SPOOL_FILE = "recording.part"
_FORMAT_NAME = b"wbc recording "
_FIRST_LINE = _FORMAT_NAME + b"1\n"
START = len(_FIRST_LINE)
"""Where the first record begins."""
_HEAD = struct.Struct("<IQI")


class Spool:
    """Records at the offsets that the caller keeps, so that a write can safely be repeated.

    Until `create` or `open` gives it a `path`, it is a temporary file that has no name.
    """

    def __init__(self) -> None:
        self.path: Path | None = None
        self._descriptor: int | None = None

    @classmethod
    def create(cls, folder: Path, overwrite: bool) -> "Spool":
        path = writable_folder(folder) / SPOOL_FILE
        try:
            if overwrite:
                remove_spool(folder)
            spool = cls._at(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            spool._lock(fcntl.LOCK_EX)
            os.write(spool._file(), _FIRST_LINE)
        except OSError as error:
            if isinstance(error, FileExistsError):
                refuse_to_replace(path)
            raise unwritable(path, error) from None
        return spool

    @classmethod
    def open(cls, folder: Path) -> tuple["Spool", int]:
        """The spool that a recording left, and where its last whole record ends."""
        spool = cls._at(folder / SPOOL_FILE, os.O_RDONLY)
        first_line = spool._read(0, START)
        if not _FIRST_LINE.startswith(first_line):
            if first_line.startswith(_FORMAT_NAME):
                raise WbcError(f"{spool.path} has a format that this wbc predates. Upgrade wbc.")
            raise ValueError(f"{SPOOL_FILE} is not a recording")
        end, size = START, os.fstat(spool._file()).st_size
        while end + _HEAD.size <= size:
            index_size, body_size, checksum = _HEAD.unpack(spool._read(end, _HEAD.size))
            following = end + _HEAD.size + index_size + body_size
            if not index_size or following > size:
                break
            if zlib.crc32(spool._read(end + _HEAD.size, index_size + body_size)) != checksum:
                break
            end = following
        return spool, end

    def write(self, offset: int, parts: Mapping[str, bytes]) -> int:
        """Put a record at `offset`, and return where it ends."""
        index = json.dumps({name: len(part) for name, part in parts.items()}).encode()
        content = b"".join([index, *parts.values()])
        head = _HEAD.pack(len(index), len(content) - len(index), zlib.crc32(content))
        try:
            for unwritten in (memoryview(head), memoryview(content)):
                while unwritten:
                    count = os.pwrite(self._file(), unwritten, offset)
                    unwritten, offset = unwritten[count:], offset + count
        except OSError as error:
            raise WbcError(
                f"The recording cannot grow in {self.folder}: {error.strerror or error}. What it "
                "holds can still be saved. Free some space, or record into another folder."
            ) from None
        return offset

    def records(self, names: Collection[str], end: int) -> Iterator[dict[str, bytes]]:
        """Of each record before `end`, the parts that are among `names`."""
        offset = START
        while offset < end:
            index_size = _HEAD.unpack(self._read(offset, _HEAD.size))[0]
            index = json.loads(self._read(offset + _HEAD.size, index_size))
            offset += _HEAD.size + index_size
            parts = {}
            for name, size in index.items():
                if name in names:
                    parts[name] = self._read(offset, size)
                offset += size
            yield parts

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path(tempfile.gettempdir())

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder).free

    def unlock(self) -> None:
        """Nothing more will be written, so the file may be removed. It stays readable."""
        self._lock(fcntl.LOCK_UN)

    def _lock(self, operation: int) -> None:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(self._file(), operation)

    @classmethod
    def _at(cls, path: Path, flags: int) -> "Spool":
        spool = cls()
        spool.path = path.absolute()
        spool._own(os.open(path, flags, 0o666))
        return spool

    def _own(self, descriptor: int) -> int:
        self._descriptor = descriptor
        weakref.finalize(self, os.close, descriptor).atexit = False  # A handler may yet save.
        return descriptor

    def _file(self) -> int:
        if self._descriptor is not None:
            return self._descriptor
        with tempfile.TemporaryFile() as file:
            return self._own(os.dup(file.fileno()))

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file(), size, offset)


def refuse_live_spool(folder: Path) -> None:
    try:
        with (folder / SPOOL_FILE).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        raise WbcError(f"A recording is still writing to {folder}. Choose another place.") from None
    except OSError:  # There is none, or the file system has no locks.
        pass


def remove_spool(folder: Path) -> None:
    """Remove what a recording left in `folder`."""
    refuse_live_spool(folder)
    try:
        (folder / SPOOL_FILE).unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(folder / SPOOL_FILE, error) from None

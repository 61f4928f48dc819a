"""A sweep's finished rows, on disk as each one arrives, so that the sweep can resume."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from wbc.errors import WbcError
from wbc.runs.files import unwritable

JOURNAL_FILE = "journal.jsonl"
_FORMAT_VERSION = 1


class Journal:
    """The first line tells which sweep this is. Each later line is `[index, row]`."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self.rows: dict[int, dict[str, Any]] = {}

    def add(self, index: int, row: dict[str, Any]) -> None:
        self._write([index, row])
        self.rows[index] = row

    def resume(self, identity: dict[str, Any]) -> None:
        """Read the rows so far, or begin if there are none."""
        identity = {"format version": _FORMAT_VERSION, **identity}
        self._file.seek(0)
        content = self._file.read()
        whole = content[: content.rfind(b"\n") + 1]  # A crash may have cut the last line short.
        if whole:
            try:
                earlier, *entries = map(json.loads, whole.splitlines())
                changed = [part for part in identity if earlier.get(part) != identity[part]]
                self.rows = {int(index): dict(row) for index, row in entries}
            except (ValueError, TypeError, AttributeError):
                raise WbcError(f"{self._path} is damaged. Start again with --overwrite.") from None
            if changed and self.rows:
                raise WbcError(
                    f"{self._path.parent} holds a different sweep (it differs in: "
                    f"{', '.join(changed)}). Choose another --out, or replace it with --overwrite."
                )
        self._file.truncate(len(whole) if self.rows else 0)
        if not self.rows:
            self._write(identity)

    def _write(self, entry: Any) -> None:
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
            self._file.flush()
        except OSError as error:
            raise unwritable(self._path, error) from None


@contextmanager
def open_journal(folder: Path, identity: dict[str, Any], overwrite: bool) -> Iterator[Journal]:
    path = folder / JOURNAL_FILE
    try:
        file = path.open("ab+")
    except OSError as error:
        raise unwritable(path, error) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WbcError(f"Another sweep is writing to {folder}. Choose another --out.") from None
        if overwrite:
            file.truncate(0)
        journal = Journal(file, path)
        journal.resume(identity)
        yield journal

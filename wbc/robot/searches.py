"""Note where a robot's files were looked for, so that one which appears there later is seen."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from stat import S_ISREG

Stamp = tuple[int, int] | None
Searched = dict[str | Path, Stamp]

_searched: ContextVar[Searched] = ContextVar("searched")


def is_file(path: str | Path) -> bool:
    """As `os.path.isfile`. Within `noting_searches`, the answer is noted."""
    stamp = _stamp(path)
    _searched.get({}).setdefault(path, stamp)
    return stamp is not None


@contextmanager
def noting_searches() -> Iterator[Searched]:
    searched: Searched = {}
    token = _searched.set(searched)
    try:
        yield searched
    finally:
        _searched.reset(token)


def has_changed(searched: Searched) -> bool:
    """Whether a file has come, gone or been written in any of those places."""
    return any(_stamp(path) != stamp for path, stamp in searched.items())


def _stamp(path: str | Path) -> Stamp:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_size, found.st_mtime_ns) if S_ISREG(found.st_mode) else None

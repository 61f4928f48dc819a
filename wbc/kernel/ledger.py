"""Tell the user when this process starts to compile, and note where each kernel is kept."""

import logging
from functools import cache
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger("wbc.kernel")


class Record(NamedTuple):
    """A kernel of this process. `file` is None if the next start must compile it again."""

    name: str
    was_compiled: bool
    file: Path | None
    write_error: OSError | None


records: list[Record] = []


@cache
def announce_compiling() -> None:
    """A warning, since Python shows nothing milder to a program that has set up no logging."""
    log.warning("wbc is compiling kernels, for up to a few minutes. `wbc compile` does this ahead.")

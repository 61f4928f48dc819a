"""Write results so that a crash leaves no half file, and no result replaces another unasked."""

import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from wbc.errors import WbcError


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` only if the block ends well."""
    draft = path.parent / f".{uuid.uuid4().hex[:12]}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if not overwrite:
            _claim(draft, path)
        os.replace(draft, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def refuse_to_replace(path: Path) -> None:
    if os.path.lexists(path):
        raise WbcError(
            f"{path} already exists. Choose another place, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


def writable_folder(folder: Path) -> Path:
    """Create `folder`, so that a bad place is refused before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError("Permission denied")
    except OSError as error:
        raise unwritable(folder, error) from None
    return folder


def fresh_folder(parent: Path, name: str) -> Path:
    """Create `parent/name`, or `parent/name-2` and so on if that is taken."""
    for number in count(1):
        folder = parent / (file_name(name) + (f"-{number}" if number > 1 else ""))
        try:
            writable_folder(parent)
            folder.mkdir()
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise unwritable(folder, error) from None
    return folder


def file_name(name: str) -> str:
    """A user's name, reduced to what is safe as one part of a path."""
    encoding = sys.getfilesystemencoding()
    name = name.encode(encoding, "replace").decode(encoding)
    return re.sub(r"[^\w.+-]+", "-", name)[:60].strip(".-") or "run"


def _claim(draft: Path, path: Path) -> None:
    """Take the name `path`, or fail. A hard link does both in one step, so rivals cannot tie."""
    try:
        os.link(draft, path)
    except OSError:  # The name is taken, or the file system has no hard links.
        refuse_to_replace(path)


def unwritable(path: Path, error: OSError) -> WbcError:
    return WbcError(f"Cannot write {path}: {error.strerror or error}. Choose another place.")

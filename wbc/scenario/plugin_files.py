"""Import the Python files that the user names with `--plugin`, and point at faults in plugins."""

import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from zlib import crc32

from wbc.errors import TaskError, UnknownNameError, WbcError

_OWN_CODE = Path(__file__).parents[1]
_importing = threading.RLock()  # A Dask worker runs several cases at once.


def load_plugins(paths: Iterable[Path] | None) -> None:
    """Run each file once, so that its `@wbc.register` decorators take effect."""
    with _importing:
        for path in paths or ():
            _import(path)


@contextmanager
def suggesting_plugin_files() -> Iterator[None]:
    """Add to an unknown task's error that its file may not have been imported."""
    try:
        yield
    except UnknownNameError as error:
        hint = "For a task of your own, name its file with --plugin FILE, or import it first."
        raise UnknownNameError(f"{error} {hint}", error.name) from None


def with_origin(error: BaseException) -> str:
    """The error's message, and the file and line at which a task raised, if one did."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, TaskError) and link.__cause__ is not None:
            frames = traceback.extract_tb(link.__cause__.__traceback__)
            foreign = [frame for frame in frames if _OWN_CODE not in Path(frame.filename).parents]
            if foreign:  # The task's own file, and not that of a library which it calls.
                last = [frame for frame in foreign if frame.filename == foreign[0].filename][-1]
                return f"{error} (at {last.filename}:{last.lineno}, in {last.name})"
        link = link.__cause__
    return str(error)


def _import(given: Path) -> None:
    path = Path(given).resolve()
    if not path.is_file():
        raise WbcError(f"Plugin file {given} does not exist. Give the path of a Python file.")
    # Files of one name in two folders, or one named like a library, must not meet.
    name = f"{path.stem.replace('.', '_')}_{crc32(bytes(path)):08x}"
    if name in sys.modules:
        return
    loader = SourceFileLoader(name, str(path))
    spec = spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{given}:{lines[-1]}" if lines else given
        cause = error if isinstance(error, WbcError) else f"{type(error).__name__}: {error}"
        raise WbcError(f"{where}: the plugin file failed to import. {cause}") from error

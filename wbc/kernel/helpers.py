"""Use the other cores while a process compiles.

It compiles each kernel as it meets it. Helper processes start from the controller's last kernel and
work backwards, so it soon finds the rest in the cache. It never waits for one.
"""

import atexit
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import config

_MOST = 3  # Each takes 300 MB, and a few seconds to get going.
# They reach the distances last, when a program that began with the controller is at its tasks.
_LOAD = "lambda: [*map(importlib.import_module, ['wbc.collision.meter', 'wbc.control.controller'])]"
_PROGRAM = f"import importlib, wbc.kernel.helpers as own; own.work({_LOAD}, {{}}, {{}})"

postponed: list[Callable[[], object]] | None = None
"""In a helper, what compiles each of the kernels that it has met. Otherwise None."""
_started: float | None = None


def start() -> None:
    """Start the helpers, once. They end with this process, if not before."""
    global _started
    # Where Python is embedded, `sys.executable` is the program around it.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _started is not None or postponed is not None or not is_python:
        return
    _started, count = time.time(), min(_cores() - 1, _MOST)
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": config.CACHE_DIR}
    silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for number in range(count):
        command = [sys.executable, "-P", "-c", _PROGRAM.format(number, count)]
        with suppress(OSError):  # Whatever a helper leaves undone, this process does.
            atexit.register(_stop, subprocess.Popen(command, env=environment, **silent))


def have_made(file: Path | None) -> bool:
    """Whether a file of the cache is newer than the helpers."""
    with suppress(OSError):
        return file is not None and _started is not None and file.stat().st_mtime > _started
    return False


def work(load: Callable[[], object], number: int, count: int) -> None:
    """Be helper `number` of `count`, for the kernels that `load` defines."""
    global postponed
    postponed = []
    load()
    for build in postponed[::-1][number::count]:
        build()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _stop(helper: subprocess.Popen[Any]) -> None:
    helper.kill()
    helper.wait()

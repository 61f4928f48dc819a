"""A fresh process for measurements that earlier ones would spoil, and its memory."""

import ctypes
import gc
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def resident_megabytes(peak: bool = False) -> float:
    """Linux only. `getrusage` would report the parent's peak too."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(fields["VmHWM" if peak else "VmRSS"].split()[0]) / 1024


def memory_in_use() -> tuple[int, float]:
    """Python's allocated blocks and the resident MB, once all that is free has been given back."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(0)
    return sys.getallocatedblocks(), resident_megabytes()

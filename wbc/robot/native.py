"""Call Pinocchio's and coal's parsers, which give their reasons only on C stderr."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any

from wbc.errors import WbcError

_STDERR = 2
_redirecting = threading.Lock()


def call_parser(parser: Callable[..., Any], *arguments: Any) -> Any:
    """Return what `parser` returns. What it prints goes into the error, if there is one."""
    with _redirecting, tempfile.TemporaryFile() as printed:
        if sys.stderr is not None:
            sys.stderr.flush()
        original = os.dup(_STDERR)
        os.dup2(printed.fileno(), _STDERR)
        try:
            return parser(*arguments)
        except (ValueError, RuntimeError, IndexError, MemoryError) as error:
            printed.seek(0)
            reasons = re.findall(r"Error:\s+(.*)", printed.read(4096).decode(errors="replace"))
            reason = " ".join(reasons) or str(error).rpartition("message:")[2]
            raise WbcError(" ".join(reason.split())[:600]) from None
        finally:
            os.dup2(original, _STDERR)
            os.close(original)

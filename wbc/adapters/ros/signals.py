"""Turn the signals that end a process into a request, so that there is time to brake."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP")  # The last comes when a terminal or its link is lost.


@contextmanager
def deferred_endings() -> Iterator[list[signal.Signals]]:
    """Yield a list that each one joins. None interrupts the block, however often it comes."""
    received: list[signal.Signals] = []
    before: dict[signal.Signals, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for ending in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
            if ending.name != "SIGHUP" or signal.getsignal(ending) != signal.SIG_IGN:  # nohup
                before[ending] = signal.signal(
                    ending, lambda number, _: received.append(signal.Signals(number))
                )
    try:
        yield received
    finally:
        for ending, handler in before.items():
            signal.signal(ending, signal.SIG_DFL if handler is None else handler)

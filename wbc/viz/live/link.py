"""The control loop's end of the pipe to the painter process. Writing to it never waits."""

import json
import os
import pickle
import subprocess
import sys
import time
import weakref
from pathlib import Path
from typing import Any, NamedTuple

from wbc.errors import WbcError
from wbc.runs.scene.format import Frame, Scene, Shape
from wbc.viz.stage import ROOT

FRAME_TIME = 1 / 30  # s
_EXIT_WAIT = 2.0
_FLUSH_WAIT = 1.0


class Update(NamedTuple):
    """A frame, with the shapes that are new since the last one. `aim` resets the camera."""

    frame: Frame
    shapes: list[Shape]
    subtasks: list[str]
    owners: list[str]
    aim: bool


class Link:
    """Starts the painter, which serves at `host` and `port`, or else draws on `viewer`."""

    def __init__(self, scene: Scene, host: str, port: int, viewer: Any) -> None:
        options = _options(host, port, viewer)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "wbc.viz.live.painter", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C, in a notebook too, is meant for the loop alone.
        )
        self._stop = weakref.finalize(self, _stop, self.process, os.getpid())
        self._unsent = memoryview(b"")
        try:
            answer = self._greet(options, scene)
        except BaseException:
            self._stop()
            raise
        self.url: str = answer.get("url") or viewer.url()
        if viewer is None:
            print(f"Live view: {self.url}", file=sys.stderr, flush=True)

    @property
    def alive(self) -> bool:
        """False once closed, or once the painter is found dead."""
        return self._stop.alive

    def ready(self) -> bool:
        """Send what is left of the last update. True if the pipe can now take another."""
        try:
            while self.alive and self._unsent:
                self._unsent = self._unsent[os.write(self._pipe, self._unsent) :]
        except BlockingIOError:
            return False
        except OSError:
            self._stop()
        return self.alive

    def send(self, update: Update) -> None:
        """Start sending `update`. Call only after `ready` said yes."""
        self._unsent = memoryview(pickle.dumps(update))
        self.ready()

    def wait(self) -> bool:
        """As `ready`, but waits up to a second."""
        deadline = time.monotonic() + _FLUSH_WAIT
        while not self.ready() and self.alive and time.monotonic() < deadline:
            time.sleep(0.002)
        return self.ready()

    def close(self) -> None:
        """End the painter."""
        self._stop()

    def _greet(self, options: dict[str, Any], scene: Scene) -> dict[str, str]:
        stdin, stdout = self.process.stdin, self.process.stdout
        assert stdin is not None and stdout is not None
        try:
            pickle.dump((options, scene), stdin)
            stdin.flush()
            answer = json.loads(stdout.readline())
        except (OSError, ValueError):
            raise WbcError("The viewer's process did not start; its error is above.") from None
        if "error" in answer:
            raise WbcError(
                f"Cannot serve the live view at {options['host']!r}, port {options['port']}: "
                f"{answer['error']}. Give an address of this machine, and port 0 for a free one."
            )
        self._pipe = stdin.fileno()
        os.set_blocking(self._pipe, False)
        return answer


def _options(host: str, port: int, viewer: Any) -> dict[str, Any]:
    if not isinstance(host, str) or not host:
        raise WbcError(f"host must be an address such as '127.0.0.1', not {host!r}.")
    if not isinstance(port, int) or not 0 <= port < 2**16:
        raise WbcError(f"port must be 0 (any free one) to 65535, not {port!r}.")
    options = {"host": host, "port": port, "zmq_url": None, "root": ROOT}
    if viewer is None:
        return options
    try:
        return options | {"zmq_url": viewer.window.zmq_url, "root": f"{viewer.path.lower()}/wbc"}
    except AttributeError:
        raise WbcError(
            f"viewer must be a meshcat.Visualizer, not {type(viewer).__name__}. "
            "Of Pinocchio's MeshcatVisualizer, pass its .viewer."
        ) from None


def _import_path() -> str:
    """The painter must find wbc wherever this process did, but not a script's own modules."""
    return os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path[1:])])


def _stop(process: Any, owner: int) -> None:
    if os.getpid() != owner:  # A forked copy of this process is exiting.
        return
    try:
        process.communicate(timeout=_EXIT_WAIT)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        process.stdout.close()

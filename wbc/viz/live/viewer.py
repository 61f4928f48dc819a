"""The live view of a user's own control loop."""

import html
import math
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from wbc.runs.scene.capture import FrameGrabber
from wbc.viz.live.link import FRAME_TIME, Link, Update

if TYPE_CHECKING:
    from wbc.control.command import Command
    from wbc.control.controller import Controller

_LARGEST_SHARE_OF_TIME = 0.03


class Viewer:
    """Shows a controller in Meshcat: robot, obstacles, markers and who holds each slot.

    It serves the page at `host` and `port` (0 picks a free one) and prints the address, or draws
    on `viewer`, an existing `meshcat.Visualizer`. The drawing is done by a child process, which
    ends with `close()` or with this process. As a notebook cell's value, it shows the scene.
    """

    def __init__(
        self, controller: "Controller", host: str = "127.0.0.1", port: int = 0, viewer: Any = None
    ) -> None:
        self._controller = controller
        self._grabber = FrameGrabber(controller)
        self._link = Link(self._grabber.scene, host, port, viewer)
        self._shapes_sent = len(self._grabber.scene["shapes"])
        self._due = -math.inf
        self._aimed = False
        self._q: Any = controller.state.q.copy()
        self._command: Command | None = None
        self._send()

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        return self._link.url

    def draw(self, q: Any, command: "Command") -> None:
        """Call after each `step`. Up to 30 calls a second are drawn, and none ever waits."""
        self._q = q
        self._command = command
        start = perf_counter()
        if start < self._due:
            return
        if self._link.ready():
            self._send()
        self._due = start + max(FRAME_TIME, (perf_counter() - start) / _LARGEST_SHARE_OF_TIME)

    def flush(self) -> None:
        """Show the latest `draw` even if it was dropped. Waits for a slow view, 2 s at most."""
        if self._link.wait():
            self._send()
            self._link.wait()

    def close(self) -> None:
        """Stop the server. An open page keeps the last frame."""
        try:
            self.flush()
        finally:
            self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if kind is None:
            self.close()
        else:  # Whatever broke the loop could break the last frame too, and hide the cause.
            self._link.close()

    def _repr_html_(self) -> str:
        self.flush()
        style = "width: 100%; height: 520px; border: 0"
        return f'<iframe src="{html.escape(self.url)}" style="{style}"></iframe>'

    def _send(self) -> None:
        controller = self._controller
        frame = self._grabber.grab(self._q, self._command)
        shapes = self._grabber.scene["shapes"][self._shapes_sent :]
        names, owners = list(controller.subtask_names), list(controller.subtask_owners)
        self._link.send(Update(frame, shapes, names, owners, aim=not self._aimed))
        self._shapes_sent += len(shapes)
        self._aimed = self._command is not None  # Targets are known only after a tick.

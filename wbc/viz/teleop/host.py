"""Runs a session at the pace of the clock, between the server's turns in one event loop."""

import asyncio
from collections.abc import Callable
from time import monotonic

from wbc.runs.interrupts import deferred_interrupt
from wbc.viz.live.legend import entries_of
from wbc.viz.live.link import FRAME_TIME, Update
from wbc.viz.live.painter import Painter
from wbc.viz.live.windows import Send
from wbc.viz.palette import Palette
from wbc.viz.stage import ROOT
from wbc.viz.teleop.messages import Drag, Restart, read_message
from wbc.viz.teleop.server import serve
from wbc.viz.teleop.session import Session
from wbc.viz.three import Json

_SERVER_TIME = 0.002  # s that the server gets in each frame, however slow the ticks are.
_LONGEST_DEBT = 0.1  # s. A machine that is further behind shows slow motion, and does not race.


def teleoperate(session: Session, port: int, announce: Callable[[str], None]) -> None:
    """Serve the page, pass its URL to `announce`, and run until Ctrl-C."""
    with deferred_interrupt() as interrupt:
        asyncio.run(_Host(session).run(port, announce, interrupt.is_set))


class _Host:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._painter = Painter(session.scene, ROOT, own_page=True)
        self._palette = Palette()
        self._pages = 0
        self._restart: Restart | None = None
        self._drags: dict[int, Drag] = {}  # Only the latest of each, so that none can pile up.
        self._show(aim=True)

    async def run(
        self, port: int, announce: Callable[[str], None], is_over: Callable[[], bool]
    ) -> None:
        server, url = serve(port, self._paint, self._hear)
        try:
            announce(url)
            due = monotonic()
            while not is_over():
                start = monotonic()
                # Time stands still while nobody watches, so that a path is seen from its start.
                due = self._advance(max(due, start - _LONGEST_DEBT)) if self._pages else start
                await asyncio.sleep(max(start + FRAME_TIME - monotonic(), _SERVER_TIME))
        finally:
            server.stop()

    def _advance(self, due: float) -> float:
        """Run the ticks from `due` by the clock until now, and say when the next is due."""
        session, now = self._session, monotonic()
        if due > now:
            return due
        for message in filter(None, [self._restart, *self._drags.values()]):
            session.obey(message)
        self._restart, self._drags = None, {}
        while True:
            session.tick()
            due += session.dt
            if due > now or monotonic() > now + FRAME_TIME:
                break
        self._show(aim=False)
        return due

    def _show(self, aim: bool) -> None:
        session, controller = self._session, self._session.controller
        frame = session.frame()
        names, owners = list(controller.subtask_names), list(controller.subtask_owners)
        self._palette.extend(names, owners)
        self._overlay: Json = {
            "type": "overlay",
            "path": ROOT,
            "handles": session.describe_handles(frame),
            "legend": entries_of(frame, self._palette),
            "robot_size": session.robot_size,
        }
        # The painter's own legend would cover a tall robot, just where it is to be dragged.
        frame.update({"holders": [], "waiting": [], "reason": ""})
        self._painter.receive(Update(frame, [], names, owners, aim))

    def _hear(self, text: str | bytes) -> None:
        message = read_message(text, len(self._session.handles))
        if isinstance(message, Drag):
            self._drags[message.handle] = message
        else:
            self._restart, self._drags = message, {}

    async def _paint(self, send: Send) -> None:
        shown = None

        async def with_overlay(commands: list[Json]) -> None:
            nonlocal shown
            is_new, shown = shown != self._overlay, self._overlay
            await send([*commands, shown] if is_new else commands)

        self._pages += 1
        try:
            await self._painter.paint(with_overlay)
        finally:
            self._pages -= 1

"""Where the painter's commands go: our own web server's browsers, or a user's Meshcat server."""

import asyncio
import ipaddress
import re
from collections.abc import Awaitable, Callable
from typing import Any

import tornado.httpserver
import tornado.netutil
import tornado.web
import tornado.websocket
import umsgpack
import zmq
import zmq.asyncio

from wbc.viz.report.page import meshcat_folder
from wbc.viz.three import Json

Send = Callable[[list[Json]], Awaitable[None]]
Paint = Callable[[Send], Awaitable[None]]
"""Keeps one window up to date, until sending to it fails."""

LOCAL_NAMES = r"localhost|127\.0\.0\.1|\[::1\]"
"""Answering only to these keeps out a web page whose own name resolves to loopback."""

_REPLY_TIMEOUT_MS = 3000


def serve(host: str, port: int, paint: Paint) -> str:
    """Serve Meshcat's page and return its URL. Meshcat's own server binds every interface."""
    sockets = tornado.netutil.bind_sockets(port, host)
    address, port = sockets[0].getsockname()[:2]
    name = f"[{host}]" if ":" in host else host
    local = f"({LOCAL_NAMES}|{re.escape(name.lower())})"
    page = {"path": str(meshcat_folder()), "default_filename": "index.html"}
    application = tornado.web.Application(log_function=lambda handler: None)
    application.add_handlers(
        local if ipaddress.ip_address(address).is_loopback else ".*",
        [
            (r"/", Browser, {"paint": paint}),
            (r"/static/(.*)", tornado.web.StaticFileHandler, page),
            (r"/favicon\.ico", _NoIcon),
        ],
    )
    tornado.httpserver.HTTPServer(application).add_sockets(sockets)
    return f"http://{name}:{port}/static/"


async def feed(zmq_url: str, paint: Paint) -> None:
    """Draw on an existing Meshcat server. Whenever it stops answering, start afresh."""
    context = zmq.asyncio.Context()
    while True:
        with context.socket(zmq.REQ) as socket:
            socket.setsockopt(zmq.LINGER, 0)
            socket.setsockopt(zmq.RCVTIMEO, _REPLY_TIMEOUT_MS)
            socket.connect(zmq_url)

            async def send(commands: list[Json], socket: Any = socket) -> None:
                for command in commands:
                    parts = [command["type"].encode(), command["path"].encode()]
                    await socket.send_multipart([*parts, umsgpack.packb(command)])
                    await socket.recv()

            try:
                await paint(send)
            except zmq.Again:
                continue


class Browser(tornado.websocket.WebSocketHandler):
    """One open page, which `paint` keeps up to date."""

    def initialize(self, paint: Paint) -> None:
        self._paint = paint
        self._painting: asyncio.Future[None] | None = None

    async def get(self, *arguments: Any, **keywords: Any) -> None:
        if "Upgrade" in self.request.headers:
            await super().get(*arguments, **keywords)
        else:
            self.redirect("/static/")

    def open(self, *arguments: str, **keywords: str) -> None:
        self.set_nodelay(True)
        self._painting = asyncio.ensure_future(self._paint(self._send))

    def on_message(self, message: str | bytes) -> None:
        """Nothing that a browser says is acted on."""

    def on_close(self) -> None:
        if self._painting:
            self._painting.cancel()

    async def _send(self, commands: list[Json]) -> None:
        try:
            for command in commands:
                await self.write_message(umsgpack.packb(command), binary=True)
        except tornado.websocket.WebSocketClosedError:
            self.on_close()


class _NoIcon(tornado.web.RequestHandler):
    def get(self) -> None:
        self.set_status(204)

"""The page's server. It listens on loopback, and hears only the page that it served."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tornado.httpserver
import tornado.netutil
import tornado.web

from wbc.errors import WbcError
from wbc.viz.live import windows
from wbc.viz.report.page import meshcat_folder
from wbc.viz.teleop.messages import MOST_BYTES

Hear = Callable[[str | bytes], None]
"""Takes what a page said, and raises a `WbcError` to refuse it."""

_LOOPBACK = "127.0.0.1"
_WEB = Path(__file__).with_name("web")
_TOKEN_BYTES = 16  # 128 bits cannot be guessed.
_POLICY_VIOLATION = 1008  # The WebSocket standard's code for a message that is refused.
_HEADERS = {
    # Meshcat writes its own styles, and takes pictures as data.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def serve(port: int, paint: windows.Paint, hear: Hear) -> tuple[Any, str]:
    """Start serving in the running event loop. Gives the server, and the page's secret URL."""
    try:
        sockets = tornado.netutil.bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise WbcError(
            f"Cannot listen on port {port}: {error.strerror}. Give --port 0 for a free one."
        ) from None
    token = secrets.token_hex(_TOKEN_BYTES)
    application = tornado.web.Application(
        log_function=lambda handler: None, websocket_max_message_size=MOST_BYTES, token=token
    )
    application.add_handlers(
        f"({windows.LOCAL_NAMES})",
        [
            (r"/\w+/socket", _Socket, {"paint": paint, "hear": hear}),
            (r"/\w+/(main\.min\.js)", _File, {"path": str(meshcat_folder())}),
            (r"/\w+/(.*)", _File, {"path": str(_WEB), "default_filename": "page.html"}),
            (r".*", _Stranger),
        ],
    )
    server = tornado.httpserver.HTTPServer(application, max_body_size=MOST_BYTES)
    server.add_sockets(sockets)
    return server, f"http://{_LOOPBACK}:{sockets[0].getsockname()[1]}/{token}/"


def _require_token(handler: tornado.web.RequestHandler) -> None:
    given = handler.request.path.split("/")[1]
    if not secrets.compare_digest(given.encode(), handler.settings["token"].encode()):
        _turn_away(handler)


def _turn_away(handler: tornado.web.RequestHandler) -> None:
    handler.set_status(403)
    handler.set_header("Content-Type", "text/plain")
    raise tornado.web.Finish("Open the whole address that wbc teleop printed. It is new each time.")


class _Stranger(tornado.web.RequestHandler):
    def prepare(self) -> None:
        _turn_away(self)


class _File(tornado.web.StaticFileHandler):
    def prepare(self) -> None:
        _require_token(self)

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)


class _Socket(windows.Browser):
    def initialize(self, paint: windows.Paint, hear: Hear) -> None:  # type: ignore[override]
        super().initialize(paint)
        self._hear = hear

    def prepare(self) -> None:
        _require_token(self)
        # Tornado's own check lets a request pass that names no origin.
        if self.request.headers.get("Origin") != f"http://{self.request.host}":
            raise tornado.web.HTTPError(403)

    def on_message(self, message: str | bytes) -> None:
        if self.ws_connection is None:  # It was refused, and went on talking.
            return
        try:
            self._hear(message)
        except WbcError as error:
            self.close(_POLICY_VIOLATION, str(error))

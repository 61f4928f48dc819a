"""A user's own Meshcat server, and a client that reads what a browser would be sent."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager

import umsgpack
from tornado.websocket import websocket_connect

# Meshcat's own server, but kept to loopback and to free ports.
_STOCK_SERVER = """
import socket, tornado.httpserver, tornado.netutil, tornado.web, zmq
from meshcat.servers.zmqserver import ZMQWebSocketBridge

sockets = tornado.netutil.bind_sockets(0, "127.0.0.1")
tornado.web.Application.listen = (
    lambda app, port: tornado.httpserver.HTTPServer(app).add_sockets(sockets)
)
bridge = ZMQWebSocketBridge("tcp://127.0.0.1:*", port=sockets[0].getsockname()[1])
print(bridge.zmq_socket.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
bridge.run()
"""


@contextmanager
def users_meshcat():
    """Yields a `meshcat.Visualizer` and the process of its server."""
    command = [sys.executable, "-c", _STOCK_SERVER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            import meshcat

            visualizer = meshcat.Visualizer(server.stdout.readline().decode().strip())
            with visualizer.window.zmq_socket:
                yield visualizer, server
        finally:
            server.kill()


def received(url, until):
    """The commands that a new browser gets, up to the first whose path ends with `until`."""

    async def read():
        connection = await websocket_connect(url.replace("http", "ws").removesuffix("static/"))
        commands = []
        while not commands or not commands[-1]["path"].endswith(until):
            commands.append(umsgpack.unpackb(await connection.read_message()))
        connection.close()
        return commands

    return asyncio.run(asyncio.wait_for(read(), 30))


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)

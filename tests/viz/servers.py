"""Servers as a user starts them, and a client that reads what a browser would be sent."""

import asyncio
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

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


@contextmanager
def teleop(*arguments):
    """Starts `wbc teleop` as a user does. Yields the address that it prints, and the process."""
    command = [sys.executable, "-m", "wbc", "teleop", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            while not (address := re.search(r"http://\S+", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            yield address[0], process
        finally:
            process.kill()


def listening_addresses(pid):
    """Where a process listens, as Linux's /proc writes it."""
    owned = {os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [path.read_text().splitlines()[1:] for path in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in owned]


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

"""The child process that does all the live drawing, so that the control loop does none."""

import asyncio
import json
import os
import pickle
import sys
import threading
import time
from typing import Any

from wbc.runs.scene.format import Frame, Scene
from wbc.viz.backdrop import backdrop_commands
from wbc.viz.camera import Camera, rig
from wbc.viz.live import legend, windows
from wbc.viz.live.link import Update
from wbc.viz.palette import Palette
from wbc.viz.props import props_of
from wbc.viz.stage import Stage, robot_commands
from wbc.viz.three import Json, set_transform

_LAST_FRAME_WAIT = 1.5
_PARENT_CHECK_INTERVAL = 0.2


class Painter:
    """Holds the newest frame, and brings each window to it as fast as that window can follow.

    Only on its `own_page` does it change the backdrop, or move the camera after the start.
    """

    def __init__(self, scene: Scene, root: str, own_page: bool) -> None:
        self._scene = scene
        self._root = root
        self._own_page = own_page
        self._palette = Palette()
        self._setting: list[Json] = []
        self._camera: Camera | None = None
        self._focus: list[float] = []
        self._frame: Frame | None = None
        self._news = asyncio.Event()
        self._busy = 0

    def receive(self, update: Update) -> None:
        """Take the next message from the control loop."""
        self._scene["shapes"] += update.shapes
        self._palette.extend(update.subtasks, update.owners)
        if update.aim or self._camera is None:
            self._camera = Camera(self._scene, self._scene["frames"] or [update.frame])
            self._setting = self._camera.commands()
            if self._own_page:
                self._setting += backdrop_commands(self._camera)
        if self._own_page:
            self._focus = self._camera.focus(update.frame)
        self._frame = update.frame
        self._news.set()
        self._news = asyncio.Event()

    async def paint(self, send: windows.Send) -> None:
        """Keep one window up to date. Frames that arrive while it is busy are skipped."""
        stage = Stage(self._root)
        setting = focus = entries = None
        commands = [{"type": "delete", "path": self._root}]
        commands += robot_commands(self._scene, self._root)
        while True:
            news, frame = self._news, self._frame
            if frame is not None:
                if setting is not self._setting:
                    setting = self._setting
                    commands += setting
                if self._focus and focus != self._focus:
                    focus = self._focus
                    commands += [set_transform(*placed) for placed in rig(focus).items()]
                props = props_of(frame, self._scene, self._palette)
                commands += stage.changes(self._scene, frame, props)
                if entries != (entries := legend.entries_of(frame, self._palette)):
                    commands += legend.legend_commands(entries)
                self._busy += 1
                try:
                    await send(commands)
                finally:
                    self._busy -= 1
                commands = []
            await news.wait()

    async def finish(self) -> None:
        """Give the windows a moment to receive the last frame."""
        deadline = time.monotonic() + _LAST_FRAME_WAIT
        await asyncio.sleep(0.01)
        while self._busy and time.monotonic() < deadline:
            await asyncio.sleep(0.01)


async def _run(options: dict[str, Any], scene: Scene) -> None:
    zmq_url = options["zmq_url"]
    painter = Painter(scene, options["root"], own_page=zmq_url is None)
    answer = {}
    if zmq_url:
        feeding = asyncio.ensure_future(windows.feed(zmq_url, painter.paint))
        feeding.add_done_callback(lambda task: task.result())
    else:
        try:
            answer["url"] = windows.serve(options["host"], options["port"], painter.paint)
        except (OSError, UnicodeError) as error:
            answer["error"] = getattr(error, "strerror", None) or str(error)
    print(json.dumps(answer), flush=True)
    while update := await asyncio.to_thread(_next_message):
        painter.receive(update)
    await painter.finish()
    os._exit(0)


def _next_message() -> Any:
    """None once the pipe has closed, as it does however the parent ends."""
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return None


def _follow(parent: int) -> None:
    """End with the parent, even if a process that it forked still holds the pipe open."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(_PARENT_CHECK_INTERVAL)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_follow, args=(int(sys.argv[1]),), daemon=True).start()
    if opening := _next_message():
        if hasattr(os, "nice"):
            os.nice(10)
        asyncio.run(_run(*opening))

"""A stored scene as the data that the report's replay plays."""

import json
from typing import Any

from wbc.runs.scene.format import Frame, Scene
from wbc.viz.backdrop import backdrop_commands
from wbc.viz.camera import Camera, rig
from wbc.viz.palette import Palette
from wbc.viz.props import Look, object_for, props_of
from wbc.viz.stage import ROOT, robot_commands
from wbc.viz.three import Json


class Library:
    """Large pieces that several frames or runs share, each stored once."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self.size = 0
        self._indices: dict[str, int] = {}

    def add(self, item: Any) -> int:
        """The index of `item`."""
        text = json.dumps(item, separators=(",", ":"))
        if text not in self._indices:
            self._indices[text] = len(self.items)
            self.items.append(item)
            self.size += len(text)
        return self._indices[text]


def film(scene: Scene, palette: Palette, library: Library, budget: int) -> Json | None:
    """The replay, with as many frames as fit in about `budget` bytes. None if there is none."""
    frames = scene["frames"]
    if not frames:
        return None
    stride = 1 + len(frames) * _bytes_per_frame(scene, palette) // budget
    kept = [*frames[:-1:stride], frames[-1]]
    looks: dict[Look, int] = {}
    camera = Camera(scene, kept)
    return {
        "root": ROOT,
        "robot": library.add(robot_commands(scene)),
        "setting": camera.commands() + backdrop_commands(camera),
        "rigs": [rig(camera.focus(frame)) for frame in kept],
        "frames": [_shot(frame, scene, palette, library, looks) for frame in kept],
    }


def _shot(
    frame: Frame, scene: Scene, palette: Palette, library: Library, looks: dict[Look, int]
) -> Json:
    props = {}
    for path, (look, color, placement) in props_of(frame, scene, palette).items():
        index = looks.get(look)
        if index is None:
            index = looks[look] = library.add(object_for(look, scene))
        props[path] = [index, color, placement]
    shot = {"time": frame["time"], "joints": frame["joints"], "props": props}
    return shot | {"reason": frame.get("reason")}


def _bytes_per_frame(scene: Scene, palette: Palette) -> int:
    """Estimated from a sample, counting the objects that appear after the first frame."""
    library, frames = Library(), scene["frames"]
    looks: dict[Look, int] = {}
    _shot(frames[0], scene, palette, library, looks)
    first = library.size
    sample = [_shot(f, scene, palette, library, looks) for f in frames[:: 1 + len(frames) // 20]]
    return (len(json.dumps(sample, separators=(",", ":"))) + library.size - first) // len(sample)

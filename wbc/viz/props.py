"""What moves in a frame besides the robot: obstacles and markers, as placed objects."""

import math
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from wbc.runs.scene.format import Frame, Mark, ObstaclePose, Scene, points_of
from wbc.viz import three
from wbc.viz.palette import Palette, margin_color

_OBSTACLE_COLOR = "#e3a27c"
_HELD_COLOR = "#7fb2d6"
_OBSTACLE_OPACITY = 0.8
_LINE_RADIUS = 0.0035
_MARGIN_RADIUS = 0.009
_MOST_SPHERES = 16
_UPRIGHT = [0.0, 0.0, 0.0, 1.0]
_UNSCALED = [1.0, 1.0, 1.0]
_IN_PLACE = [0.0, 0.0, 0.0, *_UPRIGHT, *_UNSCALED]

Look = tuple[Any, ...]
"""Identifies a three.js object, and holds what `object_for` needs to build it."""


class Prop(NamedTuple):
    """An object at a `placement`: position (3), quaternion (4) and scale (3)."""

    look: Look
    color: str
    placement: list[float]


def props_of(frame: Frame, scene: Scene, palette: Palette) -> dict[str, Prop]:
    """The frame's props by Meshcat path. Paths are numbered, as users' names are no safe keys."""
    props = {
        f"obstacles/{index}": _obstacle(obstacle)
        for index, obstacle in enumerate(frame["obstacles"])
    }
    counts: dict[str, int] = {}
    for mark in frame["markers"]:
        color = _color(mark, palette)
        for look, placement in _pieces(mark, points_of(mark, scene)):
            index = counts[look[0]] = counts.get(look[0], -1) + 1
            props[f"markers/{look[0]} {index}"] = Prop(look, color, placement)
    return props


def object_for(look: Look, scene: Scene) -> three.Json:
    """The unpainted three.js object of a prop."""
    kind = look[0]
    if kind == "obstacle":
        return three.solid(scene["shapes"][look[1]], _OBSTACLE_OPACITY)
    if kind == "dot":
        return three.solid({"type": "sphere", "size": [2.0, 2.0, 2.0]})
    if kind == "segment":
        return three.solid({"type": "cylinder", "size": [2.0, 2.0, 1.0]})
    points = [list(point) for point in look[1]]
    return three.tube(points, _LINE_RADIUS) if kind == "curve" else three.cloud(points, look[2])


def _obstacle(obstacle: ObstaclePose) -> Prop:
    look: Look = ("obstacle", obstacle["shape"])
    if dots := obstacle.get("dots"):
        look = ("cloud", (tuple(dots["vertices"]),), dots["radius"])
    color = _HELD_COLOR if obstacle.get("held") else _OBSTACLE_COLOR
    return Prop(look, color, [*obstacle["pose"], *_UNSCALED])


def _color(mark: Mark, palette: Palette) -> str:
    if "color" in mark:
        return mark["color"]
    return margin_color(mark["margin"]) if "margin" in mark else palette.task(mark["task"])


def _pieces(mark: Mark, points: list[list[float]]) -> list[tuple[Look, list[float]]]:
    if mark["kind"] == "dots":
        if len(points) > _MOST_SPHERES:
            return [(("cloud", tuple(map(tuple, points)), mark["size"]), _IN_PLACE)]
        scale = [max(mark["size"], 1e-6)] * 3
        return [(("dot",), [*point, *_UPRIGHT, *scale]) for point in points]
    distinct = tuple(point for point, _ in groupby(map(tuple, points)))
    if len(distinct) > _MOST_SPHERES:
        return [(("curve", distinct), _IN_PLACE)]
    radius = _MARGIN_RADIUS if "margin" in mark and len(points) == 2 else _LINE_RADIUS
    return [(("segment",), _between(start, end, radius)) for start, end in pairwise(distinct)]


def _between(start: tuple[float, ...], end: tuple[float, ...], radius: float) -> list[float]:
    """The placement that stretches a unit cylinder from `start` to `end`."""
    x, y, z = (b - a for a, b in zip(start, end, strict=True))
    if z < 0:  # The cylinder is symmetric, and this avoids the half turn.
        x, y, z = -x, -y, -z
    length = math.hypot(x, y, z)
    norm = math.hypot(x, y, length + z)
    middle = [(a + b) / 2 for a, b in zip(start, end, strict=True)]
    turn = [-y / norm, x / norm, 0.0, (length + z) / norm]
    return [round(n, 4) for n in (*middle, *turn, radius, radius, max(length, 1e-4))]

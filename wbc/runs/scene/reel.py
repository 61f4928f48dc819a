"""A recording's frames on their way to disk, and back into a scene of bounded size."""

import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

SHOTS = "shots"
"""The part of a spooled record that holds frames."""

_MOST_FRAMES = 12_000
_MOST_BYTES = 16_000_000  # Of JSON. As Python's objects it takes about six times as much.
_FEWEST_FRAMES = 16  # However large they are: fewer would not be a replay.


class Shot(NamedTuple):
    """A frame as JSON. It names its obstacles' shapes and its long markers by keys of `pieces`."""

    frame: bytes
    pieces: dict[int, bytes]


def pack_shots(shots: Iterable[Shot], known: Collection[int]) -> bytes:
    """One line each. A piece is left out if the shot before had it; `known` are the first's."""
    lines = []
    for frame, pieces in shots:
        fields = (b"%d:%b" % (key, b"" if key in known else pieces[key]) for key in pieces)
        lines.append(b"\t".join([frame, *fields]))
        known = pieces
    return b"\n".join(lines)


def assemble(setting: dict[str, Any], packed: Iterable[bytes]) -> dict[str, Any]:
    """The scene of `setting`, with as many frames as fit, spread from the first to the last."""
    scene = {**setting, "shapes": list(setting["shapes"]), "point_sets": [], "frames": []}
    places: dict[int, int] = {}

    def place(key: int, shot: Shot, among: str) -> int:
        if key not in places:
            places[key] = len(scene[among])
            scene[among].append(json.loads(shot.pieces[key]))
        return places[key]

    for shot in _thinned(_unpacked(packed)):
        frame = json.loads(shot.frame)
        for obstacle in frame["obstacles"]:
            obstacle["shape"] = place(obstacle["shape"], shot, "shapes")
        for mark in frame["markers"]:
            if isinstance(mark["points"], int):
                mark["points"] = place(mark["points"], shot, "point_sets")
        scene["frames"].append(frame)
    return scene


def _unpacked(packed: Iterable[bytes]) -> Iterator[Shot]:
    pieces: dict[int, bytes] = {}
    for line in (line for part in packed for line in part.splitlines()):
        frame, *fields = line.split(b"\t")
        keyed = (field.split(b":", 1) for field in fields)
        pieces = {int(key): content or pieces[int(key)] for key, content in keyed}
        yield Shot(frame, pieces)


def _thinned(shots: Iterable[Shot]) -> list[Shot]:
    kept: list[Shot] = []
    last: list[Shot] = []
    stride, size = 1, 0
    for number, shot in enumerate(shots):
        last = [shot]
        if number % stride:
            continue
        size += _added_bytes(shot, kept[-1:])
        kept.append(shot)
        if len(kept) > _MOST_FRAMES or (size > _MOST_BYTES and len(kept) >= 2 * _FEWEST_FRAMES):
            del kept[1::2]
            stride *= 2
            size = sum(_added_bytes(each, kept[i - 1 : i]) for i, each in enumerate(kept))
    return kept if last and kept[-1] is last[0] else kept + last


def _added_bytes(shot: Shot, before: list[Shot]) -> int:
    known = before[0].pieces if before else {}
    return len(shot.frame) + sum(len(shot.pieces[key]) for key in shot.pieces.keys() - known)

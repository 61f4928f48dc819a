"""The live view's legend: a picture fixed to the camera, so that any Meshcat page can show it."""

import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from wbc.runs.outcomes import outcome_of
from wbc.runs.scene.format import Frame
from wbc.viz import three
from wbc.viz.camera import FIELD_OF_VIEW, LEGEND_DEPTH, LENS
from wbc.viz.palette import ALARM, INK, Palette
from wbc.viz.three import set_object, set_transform

Entry = tuple[str, str, str]
"""A label such as "slot 1", a subtask's name, and its colour. Or "primary" and its reason."""

PATH = f"{LENS}/legend"

# In pixels of the picture. The view is as high as _VIEW_HEIGHT of them.
_VIEW_HEIGHT = 1200
_WIDTH = 1500
_LINE = 54
_TEXT = 25
_PADDING = 16
_MOST_LETTERS = 32
_MOST_HOLDERS = 12
_MOST_WAITING = 4

_PRIMARY = "primary"
_MOST_REASON_LETTERS = 72
_OUTCOME_COLORS = {"tracking": "#08684b", "slowed": "#e8c547"}


def entries_of(frame: Frame, palette: Palette) -> list[Entry]:
    """The outcome, who holds each slot, then who waits. Of many slots, none that is empty."""
    slots = [(f"slot {slot}", name) for slot, name in enumerate(frame["holders"], 1)]
    if len(slots) > _MOST_HOLDERS // 2:
        slots = [(label, name) for label, name in slots if name is not None]
    waiting = [("waiting", name) for name in frame["waiting"]]
    shown = slots[:_MOST_HOLDERS] + waiting[:_MOST_WAITING]
    entries = [(label, name or "empty", palette.subtask(name)) for label, name in shown]
    if more := len(slots) + len(waiting) - len(shown):
        entries.append(("and", f"{more} more", palette.subtask(None)))
    if reason := frame.get("reason"):
        entries.insert(0, (_PRIMARY, reason, _OUTCOME_COLORS.get(outcome_of(reason), ALARM)))
    return entries


def legend_commands(entries: list[Entry]) -> list[three.Json]:
    """Show `entries` at the top centre, the one place that no shape of window can cut off."""
    if not entries:
        return [{"type": "delete", "path": PATH}]
    picture = _picture(entries)
    material = {"type": "SpriteMaterial", "depthTest": False}
    sprite = three.textured(three.model("Sprite", None, material, renderOrder=1), picture)
    pixel = 2 * LEGEND_DEPTH * math.tan(math.radians(FIELD_OF_VIEW / 2)) / _VIEW_HEIGHT
    top = pixel * ((_VIEW_HEIGHT - picture.height) / 2 - 2 * _PADDING)
    # The size travels with the picture, which the browser decodes a moment later.
    sprite["object"]["position"] = [0.0, top, 0.0]
    sprite["object"]["scale"] = [pixel * picture.width, pixel * picture.height, 1.0]
    return [set_transform(PATH, [0, 0, -LEGEND_DEPTH, 0, 0, 0, 1]), set_object(PATH, sprite)]


def _picture(entries: list[Entry]) -> Any:
    lines: list[list[Any]] = [[]]
    for index, chip in enumerate(map(_chip, entries)):
        first_waiting = entries[index][0] == "waiting" != entries[index - 1][0]
        # The outcome has its own line, so that the slots stay put as its text changes.
        starts_line = first_waiting or entries[index - 1][0] == _PRIMARY
        if lines[-1] and (starts_line or _width([*lines[-1], chip]) > _WIDTH):
            lines.append([])
        lines[-1].append(chip)
    picture = Image.new("RGBA", (max(map(_width, lines)), _LINE * len(lines)), "#ffffff00")
    for row, chips in enumerate(lines):
        left = (picture.width - _width(chips)) // 2
        for chip in chips:
            picture.paste(chip, (left, row * _LINE))
            left += chip.width
    return picture


def _width(chips: list[Any]) -> int:
    return sum(chip.width for chip in chips)


def _chip(entry: Entry) -> Any:
    label, name, color = entry
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    if label == _PRIMARY:  # A reason starts with what matters, and a name ends with it.
        if len(name) > _MOST_REASON_LETTERS:
            name = name[: _MOST_REASON_LETTERS - 1] + "…"
    elif len(name) > _MOST_LETTERS:
        name = "…" + name[1 - _MOST_LETTERS :]
    font, middle = _font(), _LINE // 2
    swatch = 2 * _PADDING + int(font.getlength(label))
    text = swatch + _TEXT + _PADDING // 2
    chip = Image.new("RGBA", (text + int(font.getlength(name)) + 24, _LINE), "#ffffff00")
    pen = ImageDraw.Draw(chip)
    pen.rounded_rectangle((4, 4, chip.width - 5, _LINE - 5), 10, "#fffffff0", "#cfd6df", 2)
    pen.text((_PADDING + 4, middle), label, "#5f6b7a", font, "lm")
    square = (swatch, middle - 11, swatch + 22, middle + 11)
    pen.rounded_rectangle(square, 5, None if label == "waiting" else color, color, 4)
    pen.text((text, middle), name, INK, font, "lm")
    return chip


@cache
def _font() -> Any:
    """Matplotlib's font covers more alphabets than Pillow's own."""
    spec = find_spec("matplotlib")
    folder = Path(spec.origin).parent if spec and spec.origin else Path()
    file = folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    return ImageFont.truetype(str(file), _TEXT) if file.is_file() else ImageFont.load_default(_TEXT)

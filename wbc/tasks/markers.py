"""What a task draws in the viewer."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Marker:
    """Dots, or a line through them, at `points` (k x 3, metres, world frame).

    `size` is a dot's radius in metres. `color` is "#rrggbb"; without it, a marker that has a
    `margin` is coloured by it (a share of the activation distance: 0 is violated, 1 is at ease),
    and any other takes its task's colour.
    """

    name: str
    points: Any
    kind: Literal["dots", "line"] = "dots"
    size: float = 0.02
    color: str | None = None
    margin: float | None = None

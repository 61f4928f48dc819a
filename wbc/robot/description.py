"""What a reader of any file format hands to `Robot`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wbc.robot.shapes import LinkShape

MOST_JOINTS = 2000


class Mimic(NamedTuple):
    """A follower's position is `ratio * leader + offset`."""

    leader: str
    ratio: float = 1.0
    offset: float = 0.0


@dataclass
class Description:
    """A Pinocchio model in which every joint is free, and what the model cannot hold."""

    model: Any
    mimics: dict[str, Mimic] = field(default_factory=dict)
    collision: list[LinkShape] = field(default_factory=list)
    visual: list[LinkShape] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

"""What a reader of any file format hands to `Robot`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wbc.errors import WbcError
from wbc.robot.shapes import LinkShape

MOST_JOINTS = 2000
MOST_DOFS = 256  # A pinocchio.Data takes 64 nv^3 bytes: 1 GB at this size.


class Mimic(NamedTuple):
    """A follower's position is `ratio * leader + offset`."""

    leader: str
    ratio: float = 1.0
    offset: float = 0.0


@dataclass
class Description:
    """A Pinocchio model in which every joint is free, and what the model cannot hold.

    `guesses` change how the robot moves, and so are warned of; `notes` are only listed.
    """

    model: Any
    mimics: dict[str, Mimic] = field(default_factory=dict)
    collision: list[LinkShape] = field(default_factory=list)
    visual: list[LinkShape] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_size(model: Any) -> None:
    """Refuse a model whose `pinocchio.Data` would exhaust the memory."""
    if model.nv > MOST_DOFS:
        raise WbcError(
            f"Robot {model.name!r} has {model.nv} DOFs, over the limit of {MOST_DOFS}. "
            "Lock the joints that need no control."
        )

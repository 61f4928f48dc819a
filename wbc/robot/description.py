"""What a reader of any file format hands to `Robot`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from wbc.arrays import Matrix
from wbc.errors import WbcError
from wbc.robot.shapes import LinkShape

MOST_JOINTS = 2000
MOST_DOFS = 256  # A pinocchio.Data takes 64 nv^3 bytes: 1 GB at this size.

DRAWN_POSE = "qpos0"
"""The name of the pose in which an MJCF file draws its robot, which need not be a good one."""

StatedPose = dict[str, tuple[float, ...]]
"""{joint: its coordinates}, for some or all joints. A quaternion is x, y, z, w."""


class Mimic(NamedTuple):
    """A follower's position is `ratio * leader + offset`."""

    leader: str
    ratio: float = 1.0
    offset: float = 0.0


class Loop(NamedTuple):
    """Two frames whose origins ("connect") or whole poses ("weld") must coincide.

    `placements` (4 x 4, m) are those frames in their `links`. The link "" is what the robot
    stands on: the world, or a base that was added.
    """

    name: str
    kind: Literal["connect", "weld"]
    links: tuple[str, str]
    placements: tuple[Matrix, Matrix]


@dataclass
class Contacts:
    """What a robot's files say about its links meeting each other.

    `parents` is {link: its parent link}, `allowed` holds the pairs of links that may touch, and
    `required` the pairs of collision shapes, by index, to check whatever else the files say.
    `waived` holds the pairs of links that the user allows, which outranks that. `fault` says why
    the SRDF could not be read.
    """

    parents: dict[str, str] = field(default_factory=dict)
    allowed: set[frozenset[str]] = field(default_factory=set)
    required: set[frozenset[int]] = field(default_factory=set)
    waived: set[frozenset[str]] = field(default_factory=set)
    fault: str = ""


@dataclass
class Description:
    """A Pinocchio model in which every joint is free, and what the model cannot hold.

    `limits` go on top of those in the model, as `Robot` takes them. `gaps` is {joint: the end of
    its range that the file left out}. `scene` holds the shapes around the robot, placed in the
    world. `guesses` change how the robot moves, and so are warned of; `notes` are only listed.
    `files` are those that were read, meshes apart.
    """

    model: Any
    mimics: dict[str, Mimic] = field(default_factory=dict)
    limits: dict[str, dict[str, float]] = field(default_factory=dict)
    gaps: dict[str, str] = field(default_factory=dict)
    loops: list[Loop] = field(default_factory=list)
    poses: dict[str, StatedPose] = field(default_factory=dict)
    contacts: Contacts = field(default_factory=Contacts)
    collision: list[LinkShape] = field(default_factory=list)
    visual: list[LinkShape] = field(default_factory=list)
    scene: list[LinkShape] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def check_size(model: Any) -> None:
    """Refuse a model whose `pinocchio.Data` would exhaust the memory."""
    if model.nv > MOST_DOFS:
        raise WbcError(
            f"Robot {model.name!r} has {model.nv} DOFs, over the limit of {MOST_DOFS}. "
            "Lock the joints that need no control."
        )

"""Saying what was assumed about a robot, or could not be kept."""

from collections.abc import Iterable

_MOST_LISTED = 8  # Names in one note, so that it stays a sentence.


class RobotWarning(UserWarning):
    """Something that decides how a robot moves is missing or unusable, and had to be assumed."""


def listed(names: Iterable[str]) -> str:
    """The first few of `names`, for a note."""
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - _MOST_LISTED} more" if len(unique) > _MOST_LISTED else ""
    return ", ".join(unique[:_MOST_LISTED]) + more


def note_each(notes: list[str], text: str, names: Iterable[str]) -> None:
    """Add one note for all of `names`, if there are any."""
    if found := listed(names):
        notes.append(f"{text}: {found}.")

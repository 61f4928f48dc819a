"""The errors that a user can cause, and the name look-up that explains a wrong name."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 24


class WbcError(Exception):
    """Bad input. The message names the cause and the fix."""

    task = ""
    """The name of the task at fault, if one is."""


class UnknownNameError(WbcError):
    """A frame, joint, plugin or key that does not exist. `name` is what was asked for."""

    def __init__(self, message: str, name: object = None) -> None:
        super().__init__(message)
        self.name = name


class ParameterError(WbcError):
    """A bad parameter. `location` is the path of keys and indices that leads to it."""

    def __init__(self, message: str, location: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.location = location


class TaskError(WbcError):
    """A task raised, or wrote something unusable, during a tick. `task` is its name."""

    def __init__(self, message: str, task: str = "") -> None:
        super().__init__(message)
        self.task = task


def look_up(name: object, valid: Iterable[str], kind: str) -> str:
    """Return `name` as `valid` spells it, forgiving letter case where that is unambiguous."""
    names = valid if isinstance(valid, dict) else dict.fromkeys(valid)
    if isinstance(name, str) and name in names:
        return name
    folded = str(name).casefold()
    alike = [candidate for candidate in names if candidate.casefold() == folded]
    if len(alike) == 1:
        return alike[0]
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(folded[:200], by_folded, n=1, cutoff=0.4)
    message = f"Unknown {kind} {str(name)[:200]!r}."
    if nearest:
        message += f" Did you mean {by_folded[nearest[0]]!r}?"
    listed = ", ".join([*names][:_MOST_NAMES_LISTED]) or "none"
    if len(names) > _MOST_NAMES_LISTED:
        listed += f" and {len(names) - _MOST_NAMES_LISTED} more"
    raise UnknownNameError(f"{message} Valid: {listed}.", name)

"""Read `KEY=VALUE` options. Values are YAML, as in a scenario file."""

from typing import Any

from wbc.errors import WbcError
from wbc.scenario.document import parse


def read_overrides(assignments: list[str] | None) -> dict[str, Any]:
    """`--set key=value`, for each one given."""
    return {
        key: parse(text, f"--set {key}", lines=False).data()
        for key, text in _split(assignments, "--set").items()
    }


def read_grid(assignments: list[str] | None) -> dict[str, list[Any]]:
    """`--grid key=value,value`, for each one given."""
    return {
        key: parse(f"[{text}]", f"--grid {key}", lines=False).data()
        for key, text in _split(assignments, "--grid").items()
    }


def read_names(options: list[str] | None) -> list[str]:
    """An option that is repeated, holds names with commas between them, or both."""
    names = (name.strip() for option in options or () for name in option.split(","))
    return list(dict.fromkeys(filter(None, names)))


def _split(assignments: list[str] | None, option: str) -> dict[str, str]:
    texts: dict[str, str] = {}
    for assignment in assignments or ():
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text:
            raise WbcError(f"{option} takes KEY=VALUE, as in guards=false, not {assignment!r}.")
        if key in texts:
            raise WbcError(f"{option} {key} is given twice. Keep one.")
        texts[key] = text
    return texts

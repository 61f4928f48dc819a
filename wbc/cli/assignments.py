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


def read_pairs(assignments: list[str] | None, option: str, form: str) -> dict[str, str]:
    """{key: its value as typed, perhaps empty}. ROS's KEY:=VALUE works too."""
    texts: dict[str, str] = {}
    for assignment in assignments or ():
        key, sign, text = assignment.partition("=")
        key = key.removesuffix(":").strip()
        if not key or not sign:
            raise WbcError(f"{option} takes {form}, not {assignment!r}.")
        if key in texts:
            raise WbcError(f"{option} {key} is given twice. Keep one.")
        texts[key] = text
    return texts


def _split(assignments: list[str] | None, option: str) -> dict[str, str]:
    form = "KEY=VALUE, as in guards=false"
    texts = {key: text.strip() for key, text in read_pairs(assignments, option, form).items()}
    for key, text in texts.items():
        if not text:
            raise WbcError(f"{option} takes {form}, not {key + '='!r}.")
    return texts

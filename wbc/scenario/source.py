"""Find a scenario by path or bundled name, and read it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import wbc_models
from wbc.errors import WbcError
from wbc.robot.files import bundled_name
from wbc.scenario.document import Node, read_document

_BUNDLED = Path(wbc_models.__file__).parent / "scenarios"


@dataclass(frozen=True)
class Source:
    """A parsed file, before overrides and random draws. It can be sent to another process."""

    path: Path
    root: Node


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.yaml"))


def read_source(source: str | os.PathLike[str]) -> Source:
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise WbcError(f"A scenario is a path or a bundled name, not {source!r:.80}.")
    path = Path(os.path.expanduser(source))
    if re.fullmatch(r"[\w-]*", str(source)) and not os.path.isfile(path):
        path = _BUNDLED / f"{bundled_name(source, bundled_scenarios(), 'scenario')}.yaml"
    return Source(Path(os.path.abspath(path)), read_document(path))


def beside(address: str, folder: Path) -> str:
    """A path as written in a scenario file that lies in `folder`."""
    if "://" in address:
        return address
    return str(folder / os.path.expanduser(address.replace("\\", "/")))

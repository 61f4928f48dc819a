"""Expand xacro in a process of its own, since it keeps global state and a macro may never end."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

from wbc.errors import WbcError
from wbc.robot.files import parse_xml
from wbc.robot.notes import listed


class Expansion(NamedTuple):
    """The plain XML, the arguments that it asked for, and the files that it included."""

    root: Element
    asked: list[str]
    files: list[Path]


def is_xacro(root: Element) -> bool:
    """A URDF reader would skip a macro without a word, and lose the part of the robot in it."""
    parts = (*root.iterfind("link//*"), *root.iterfind("joint//*"))
    values = [value for element in parts for value in element.attrib.values()]
    names = [element.get("name", "") for element in (root, *root)]
    return (
        any(element.tag.startswith("xacro:") for element in root.iter())
        or any("${" in value or "$(" in value for value in values)
        or any("$(arg " in name for name in names)
    )


def as_arguments(args: Mapping[str, Any] | None) -> dict[str, str]:
    """Each value as the text that xacro's command line would get."""
    if not isinstance(args, Mapping | None):
        raise WbcError(f"args must be a mapping such as {{'name': 'arm'}}, not {args!r:.80}.")
    texts = {}
    for name, value in (args or {}).items():
        if not isinstance(value, str | Real | PathLike):
            raise WbcError(f"Argument {name!r} must be text, a number, a path, True or False.")
        texts[str(name)] = str(value).lower() if isinstance(value, bool) else str(value)
    return texts


def expand(
    root: Element, path: Path, package_dirs: Sequence[Path], args: Mapping[str, str], seconds: float
) -> Expansion:
    """Expand `root` as if it stood in the file `path`, in at most `seconds`."""
    if find_spec("xacro") is None:
        raise WbcError("A xacro file needs an extra. In wbc's clone, run pip install '.[xacro]'.")
    job = {
        "text": tostring(root, encoding="unicode"),
        "path": str(path),
        "package_dirs": list(map(str, package_dirs)),
        "args": args,
    }
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "wbc.robot.formats.xacro_worker"],
            input=json.dumps(job).encode(),
            capture_output=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise WbcError(f"xacro ran past the limit of {seconds:g} s.") from None
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split())[-600:]
        if lacking := re.search(r"Undefined substitution argument (\S+)", reason):
            name = lacking[1]
            raise WbcError(
                f"It needs the xacro argument {name!r}. Pass it as --arg {name}=VALUE, as "
                f"`args: {{{name}: VALUE}}` under a scenario's robot, or to Robot.load as "
                f"args={{{name!r}: VALUE}}."
            )
        declared = (part.get("name", "") for part in root if part.tag == "xacro:arg")
        unset = listed(name for name in declared if name not in args)
        hint = f" These took their defaults, and --arg or `args` sets them: {unset}." * bool(unset)
        raise WbcError(f"xacro failed: {reason}{hint}")
    result = json.loads(done.stdout)
    return Expansion(parse_xml(result["text"]), result["asked"], list(map(Path, result["files"])))

"""Follow an MJCF file's includes, and bound its size before MuJoCo spends memory on it."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

from wbc.errors import WbcError
from wbc.robot.description import MOST_JOINTS
from wbc.robot.files import MOST_ELEMENTS, check_extent, read_xml, resolve, wide_encoding

_MOST_INCLUDES = 100
_COPIERS = ("replicate", "composite", "flexcomp")


def expand_includes(root: Element, folder: Path, attaching: tuple[Path, ...] = ()) -> list[Path]:
    """Replace each <include> by its file's contents, in place. Returns the files that it needs."""
    files: list[Path] = []
    pending, count = [(root, 0)], 0
    while pending:
        parent, depth = pending.pop()
        while (include := parent.find("include")) is not None:
            address = include.get("file", "")
            file = resolve(address, folder, [path.parent for path in reversed(files)])
            if file is None:
                raise WbcError(f"The included file {address!r} does not exist.")
            if file.resolve() in files or len(files) == _MOST_INCLUDES:
                raise WbcError(f"{address!r} is included twice, or after {_MOST_INCLUDES} others.")
            files.append(file.resolve())
            place = list(parent).index(include)
            parent[place : place + 1] = list(_read(file))
        count += len(parent)
        check_extent(depth, count)
        pending += [(child, depth + 1) for child in parent]
    for model in root.iterfind("asset/model"):
        file = resolve(model.get("file", ""), folder, [path.parent for path in files])
        if file is not None and file.suffix.lower() == ".xml":
            if file.resolve() in attaching:  # MuJoCo would recurse until the process dies.
                raise WbcError(f"The model {file} attaches itself. Remove that <model>.")
            attached = _read(file)
            files += [file, *expand_includes(attached, file.parent, (*attaching, file.resolve()))]
            check_copies(attached)
    return files


def check_copies(root: Element) -> None:
    """Refuse a file that holds too much once its <replicate>s and the like are written out."""
    joints = elements = 0.0
    pending = [(root, 1.0)]
    while pending:
        element, copies = pending.pop()
        if element.tag in _COPIERS:
            counts = (word for word in element.get("count", "").split() if word.isdecimal())
            copies *= math.prod(map(float, counts))
        elements += copies
        joints += copies * (element.tag in ("joint", "composite") and "joint" not in element.attrib)
        pending += [(part, copies) for part in element if part.tag not in ("default", "equality")]
    if joints > MOST_JOINTS or not elements <= MOST_ELEMENTS:
        raise WbcError(
            f"The robot has more than the limit of {MOST_JOINTS} joints or "
            f"{MOST_ELEMENTS} elements."
        )


def is_utf8(file: Path) -> bool:
    """Whether MuJoCo, which knows no other encoding, can read the file as it is."""
    raw = file.read_bytes()
    try:
        raw.decode()
    except UnicodeError:
        return False
    return wide_encoding(raw) is None


def _read(file: Path) -> Element:
    try:
        return read_xml(file)
    except WbcError as error:
        raise WbcError(f"{file}: {error}") from None

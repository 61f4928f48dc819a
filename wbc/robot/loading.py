"""Choose the reader for a robot's file, text or model, and add the files that go with it."""

import sys
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from wbc.errors import WbcError
from wbc.robot.description import Description
from wbc.robot.files import MOST_BYTES, decode, parse_xml, read_xml
from wbc.robot.formats import xacro
from wbc.robot.formats.own_model import describe
from wbc.robot.formats.srdf import add_srdf
from wbc.robot.formats.urdf import read_urdf

MOST_XACRO_SECONDS = 20.0


class Reading(NamedTuple):
    """How files are read: where packages are, xacro's arguments, and whether soft limits count."""

    package_dirs: Sequence[Path] = ()
    args: Mapping[str, str] = {}
    soft_limits: bool = False


def as_text(source: object) -> str | None:
    """`source` if it is XML itself, as on ROS's `robot_description`, and None if it is not."""
    text = decode(source) if isinstance(source, bytes) else source
    return text if isinstance(text, str) and text.lstrip("\ufeff \t\r\n")[:1] == "<" else None


def is_mujoco_model(model: object) -> bool:
    """Without importing MuJoCo, which a URDF never needs."""
    return "mujoco" in sys.modules and isinstance(model, sys.modules["mujoco"].MjModel)


def describe_model(
    model: Any, collision_model: Any = None, visual_model: Any = None
) -> Description:
    """Describe a Pinocchio model with its geometry, or an `MjModel`."""
    if not is_mujoco_model(model):
        return describe(model, collision_model, visual_model)
    if collision_model is not None or visual_model is not None:
        raise WbcError("An MjModel has its own geoms. Leave out collision_model and visual_model.")
    from wbc.robot.formats import mjcf, mjcf_compiler

    return mjcf.describe_mjcf(mjcf_compiler.Compiled(model))


def read_description(source: Path | str, reading: Reading) -> Description:
    """Read a robot's file or its text. The content decides the format, whatever the name."""
    try:
        root, path = _parse(source)
        is_plain = not xacro.is_xacro(root)
        root, asked, included = _expanded(root, path, reading)
        if root.tag == "mujoco":
            from wbc.robot.formats import mjcf, mjcf_compiler  # MuJoCo is slow to import.

            is_on_disk = is_plain and path is source
            compiled = mjcf_compiler.compile_mjcf(root, path, reading.package_dirs, is_on_disk)
            found = mjcf.describe_mjcf(compiled)
        elif root.tag == "robot":
            found = read_urdf(root, path.parent, reading.package_dirs, reading.soft_limits)
        else:
            raise WbcError(f"It starts with <{root.tag}>, not <robot> (URDF) or <mujoco> (MJCF).")
    except WbcError as error:
        raise WbcError(f"{_title(source, 'robot')}: {error}") from None
    found.files = [*([path] if path is source else []), *included, *found.files]
    for name in reading.args:
        if name not in asked:
            meant = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, asked, n=1))
            found.guesses.append(f"The robot's file has no xacro argument {name!r}.{meant}")
    return found


def read_srdf(source: Path | str, reading: Reading, found: Description) -> None:
    """A bad SRDF stops only self-collision, which cannot do without it."""
    try:
        root, path = _parse(source)
        root, _, included = _expanded(root, path, reading)
        add_srdf(root, found)
        found.files += included
    except WbcError as error:
        found.contacts.fault = f"{_title(source, 'SRDF')}: {error}"
        found.notes.append(f"The SRDF is not used. {found.contacts.fault}")
    if isinstance(source, Path):
        found.files.append(source)


def _title(source: Path | str, what: str) -> str:
    return str(source) if isinstance(source, Path) else f"The {what}'s text"


def _parse(source: Path | str) -> tuple[Element, Path]:
    """The XML, and its file. Paths in a text start in the working folder."""
    if isinstance(source, Path):
        return read_xml(source), source
    if len(source) > MOST_BYTES:
        raise WbcError(f"It is larger than the limit of {MOST_BYTES:,} bytes.")
    return parse_xml(source), Path.cwd() / "text"


def _expanded(root: Element, path: Path, reading: Reading) -> xacro.Expansion:
    if not xacro.is_xacro(root):
        return xacro.Expansion(root, [], [])
    return xacro.expand(root, path, reading.package_dirs, reading.args, MOST_XACRO_SECONDS)

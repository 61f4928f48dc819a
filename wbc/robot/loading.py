"""Choose the reader for a robot file."""

import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element

from wbc.errors import WbcError
from wbc.robot.description import Description
from wbc.robot.files import parse_xml, read_xml
from wbc.robot.formats.mjcf import read_mjcf
from wbc.robot.formats.urdf import read_urdf

MOST_XACRO_SECONDS = 20.0


def read_description(path: Path, package_dirs: Sequence[Path]) -> Description:
    """Read a robot file. Its content decides the format, whatever its name."""
    try:
        root = read_xml(path)
        if _is_xacro(root):
            root = _expand_xacro(path, package_dirs)
        if root.tag == "mujoco":
            return read_mjcf(root, path.parent)
        if root.tag != "robot":
            raise WbcError(f"It starts with <{root.tag}>, not <robot> (URDF) or <mujoco> (MJCF).")
        return read_urdf(root, path.parent, package_dirs)
    except WbcError as error:
        raise WbcError(f"{path}: {error}") from None


def find_srdf(path: Path) -> Path | None:
    """The SRDF of the same name, beside the robot file or in a sibling folder `srdf`."""
    name = Path(path.name.removesuffix(".xacro").removesuffix(".urdf").removesuffix(".xml"))
    candidates = (folder / f"{name}.srdf" for folder in (path.parent, path.parent.parent / "srdf"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _is_xacro(root: Element) -> bool:
    """A URDF reader would skip a macro without a word, and lose the part of the robot in it."""
    parts = (*root.iterfind("link//*"), *root.iterfind("joint//*"))
    return any(element.tag.startswith("xacro:") for element in root.iter()) or any(
        "${" in value or "$(" in value for element in parts for value in element.attrib.values()
    )


def _expand_xacro(path: Path, package_dirs: Sequence[Path]) -> Element:
    """In a process of its own, since xacro keeps global state and a macro may never end."""
    if find_spec("xacro") is None:
        raise WbcError("A xacro file needs an extra. In wbc's clone, run pip install '.[xacro]'.")
    worker = [sys.executable, "-P", "-m", "wbc.robot.formats.xacro_worker", path, *package_dirs]
    try:
        done = subprocess.run(
            list(map(str, worker)),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MOST_XACRO_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise WbcError(f"xacro ran past the limit of {MOST_XACRO_SECONDS:g} s.") from None
    if done.returncode:
        reason = " ".join(done.stderr.decode(errors="replace").split())[-600:]
        raise WbcError(f"xacro failed: {reason}")
    return parse_xml(done.stdout.decode())

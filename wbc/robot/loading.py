"""Choose the reader for a robot file."""

from collections.abc import Sequence
from pathlib import Path

from wbc.errors import WbcError
from wbc.robot.description import Description
from wbc.robot.files import read_xml
from wbc.robot.urdf import read_urdf


def read_description(path: Path, package_dirs: Sequence[Path]) -> Description:
    """Read a robot file. Its content decides the format, whatever its name."""
    try:
        root = read_xml(path)
        if root.tag != "robot":
            raise WbcError(f"It starts with <{root.tag}>, not <robot> (URDF) or <mujoco> (MJCF).")
        return read_urdf(root, path.parent, package_dirs)
    except WbcError as error:
        raise WbcError(f"{path}: {error}") from None


def find_srdf(path: Path) -> Path | None:
    """The SRDF of the same name, beside the robot file or in a sibling folder `srdf`."""
    name = path.with_suffix(".srdf").name
    candidates = (path.with_name(name), path.parent.parent / "srdf" / name)
    return next((candidate for candidate in candidates if candidate.is_file()), None)

"""Expand one xacro file to standard output. Arguments: the file, then the package folders."""

import sys
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

import xacro
from xacro import substitution_args

from wbc.errors import WbcError
from wbc.robot.files import MOST_BYTES, package_folders, read_xml


def main(path: Path, package_dirs: list[Path]) -> bytes:
    parse_text = xacro.parse

    def parse(text: Any, filename: str | None = None) -> Any:
        """Give included files the same encodings and limits as any other robot file."""
        if text is None and filename is not None:
            try:
                root = read_xml(path.parent / filename)
            except WbcError as error:
                if not (path.parent / filename).exists():  # Lets an optional include pass.
                    return parse_text(None, filename)
                raise WbcError(f"{filename}: {error}") from None
            root.attrib.setdefault("xmlns:xacro", "http://www.ros.org/wiki/xacro")
            text = tostring(root, encoding="unicode")
        return parse_text(text)

    def find(package: str) -> str:
        for folder in package_folders(package, path.parent, package_dirs):
            if folder.is_dir():
                return str(folder)
        raise WbcError(f"Cannot find package {package!r}. Add its folder to package_dirs.")

    xacro.parse, substitution_args._eval_find = parse, find
    urdf = xacro.process_file(str(path)).toxml().encode()
    if len(urdf) > MOST_BYTES:
        raise WbcError(f"It expands past the limit of {MOST_BYTES // 2**20} MB.")
    return urdf


if __name__ == "__main__":
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        output.write(main(Path(sys.argv[1]), [Path(folder) for folder in sys.argv[2:]]))
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)

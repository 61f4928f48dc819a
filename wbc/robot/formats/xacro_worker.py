"""Expand one xacro file. The job comes as JSON on standard input, and the result leaves as JSON."""

import json
import sys
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

import xacro
from xacro import substitution_args

from wbc.errors import WbcError
from wbc.robot.files import MOST_BYTES, package_folders, parse_xml, read_xml


class _Arguments(dict[str, str]):
    """Notes which names the file declares or reads, since xacro ignores a misspelt one."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def main(text: str, path: str, package_dirs: list[str], args: dict[str, str]) -> dict[str, Any]:
    parse_text, folder = xacro.parse, Path(path).parent

    def parse(given: Any, filename: str | None = None) -> Any:
        """Give included files the same encodings and limits as any other robot file."""
        if given is None and filename is not None:
            try:
                root = parse_xml(text) if filename == path else read_xml(folder / filename)
            except WbcError as error:
                if not (folder / filename).exists():  # Lets an optional include pass.
                    return parse_text(None, filename)
                raise WbcError(f"{filename}: {error}") from None
            root.attrib.setdefault("xmlns:xacro", "http://www.ros.org/wiki/xacro")
            given = tostring(root, encoding="unicode")
        return parse_text(given)

    def find(package: str) -> str:
        for found in package_folders(package, folder, list(map(Path, package_dirs))):
            if found.is_dir():
                return str(found)
        raise WbcError(f"Cannot find package {package!r}. Add its folder to package_dirs.")

    xacro.parse, substitution_args._eval_find = parse, find
    arguments = _Arguments(args)
    expanded = xacro.process_file(path, mappings=arguments).toxml()
    if len(expanded) > MOST_BYTES:
        raise WbcError(f"It expands past the limit of {MOST_BYTES // 2**20} MB.")
    files = [str(folder / name) for name in xacro.all_includes if (folder / name).is_file()]
    return {"text": expanded, "asked": sorted(arguments.asked), "files": files}


if __name__ == "__main__":
    output, sys.stdout = sys.stdout, sys.stderr
    try:
        json.dump(main(**json.load(sys.stdin)), output)
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)

"""Find a robot's files, and read XML however it was saved."""

import codecs
import os
import re
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import wbc_models
from wbc.errors import UnknownNameError, WbcError, look_up
from wbc.robot.searches import is_file

MOST_BYTES = 16 * 2**20
MOST_ELEMENTS = 200_000
MOST_NESTING = 200
LARGEST = 1e12  # Of a number in any robot file.

_BUNDLED = Path(wbc_models.__file__).parent / "robots"
_PACKAGE = "package://"
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")


def bundled_robots() -> list[str]:
    """The names of the robots that ship with wbc."""
    return sorted(path.stem for path in _BUNDLED.glob("*.urdf"))


def bundled_name(source: object, names: Iterable[str], kind: str) -> str:
    """As `look_up`, where the path of a file would have done too."""
    try:
        return look_up(str(source), names, kind)
    except UnknownNameError as error:
        raise UnknownNameError(f"{error} Or give the path of a file.", source) from None


def as_path(value: object, what: str) -> Path:
    """An absolute path, so that a later change of working directory does no harm."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise WbcError(f"{what} must be a path, not {value!r:.80}.")
    return Path(os.path.abspath(os.path.expanduser(value)))


def find_file(source: object, package_dirs: Sequence[Path], what: str) -> Path:
    """The file that a path, a `file://` or a `package://` address names."""
    path = as_path(source, what)
    found = resolve(str(source), Path.cwd(), package_dirs) if "://" in str(source) else path
    if found is not None and is_file(found):
        return found
    if str(source).startswith(_PACKAGE + "example-robot-data/") and not _installed_shares():
        raise WbcError(
            f"{source} needs the example robots. In wbc's clone, run pip install '.[robots]'."
        )
    if str(source).startswith(_PACKAGE):
        raise WbcError(f"Cannot find {source}. Add its package's folder to package_dirs.")
    problem = "is not a regular file" if os.path.exists(path) else "does not exist"
    raise WbcError(f"{what} {str(path)[:300]!r} {problem}.")


def find_robot(source: object, package_dirs: Sequence[Path]) -> Path:
    """As `find_file`, and also the name of a bundled robot."""
    if isinstance(source, str) and re.fullmatch(r"[\w-]*", source):
        try:
            return _BUNDLED / f"{bundled_name(source, bundled_robots(), 'robot')}.urdf"
        except UnknownNameError:
            if not os.path.isfile(source):
                raise
    return find_file(source, package_dirs, "The robot file")


def resolve(address: str, folder: Path, package_dirs: Sequence[Path]) -> Path | None:
    """The existing file that `address` means when it is written in a file in `folder`."""
    address = address.strip().replace("\\", "/")
    candidates: Iterable[Path]
    if address.startswith((_PACKAGE, "model://")):
        package, _, rest = address.partition("://")[2].partition("/")
        candidates = (root / rest for root in package_folders(package, folder, package_dirs))
    else:
        plain = re.sub(r"^file://(localhost(?=/))?", "", address)
        spellings = (plain, unquote(plain))
        candidates = (root / name for root in (folder, *package_dirs) for name in spellings)
    return next(filter(is_file, candidates), None)


def package_folders(package: str, folder: Path, package_dirs: Sequence[Path]) -> Iterable[Path]:
    """Where a ROS package may be, most explicit first."""
    for root in (*package_dirs, folder, *folder.parents):
        yield root / package
        if root.name == package or _package_name(root) == package:
            yield root
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(entry, below, package)
    for share in _installed_shares():
        yield share / package


def read_bounded(path: Path, most_bytes: int, what: str) -> bytes:
    """The file's bytes, unless there are too many. Errors call the file `what`."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise WbcError(f"Cannot read {what}: {error.strerror}.") from None
    if len(raw) > most_bytes:
        raise WbcError(f"Cannot read {what}: it is larger than the limit of {most_bytes:,} bytes.")
    return raw


def wide_encoding(raw: bytes) -> str | None:
    """The codec of text in UTF-16 or UTF-32, and None for any other."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:  # With no mark, the zero half of the first character tells.
        return "utf-16-le" if raw[0] else "utf-16-be"
    return None


def read_xml(path: Path) -> Element:
    """Parse a file in any common encoding, within the size limits."""
    raw = read_bounded(path, MOST_BYTES, "the file")
    if not raw.strip():
        raise WbcError("The file is empty.")
    return parse_xml(decode(raw))


def check_extent(depth: int, count: int) -> None:
    """Refuse XML that is nested too deep, or has too many elements."""
    if depth > MOST_NESTING or count > MOST_ELEMENTS:
        raise WbcError(f"Over the limit of {MOST_ELEMENTS} elements, {MOST_NESTING} deep.")


def parse_xml(text: str) -> Element:
    """Parse without namespaces, since robot files often use prefixes that they never declare."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        check_extent(depth, count)
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_entity(name: str, *_: object) -> None:
        raise WbcError(f"XML entities are not supported. Write out the value of {name!r}.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    # Other URDF readers accept a declaration after a comment, and "--" inside a comment.
    text = _without_comments(_DECLARATION.sub("", text.strip("\ufeff\x1a\0"), count=1))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise WbcError(f"Not well-formed XML: {error}.") from None
    return builder.close()


def numbers(
    element: Element | None, key: str, count: int, default: Any = None, largest: float = LARGEST
) -> Any:
    """The `count` numbers in an attribute, or `default` if there is one and it is absent."""
    text = None if element is None else element.get(key)
    if text is None and default is not None:
        return default
    try:
        values = tuple(float(word) for word in (text or "").replace("\u2212", "-").split())
    except ValueError:
        values = ()
    if len(values) != count or not all(abs(value) <= largest for value in values):
        tag = "" if element is None else element.tag
        wanted = "a number" if count == 1 else f"{count} numbers"
        raise WbcError(f"<{tag} {key}> must be {wanted} of ordinary size, not {text!r:.80}.")
    return values


def _without_comments(text: str) -> str:
    """Drop comments but keep their line breaks, so that errors name the right line."""
    return re.sub(r"<!--.*?(?:-->|\Z)", lambda match: "\n" * match[0].count("\n"), text, flags=re.S)


def decode(raw: bytes) -> str:
    """The text in a file's bytes, whatever its encoding."""
    if wide := wide_encoding(raw):
        return raw.decode(wide, "replace")
    # Editors re-save a file without touching its declaration, so valid UTF-8 outranks it.
    raw = raw.removeprefix(codecs.BOM_UTF8)
    declared = _DECLARED_ENCODING.match(raw)
    for encoding in ("utf-8", declared[1].decode() if declared else "utf-8", "cp1252"):
        try:
            text = raw.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "<" in text or not declared:
            return text
    return raw.decode("latin-1")


def _package_name(folder: Path) -> str | None:
    """A checkout's folder is often named differently from the package in it."""
    manifest = folder / "package.xml"
    try:
        return read_xml(manifest).findtext("name", "").strip() if is_file(manifest) else None
    except WbcError:
        return None


def _installed_shares() -> list[Path]:
    try:
        distribution = metadata.distribution("example-robot-data")
    except metadata.PackageNotFoundError:
        return []
    return [Path(str(distribution.locate_file("cmeel.prefix/share")))]

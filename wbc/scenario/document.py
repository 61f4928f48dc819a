"""Read YAML into a tree whose every value knows its line.

Only PyYAML's parser is used. Its constructors read `1e-3` as text, `010` as 8 and `no` as false,
let duplicate keys pass, and put no bound on aliases or nesting.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from wbc.errors import ParameterError, UnknownNameError, WbcError
from wbc.robot.files import read_bounded, wide_encoding

MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
MOST_LEVELS = 32

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?\.(inf|nan)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map")
_UNDECODED = "\ufffd"
# Tabs and no-break spaces between the parts of a line, and no-break spaces in its indentation.
_ODD_SPACE = re.compile(
    r"(?<=[-:,\[{])[ \t\xa0]+|(?<![ \t\xa0])[ \t\xa0]+(?=[#\]}]|$)|^[ \xa0]+", re.MULTILINE
)


class LocatedError(WbcError):
    """An error whose message already starts with the file and the line."""


@dataclass(frozen=True)
class Node:
    """A scalar, a list of nodes or a dict of nodes. `text` is a scalar as it was typed.

    `unit` is the SI unit of a number that was drawn between two that had one.
    """

    value: Any
    where: str
    text: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, value: Any, where: str) -> "Node":
        """Wrap plain data."""
        if isinstance(value, Node):
            return value
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, dict):
            return cls({str(key): cls.of(item, where) for key, item in value.items()}, where)
        if isinstance(value, list | tuple):
            return cls([cls.of(item, where) for item in value], where)
        return cls(value, where)

    def data(self) -> Any:
        """The plain data again."""
        if isinstance(self.value, dict):
            return {key: item.data() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.data() for item in self.value]
        return self.value

    def children(self) -> list["Node"]:
        if isinstance(self.value, dict):
            return list(self.value.values())
        return self.value if isinstance(self.value, list) else []

    def get(self, key: str | int) -> "Node | None":
        """A list's item, or a mapping's value whatever the letter case of its key."""
        if isinstance(self.value, list) and isinstance(key, int):
            return self.value[key] if 0 <= key < len(self.value) else None
        if isinstance(self.value, dict):
            return self.value.get(spelling(str(key), self.value))
        return None

    def at(self, *location: str | int) -> "Node":
        """The deepest node on the way to `location`. Steps that lead nowhere are skipped."""
        node = self
        for step in location:
            node = node.get(step) or node
        return node

    def mention(self, name: object) -> "Node | None":
        """The first place where `name` is written, as a value or as a key."""
        if self.text == str(name):
            return self
        if isinstance(self.value, dict) and str(name) in self.value:
            return self.value[str(name)]
        return next(filter(None, (child.mention(name) for child in self.children())), None)

    def error(self, message: object) -> LocatedError:
        return LocatedError(f"{self.where}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give any `WbcError` of the block the line, under this node, that it is about."""
        try:
            yield
        except LocatedError:
            raise
        except WbcError as error:
            raise self._culprit(error).error(error) from error

    def _culprit(self, error: BaseException | None) -> "Node":
        while error is not None:
            if isinstance(error, ParameterError):
                return self.at(*error.location)
            if isinstance(error, UnknownNameError):
                return self.mention(error.name) or self
            error = error.__cause__ or error.__context__
        return self


def spelling(key: str, keys: Iterable[str]) -> str:
    """`key` as it is spelled among `keys`, or else unchanged."""
    alike = [other for other in keys if other.casefold() == key.casefold()]
    return key if key in alike or not alike else alike[0]


def read_document(path: Path) -> Node:
    raw = read_bounded(path, MOST_BYTES, str(path))
    return parse(_decode(raw), str(path))


def parse(text: str, source: str, *, lines: bool = True) -> Node:
    """The one document in `text`. Errors start with `source`, and the line if `lines`."""
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    text = _ODD_SPACE.sub(lambda found: " " * len(found[0]), text)
    reader = _Reader(yaml.parse(text, Loader=yaml.BaseLoader), source, lines)
    try:
        return reader.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, reader) from None
    except yaml.reader.ReaderError as error:
        where = reader.where(text.count("\n", 0, error.position))
        raise LocatedError(
            f"{where}: Character {error.character:#04x} is not text. Save the file as plain text."
        ) from None
    except (ValueError, OverflowError) as error:  # An escape that is no character.
        raise LocatedError(f"{source}: This is not valid YAML: {error}.") from None


def _decode(raw: bytes) -> str:
    encoding = wide_encoding(raw) or "utf-8"
    # Bytes of a legacy code page do no harm in a comment. In a value they are refused later.
    text = raw.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\0\x1a")
    return re.sub("[\x80-\x9f\u2028\u2029]", _UNDECODED, text)


def _syntax_error(error: yaml.MarkedYAMLError, reader: "_Reader") -> LocatedError:
    mark, opened = error.problem_mark, error.context_mark
    line = mark.line if mark else 0
    message = f"This is not valid YAML: {error.problem}"
    if opened and opened.line != line:
        message += f" ({error.context} that starts on line {opened.line + 1})"
    tabbed = "'\\t'" in str(error.problem)
    fix = "Indent with spaces, not tabs" if tabbed else "Check indentation, brackets and quotes"
    return LocatedError(f"{reader.where(line)}: {message}. {fix}.")


def _scalar(text: str) -> Any:
    word = text.lower().replace("\u2212", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    return _WORDS.get(word, text)


class _Reader:
    def __init__(self, events: Iterator[Any], source: str, lines: bool) -> None:
        self._events = events
        self._source = source
        self._lines = lines
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def where(self, line: int) -> str:
        return f"{self._source}:{line + 1}" if self._lines else self._source

    def document(self) -> Node:
        nodes = (
            self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        )
        filled = (node for node in nodes if node.text != "")
        first = next(filled, Node(None, self.where(0)))
        for second in filled:
            raise second.error("A second YAML document starts here. Keep one in each file.")
        return first

    def _node(self, event: Any, level: int) -> Node:
        here = Node(None, self.where(event.start_mark.line))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"*{event.anchor} needs a finished &{event.anchor} above it.")
            self._count(self._anchors[str(event.anchor)], level, here)
            return self._anchors[str(event.anchor)]
        tag = (event.tag or "").removeprefix(_STANDARD_TAG)
        if tag and tag not in _PLAIN_TAGS:
            raise here.error(f"The tag {tag!r} is not allowed: a scenario is data only. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            is_text = tag == "str" or (event.style and not tag)
            node = Node(event.value if is_text else _scalar(event.value), here.where, event.value)
            self._count(node, level, here)
            if re.search(f"[{_UNDECODED}\ud800-\udfff\0]", event.value):
                raise here.error(f"{event.value[:80]!r} is not UTF-8 text. Save the file as UTF-8.")
        else:
            self._count(here, level, here)
            items = self._items(level + 1)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = Node(list(items) if is_list else _mapping(items), here.where)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _items(self, level: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, level)

    def _count(self, node: Node, level: int, here: Node) -> None:
        self._values += 1 + len(node.text or "") // 100
        if level > MOST_LEVELS:
            raise here.error(f"This is nested deeper than the limit of {MOST_LEVELS} levels.")
        if self._values > MOST_VALUES:
            raise here.error(f"Over the limit of {MOST_VALUES:,} values, with aliases expanded.")
        for child in node.children():
            self._count(child, level + 1, here)


def _mapping(items: Iterator[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    for key in items:
        if key.text is None:
            raise key.error("A key must be a name, not a list or a mapping.")
        name = key.text.strip()
        if name in own:
            raise key.error(f"Duplicate key {name!r}, first given at {own[name].where}. Keep one.")
        own[name] = replace(next(items), where=key.where)
    merge = own.pop("<<", None)
    if merge is not None:
        for source in merge.value if isinstance(merge.value, list) else [merge]:
            if not isinstance(source.value, dict):
                raise merge.error("The merge key << needs a mapping, or a list of mappings.")
            taken = {name.casefold() for name in own}
            own |= {key: item for key, item in source.value.items() if key.casefold() not in taken}
    return own

"""Change values of a scenario by dotted key, such as `subtasks.*.gain` or `scheduler.rate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wbc.errors import look_up
from wbc.scenario.chance import is_draw
from wbc.scenario.document import Node, spelling
from wbc.scenario.methods import DEFAULTS, as_mapping, switched

_LISTS = ("primary", "subtasks", "obstacles")


def override(root: Node, overrides: Mapping[str, Any]) -> Node:
    """A changed copy of the document. Shorter keys apply first, so `a.b` refines `a`."""
    for key in sorted(overrides, key=lambda key: key.count(".")):
        value = Node.of(overrides[key], f"override {key}")
        steps = key.split(".")
        role = steps[0].casefold()
        if role in DEFAULTS:
            entry = root.get(role)
            if len(steps) > 1:
                value = _put(_mappings(role, entry), steps[1:], value)
            elif isinstance(value.value, str):
                is_random = entry is not None and is_draw(entry, "choice")
                value = switched(role, None if is_random else entry, value)
            steps = steps[:1]
        elif role in _LISTS and len(steps) > 1 and not root.at(role).children():
            raise value.error(f"The scenario has no {role}.")
        root = _put(root, steps, value)
    return root


def _mappings(role: str, entry: Node | None) -> Node:
    if entry is None or not is_draw(entry, "choice"):
        return as_mapping(role, entry)
    options = [_mappings(role, option) for option in entry.at("choice").children()]
    return Node.of({"choice": options}, entry.where)


def _put(node: Node, steps: list[str], value: Node) -> Node:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if is_draw(node, "choice") and step != "choice":
        options = [_put(option, steps, value) for option in node.at("choice").children()]
        return Node.of({"choice": options}, node.where)
    if isinstance(node.value, list):
        items = list(node.value)
        for index in _chosen(items, step, value):
            items[index] = _put(items[index], rest, value)
        return replace(node, value=items)
    if node.value is not None and not isinstance(node.value, dict):
        raise value.error(f"The value at {node.where} is a single one, and has no part {step!r}.")
    entries = dict(node.value or {})
    keys = list(entries) if step == "*" else [spelling(step, entries)]
    if not keys:
        raise value.error("The scenario has nothing for * to match.")
    for key in keys:
        entries[key] = _put(entries.get(key, Node(None, value.where)), rest, value)
    return replace(node, value=entries)


def _chosen(items: list[Node], step: str, value: Node) -> list[int]:
    """The items that `step` means: all for `*`, or those of that index, name or type."""
    labels = [
        ["*", str(index), *(str(part.value) for key in ("name", "type") if (part := item.get(key)))]
        for index, item in enumerate(items)
    ]
    with value.blamed():
        step = look_up(step, (label for group in labels for label in group), "list item")
    named = [index for index, item in enumerate(items) if item.at("name").value == step]
    return named or [index for index, group in enumerate(labels) if step in group]

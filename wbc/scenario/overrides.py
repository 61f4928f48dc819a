"""Change values of a scenario by dotted key, such as `subtasks.*.gain` or `scheduler.rate`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from wbc.errors import look_up
from wbc.scenario.chance import is_draw
from wbc.scenario.document import Node, spelling
from wbc.scenario.levels import is_level, tasks_in
from wbc.scenario.methods import DEFAULTS, as_mapping, switched

LIST_SECTIONS = ("primary", "subtasks", "obstacles")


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
        elif role in LIST_SECTIONS and len(steps) > 1 and not root.at(role).children():
            raise value.error(f"The scenario has no {role}.")
        elif role == "primary" and len(steps) > 1:
            value, steps = _put_in_primary(root.at(role), steps[1:], value), steps[:1]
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
        return _in_each_option(_put, node, steps, value)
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


def _in_each_option(
    put: Callable[[Node, list[str], Node], Node], choice: Node, steps: list[str], value: Node
) -> Node:
    options = [put(option, steps, value) for option in choice.at("choice").children()]
    return Node.of({"choice": options}, choice.where)


def _put_in_primary(primary: Node, steps: list[str], value: Node) -> Node:
    """An index picks an entry as it is written. `*`, a name or a type picks tasks of any level."""
    step, rest = steps[0], steps[1:]
    if is_draw(primary, "choice") and step != "choice":
        return _in_each_option(_put_in_primary, primary, steps, value)
    if not isinstance(primary.value, list):
        return _put(primary, steps, value)
    entries = list(primary.value)
    levels = [list(tasks_in(entry)) for entry in entries]
    places: list[tuple[list[Node], int]] = [(entries, index) for index in range(len(entries))]
    for entry, level in zip(entries, levels, strict=True):
        places += [(level, index) for index in range(len(level)) if is_level(entry)]
    labels = [
        ([str(index)] if among is entries else [])
        + ([] if is_level(among[index]) else _labels(among[index]))
        for among, index in places
    ]
    for chosen in _matching([among[index] for among, index in places], labels, step, value):
        among, index = places[chosen]
        among[index] = _put_in_entry(among[index], rest, value)
    for index, entry in enumerate(primary.value):
        if is_level(entry) and entries[index] is entry:
            entries[index] = replace(entry, value=levels[index])
    return replace(primary, value=entries)


def _put_in_entry(entry: Node, steps: list[str], value: Node) -> Node:
    """In a level, a step that picks none of its tasks is a parameter of them all."""
    if steps and is_draw(entry, "choice") and steps[0] != "choice":
        return _in_each_option(_put_in_entry, entry, steps, value)
    if steps and is_level(entry) and not steps[0].isdigit():
        labels = {label.casefold() for task in entry.children() for label in _labels(task)}
        # A task may be named like a parameter, but only a mapping can replace it.
        is_parameter = len(steps) == 1 and not isinstance(value.value, dict)
        if is_parameter or steps[0].casefold() not in labels:
            steps = ["*", *steps]
    return _put(entry, steps, value)


def _labels(item: Node) -> list[str]:
    return ["*", *(str(part.value) for key in ("name", "type") if (part := item.get(key)))]


def _chosen(items: list[Node], step: str, value: Node) -> list[int]:
    """The items that `step` means: all for `*`, or those of that index, name or type."""
    labels = [[str(index), *_labels(item)] for index, item in enumerate(items)]
    return _matching(items, labels, step, value)


def _matching(items: list[Node], labels: list[list[str]], step: str, value: Node) -> list[int]:
    with value.blamed():
        step = look_up(step, (label for group in labels for label in group), "list item")
    named = [index for index, item in enumerate(items) if item.at("name").value == step]
    return named or [index for index, group in enumerate(labels) if step in group]

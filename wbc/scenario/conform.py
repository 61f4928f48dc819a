"""Read a document's node as a pydantic model expects it, at every depth.

pydantic alone would refuse a key in another letter case without naming the right one, refuse a
frame called 1, and take `true` for the number 1.
"""

from types import NoneType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from wbc.errors import look_up
from wbc.hints import LISTS, MAPPINGS, is_model, options_at
from wbc.scenario.document import Node
from wbc.units import PlacedText, read_quantity


def conform(node: Node, hint: Any) -> Any:
    """Plain data for `node`, spelled for the type `hint`. `validate` then judges it."""
    options = _options(hint)
    if isinstance(node.value, dict):
        return _mapping(node, options)
    if isinstance(node.value, list):
        items: Any = Any
        for option in options:
            if get_origin(option) in LISTS:
                for item in get_args(option):
                    if item is not ...:
                        items = item if items is Any else Union[items, item]  # noqa: UP007
        if items is Any and any(type(item.value) in (int, float) for item in node.value):
            items = float  # So that `true` among numbers is refused.
        return [conform(item, items) for item in node.value]
    return _scalar(node, options)


def _options(hint: Any) -> list[Any]:
    return [option.type for option in options_at(hint)]


def _scalar(node: Node, options: list[Any]) -> Any:
    value = f"{node.value!r} {node.unit}" if node.unit else node.value
    options = [option for option in options if option is not NoneType]
    if value is None:
        return None
    if str in options:
        is_number = isinstance(value, int | float) and float in options
        return _placed(node.text if node.text is not None and not is_number else value, node)
    literals = [option for option in options if get_origin(option) is Literal]
    words = [word for literal in literals for word in get_args(literal) if isinstance(word, str)]
    if isinstance(value, str):
        value = value.strip()
        if words and (literals == options or value.casefold() in map(str.casefold, words)):
            with node.blamed():
                return look_up(value, words, "value")
    if isinstance(value, bool) and bool not in options and (float in options or int in options):
        raise node.error(f"A number belongs here, not {str(value).lower()}.")
    return _placed(value, node)


def _placed(value: Any, node: Node) -> Any:
    """A number with a unit remembers its line, for a warning that may come much later."""
    if read_quantity(value) is None:
        return value
    text = PlacedText(value)
    text.where = node.where
    return text


def _mapping(node: Node, options: list[Any]) -> dict[str, Any]:
    models = [option for option in options if is_model(option)]
    mappings = [option for option in options if get_origin(option) in MAPPINGS]
    if mappings or not models:
        items = get_args(mappings[0])[1] if mappings else Any
        return {key: conform(item, items) for key, item in node.value.items()}
    fields = _meant_model(node, models).model_fields
    names: set[str] = set()
    values = {}
    for key, item in node.value.items():
        with item.blamed():
            name = look_up(key, fields, "key")
        if name in names:
            raise item.error(f"Duplicate key {name!r}, in another letter case. Keep one.")
        names.add(name)
        if item.value is None and _is_section(fields[name].annotation):
            continue
        if item.value is None and item.text == "":  # Forgotten, more likely than meant as null.
            raise item.error(f"{name} has no value. Give it one, or remove the key.")
        values[name] = conform(item, fields[name].annotation)
    return values


def _is_section(hint: Any) -> bool:
    """Whether a key with nothing under it, such as `subtasks:`, is as good as left out."""
    return all(is_model(option) or get_origin(option) in (list, dict) for option in _options(hint))


def _meant_model(node: Node, models: list[type[BaseModel]]) -> type[BaseModel]:
    by_type = {
        word: model
        for model in models
        if "type" in model.model_fields
        for word in get_args(model.model_fields["type"].annotation)
    }
    if len(by_type) > 1:
        kind = node.get("type")
        if kind is None:
            raise node.error(f"The key 'type' is missing. Add one of: {', '.join(by_type)}.")
        with kind.blamed():
            return by_type[look_up(kind.data(), by_type, "type")]
    return max(models, key=lambda model: sum(key in model.model_fields for key in node.value))

"""Follow a type hint down to one place inside a value."""

import collections.abc
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

LISTS = (list, tuple, set, collections.abc.Sequence)
MAPPINGS = (dict, collections.abc.Mapping)


class Option(NamedTuple):
    """One type that a value may have. `notes` is what `Annotated` says of it or of what holds it.

    Each note comes with the number of steps that lay behind where it was met.
    """

    type: Any
    notes: tuple[tuple[Any, int], ...] = ()


def options_at(hint: Any, location: tuple[str | int, ...] = ()) -> list[Option]:
    """The members of the union at `location`. Inside a type that is opaque, that is `Any`."""
    options = list(_members(hint, (), 0))
    for depth, step in enumerate(location, 1):
        inner = [(part, option.notes) for option in options for part in _parts(option.type, step)]
        inner = inner or [(Any, option.notes) for option in options]
        options = [member for part, notes in inner for member in _members(part, notes, depth)]
    return options


def is_model(option: Any) -> bool:
    return get_origin(option) is None and isinstance(option, type) and issubclass(option, BaseModel)


def _members(hint: Any, notes: tuple[tuple[Any, int], ...], depth: int) -> Iterator[Option]:
    if get_origin(hint) is Annotated:
        inner, *added = get_args(hint)
        yield from _members(inner, (*notes, *((note, depth) for note in added)), depth)
    elif get_origin(hint) in (Union, UnionType):
        for member in get_args(hint):
            yield from _members(member, notes, depth)
    else:
        yield Option(hint, notes)


def _parts(option: Any, step: str | int) -> list[Any]:
    origin, arguments = get_origin(option), get_args(option)
    if is_model(option):
        field = option.model_fields.get(step)
        return [field.rebuild_annotation()] if field else []
    if origin in MAPPINGS:
        return list(arguments[1:])
    if origin not in LISTS or not isinstance(step, int):
        return []
    is_fixed = origin is tuple and ... not in arguments
    return list(arguments[step : step + 1] if is_fixed else arguments[:1])

"""Typed parameters: units in numbers, and validation errors in plain words."""

import math
from collections.abc import Collection, Mapping
from copy import deepcopy
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    ValidationError,
    WrapValidator,
)
from pydantic.fields import FieldInfo

from wbc.errors import ParameterError, UnknownNameError, WbcError, look_up
from wbc.hints import options_at
from wbc.units import OF_ROW, Location, Quantity, Unit, quantities_in, replace_quantities

PositiveLength: TypeAlias = Annotated[PositiveFloat, Unit("m")]
NonNegativeLength: TypeAlias = Annotated[NonNegativeFloat, Unit("m")]

_OWN_READERS = (BeforeValidator, PlainValidator, WrapValidator)


class Parameters(BaseModel):
    """Base of every parameter set: unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )


Model = TypeVar("Model", bound=BaseModel)


def plain(value: Any) -> Any:
    """Turn "90 deg" and "5 cm" into SI numbers and arrays into lists, at any depth, unchecked."""
    return replace_quantities(value, lambda quantity: quantity.value)


def in_si(
    value: Any, hint: Any, owner: str, location: Location, pending: list[Quantity] | None = None
) -> Any:
    """`plain`, guided by the type `hint` of what holds `value` at `location`.

    Text stays text, and a unit is checked where a `Unit` is stated. Quantities that must wait for
    a task's rows are added to `pending`.
    """

    def read(quantity: Quantity) -> Any:
        options = options_at(hint, quantity.location)
        types = [option.type for option in options]
        notes = [note for option in options for note in option.notes]
        units = [(note, depth) for note, depth in notes if isinstance(note, Unit)]
        words = [word for each in types if get_origin(each) is Literal for word in get_args(each)]
        is_number = float in types or int in types
        if quantity.text in words or (str in types and not is_number):
            return str(quantity.text)
        if not units:
            # Where "5 mm" may be a name, or a plugin reads the text itself, it is left alone.
            reads_text = str in types or any(isinstance(note, _OWN_READERS) for note, _ in notes)
            is_read = quantity.unit == "rad" or (is_number and not reads_text)
            return quantity.value if is_read else str(quantity.text)
        innermost, depth = max(units, key=lambda unit: unit[1])
        expected = innermost.at(quantity.location[depth:])
        if expected == OF_ROW and pending is not None:
            pending.append(quantity)
        elif expected not in (OF_ROW, None):
            quantity.check([str(expected)], owner)
        return quantity.value

    return replace_quantities(value, read, location)


def validate(model: type[Model], values: Mapping[str, Any], owner: str) -> Model:
    """Build `model` from a user's `values`. `owner` says whose parameters they are."""
    return _build(model, _known(model, values, owner, None), owner)


def validate_with_defaults(
    model: type[BaseModel], values: Mapping[str, Any], owner: str, pending: list[Quantity]
) -> dict[str, Any]:
    """Every parameter's value. The defaults are a plugin's, so they are checked as `values` are."""
    known, (shared, others) = _known(model, values, owner, pending), _defaults_of(model)
    defaults, arrays = shared.copy(), {}
    for name, field in others.items():
        if name in known:
            continue
        factory: Any = field.default_factory
        default = factory() if factory else field.default
        if _means_unset(default):
            continue
        if quantities_in(default):
            default = in_si(default, model, f"{owner}'s default", (name,), pending)
        elif type(default).__hash__ is None:  # Tasks must not share what can change.
            default = deepcopy(default)
        defaults[name] = default
        if isinstance(default, np.ndarray):
            arrays[name] = default
    try:
        return vars(_build(model, defaults | known, owner)) | arrays
    except ParameterError as error:
        if error.location and error.location[0] in defaults.keys() - known:
            advice = "That is its default: correct the plugin, or give a value."
            raise ParameterError(f"{error} {advice}", error.location) from None
        raise


@cache
def _defaults_of(model: Any) -> tuple[dict[str, Any], dict[str, FieldInfo]]:
    """The defaults that are plain numbers, and the fields whose default is read for each task."""
    shared, others = {}, {}
    for name, field in model.model_fields.items():
        needs_others = getattr(field, "default_factory_takes_validated_data", False)
        if field.is_required() or field.validation_alias or needs_others:
            continue
        if field.default_factory or not isinstance(field.default, float | int | None):
            others[name] = field
        elif not _means_unset(field.default):
            shared[name] = field.default
    return shared, others


def _means_unset(default: Any) -> bool:
    """None, infinity and a bare `object()` are customary for "none", whatever the type says."""
    if isinstance(default, np.ndarray):
        return _means_unset(default.tolist())
    if isinstance(default, list | tuple):
        return any(map(_means_unset, default))
    if isinstance(default, dict):
        return any(map(_means_unset, default.values()))
    is_endless = isinstance(default, float) and not math.isfinite(default)
    return default is None or is_endless or type(default) is object


def _known(
    model: type[BaseModel], values: Mapping[str, Any], owner: str, pending: list[Quantity] | None
) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for key, value in values.items():
        try:
            field = look_up(key, model.model_fields, "parameter")
        except UnknownNameError as error:
            raise ParameterError(f"{owner}: {error}", (key,)) from None
        if field in known:
            raise ParameterError(f"{owner}: {field!r} is given twice. Keep one.", (key,))
        known[field] = in_si(value, model, owner, (field,), pending)
    return known


def _build(model: type[Model], known: dict[str, Any], owner: str) -> Model:
    try:
        return model.model_validate(known)
    except ValidationError as error:
        raise explain(error, owner) from None


def explain(error: ValidationError, owner: str, prefix: tuple[str, ...] = ()) -> ParameterError:
    """Reduce pydantic's report to the one problem that says the most."""
    problems = error.errors(include_url=False)
    field = problems[0]["loc"][:1] if not prefix else ()
    # A union fails once per member; the member that got furthest is the one that was meant.
    problem = max(
        (problem for problem in problems if problem["loc"][: len(field)] == field),
        key=lambda problem: (len(problem["loc"]), not problem["type"].endswith("_type")),
    )
    location = (*prefix, *(part for part in problem["loc"] if not _is_union_label(part)))
    where = ".".join(str(part) for part in location)
    if problem["type"] == "missing":
        return ParameterError(f"{owner}: {where} is missing. Add it.", location)
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    subject = f"{owner}: {where}" if where else owner
    return ParameterError(f"{subject}: {reason}; got {repr(problem['input'])[:80]}.", location)


def _is_union_label(part: str | int) -> bool:
    return isinstance(part, str) and (
        "[" in part or part in ("float", "constrained-float", "int", "str", "bool")
    )


def chosen(choice: Any, classes: Mapping[str, Any], kind: str, method: str, *sizes: int) -> Any:
    """An object with `method` as it is, or one built from a name or a mapping with `type`."""
    if hasattr(choice, method.partition("(")[0]) and not isinstance(choice, dict | type):
        return choice
    given = {"type": choice} if isinstance(choice, str) else choice
    if not isinstance(given, Mapping) or "type" not in given:
        raise WbcError(
            f"A {kind} is a name, a mapping with 'type', or an object with {method}; "
            f"got {repr(choice)[:80]}."
        )
    options = {str(key): given[key] for key in given if key != "type"}
    return classes[look_up(given["type"], classes, kind)](*sizes, **options)


def is_built_in(given: Any, classes: Collection[type], method: str) -> bool:
    """Whether `given` is of one of the `classes` itself, and its `method` has not been replaced."""
    # Not by `vars`, after which CPython would read every attribute more slowly.
    own = getattr(getattr(given, method), "__func__", None)
    return type(given) in classes and own is getattr(type(given), method)

"""Typed parameters: units in numbers, and validation errors in plain words."""

import math
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from wbc.errors import ParameterError, UnknownNameError, WbcError, look_up

_ANGLE = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(deg(?:rees?)?|°|rad)(?:/s(?:\^?2)?)?\s*",
    re.IGNORECASE,
)


class Parameters(BaseModel):
    """Base of every parameter set: unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )


Model = TypeVar("Model", bound=BaseModel)


def plain(value: Any) -> Any:
    """Turn angles such as "90 deg" into radians and arrays into lists, at any depth."""
    if isinstance(value, str):
        angle = _ANGLE.fullmatch(value) if len(value) < 64 else None
        if angle is None:
            return value
        return float(angle[1]) if angle[2].lower() == "rad" else math.radians(float(angle[1]))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value


def validate(model: type[Model], values: Mapping[str, Any], owner: str) -> Model:
    """Build `model` from a user's `values`. `owner` says whose parameters they are."""
    fields = model.model_fields
    known: dict[str, Any] = {}
    for key, value in values.items():
        try:
            field = look_up(key, fields, "parameter")
        except UnknownNameError as error:
            raise ParameterError(f"{owner}: {error}", (key,)) from None
        if field in known:
            raise ParameterError(f"{owner}: {field!r} is given twice. Keep one.", (key,))
        known[field] = value if fields[field].annotation in (str, str | None) else plain(value)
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


def choose(choice: Any, kind: str, method: str) -> tuple[str, dict[str, Any]]:
    """Split a name, or a mapping with `type` and options, into the name and the options."""
    if isinstance(choice, str):
        return choice, {}
    if isinstance(choice, Mapping) and "type" in choice:
        return choice["type"], {str(key): choice[key] for key in choice if key != "type"}
    raise WbcError(
        f"A {kind} is a name, a mapping with 'type', or an object with {method}; "
        f"got {repr(choice)[:80]}."
    )

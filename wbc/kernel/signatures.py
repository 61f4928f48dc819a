"""Read the type annotations of a kernel, or of a bundle, as Numba's types."""

from inspect import signature
from typing import Any, get_args, get_type_hints

import numba

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector

NUMBA_TYPES: dict[Any, Any] = {
    Vector: numba.float64[::1],
    Matrix: numba.float64[:, ::1],
    Indices: numba.int64[::1],
    IndexMatrix: numba.int64[:, ::1],
    float: numba.float64,
    int: numba.int64,
    bool: numba.boolean,
}
"""Each bundle adds itself."""
RESULT_TYPES: dict[Any, Any] = {None: numba.none}
"""Each bundle that a kernel can make adds itself."""


def parameter_types(function: Any) -> tuple[Any, ...]:
    parameters = signature(function, eval_str=True).parameters.values()
    return tuple(_numba_type(each.annotation, function, each.name) for each in parameters)


def result_type(function: Any) -> Any:
    annotation = signature(function, eval_str=True).return_annotation
    if parts := get_args(annotation):
        return numba.types.BaseTuple.from_types([NUMBA_TYPES[part] for part in parts])
    return (NUMBA_TYPES | RESULT_TYPES)[annotation]


def _numba_type(annotation: Any, function: Any, name: str) -> Any:
    if annotation in NUMBA_TYPES:
        return NUMBA_TYPES[annotation]
    if not hasattr(annotation, "_fields"):
        raise TypeError(
            f"{function.__name__}: annotate {name!r} as Vector, Matrix, Indices, IndexMatrix, "
            "float, int, bool, or a NamedTuple of those."
        )
    hints = get_type_hints(annotation, include_extras=True).items()
    members = [_numba_type(hint, function, f"{name}.{field}") for field, hint in hints]
    return numba.types.BaseTuple.from_types(members, annotation)

"""Compile a small numerical loop from its type annotations."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any, TypeVar, get_type_hints

import numba

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_TYPES: dict[Any, Any] = {
    Vector: numba.float64[::1],
    Matrix: numba.float64[:, ::1],
    Indices: numba.int64[::1],
    IndexMatrix: numba.int64[:, ::1],
    float: numba.float64,
    int: numba.int64,
    bool: numba.boolean,
}

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba now, so that no tick ever waits for the compiler.

    Each parameter is annotated `Vector`, `Matrix`, `Indices`, `IndexMatrix`, `float`, `int`,
    `bool`, or a `NamedTuple` of those. Arrays must be C-contiguous and writable, and their bounds
    are not checked. It returns a number or nothing.
    """
    parameters = signature(function, eval_str=True).parameters.values()
    types = tuple(_numba_type(each.annotation, function, each.name) for each in parameters)
    function.__qualname__ += f"_{_inputs_digest(function):x}"
    if numba.config.DISABLE_JIT:
        return function
    # Reference counting doubles the cost of a call, and only a kernel that allocates needs it.
    if {"np", "numpy", "copy"}.isdisjoint(function.__code__.co_names):
        with suppress(numba.NumbaError):
            return _compile(function, types, _nrt=False)
    return _compile(function, types)


def unchecked(compiled: Function) -> Function:
    """A kernel without the check of its argument types, for a caller that made the arrays."""
    overloads = getattr(compiled, "overloads", None)
    return next(iter(overloads.values())).entry_point if overloads else compiled


def _numba_type(annotation: Any, function: Any, name: str) -> Any:
    if hasattr(annotation, "_fields"):
        hints = get_type_hints(annotation, include_extras=True).items()
        members = [_numba_type(hint, function, f"{name}.{field}") for field, hint in hints]
        return numba.types.BaseTuple.from_types(members, annotation)
    if annotation not in _NUMBA_TYPES:
        raise TypeError(
            f"{function.__name__}: annotate {name!r} as Vector, Matrix, Indices, IndexMatrix, "
            "float, int, bool, or a NamedTuple of those."
        )
    return _NUMBA_TYPES[annotation]


def _compile(function: Any, types: tuple[Any, ...], **options: bool) -> Any:
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No folder can take the cache: compile in memory.
        compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled.compile(types)
    compiled.disable_compile()
    if isinstance(compiled.nopython_signatures[0].return_type, numba.types.Array):
        raise TypeError(f"{function.__name__}: write results into a parameter; return no array.")
    return compiled


def _inputs_digest(function: Any) -> int:
    """Stands for the constants and kernels that `function` takes from elsewhere.

    Numba bakes them in, yet renews its cache only when the function's own file changes. The cache
    is filed under the function's name, so with this in the name it is never stale.
    """
    inputs: list[Any] = []
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if hasattr(value, "py_func"):
            code = value.py_func.__code__
            constants = [each for each in code.co_consts if isinstance(each, int | float | None)]
            inputs.append((value.py_func.__qualname__, code.co_code, code.co_names, constants))
        elif isinstance(value, int | float | tuple):
            inputs.append((name, value))
    return zlib.crc32(repr(inputs).encode())

"""Compile a small numerical loop from its type annotations."""

from collections.abc import Callable
from inspect import signature
from typing import Any, TypeVar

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

    Each parameter is annotated `Vector`, `Matrix`, `Indices`, `IndexMatrix`, `float`, `int` or
    `bool`. Arrays must be C-contiguous and writable, and their bounds are not checked.
    """
    parameters = signature(function, eval_str=True).parameters.values()
    for parameter in parameters:
        if parameter.annotation not in _NUMBA_TYPES:
            raise TypeError(
                f"{function.__name__}: annotate {parameter.name!r} as Vector, Matrix, Indices, "
                "IndexMatrix, float, int or bool."
            )
    types = tuple(_NUMBA_TYPES[parameter.annotation] for parameter in parameters)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can take the cache: compile in memory.
        compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled.compile(types)
        compiled.disable_compile()
    return compiled

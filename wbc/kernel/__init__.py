"""Compile a small numerical loop from its type annotations."""

import gc
from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any, TypeVar, get_type_hints

import numba

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel.bundles import Bundle, bundle
from wbc.kernel.cache import KernelCache
from wbc.kernel.fingerprint import fingerprint
from wbc.kernel.ledger import Record, announce_compiling, records

__all__ = ["bundle", "entry", "kernel", "unchecked"]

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

    Constants and helpers are read now, wherever they are defined. The machine code is kept on disk
    for as long as none of them changes.
    """
    parameters = signature(function, eval_str=True).parameters.values()
    types = tuple(_numba_type(each.annotation, function, each.name) for each in parameters)
    if numba.config.DISABLE_JIT:
        return function
    inputs = fingerprint(function, types, _OPTIONS)
    if inputs:
        function.__qualname__ += f"_{inputs}"
    # Reference counting doubles the cost of a call, and only a kernel that allocates needs it.
    if {"np", "numpy", "copy"}.isdisjoint(function.__code__.co_names):
        with suppress(numba.NumbaError):
            return _compile(function, types, inputs, _nrt=False)
    return _compile(function, types, inputs)


def entry(function: Function) -> Function:
    """A kernel that only Python calls, with arrays of its own making: see `unchecked`."""
    return unchecked(kernel(function))


def unchecked(compiled: Function) -> Function:
    """A kernel without the check of its argument types, for a caller that made the arrays."""
    overloads = getattr(compiled, "overloads", None)
    return next(iter(overloads.values())).entry_point if overloads else compiled


def _numba_type(annotation: Any, function: Any, name: str) -> Any:
    if hasattr(annotation, "_fields"):
        hints = get_type_hints(annotation, include_extras=True).items()
        members = [_numba_type(hint, function, f"{name}.{field}") for field, hint in hints]
        if hasattr(annotation, "is_bundle"):
            return Bundle(annotation._fields, members)
        return numba.types.BaseTuple.from_types(members, annotation)
    if annotation not in _NUMBA_TYPES:
        raise TypeError(
            f"{function.__name__}: annotate {name!r} as Vector, Matrix, Indices, IndexMatrix, "
            "float, int, bool, or a NamedTuple of those."
        )
    return _NUMBA_TYPES[annotation]


def _compile(function: Any, types: tuple[Any, ...], inputs: str | None, **options: bool) -> Any:
    # Numba passes a function as a value by its C wrapper. wbc never does, but a plugin may.
    is_own = str(function.__module__).partition(".")[0] in ("wbc", "wbc_plugins")
    compiled = numba.njit(**_OPTIONS, **options, no_cfunc_wrapper=is_own)(function)
    compiled.fingerprint, cache = inputs, None
    if inputs:
        with suppress(RuntimeError):  # Its source is in no file: compile in memory.
            compiled._cache = cache = KernelCache(function)
    if cache is None:
        announce_compiling()
    was_collecting = gc.isenabled()
    gc.disable()  # Searching the compiler's objects for garbage would slow it by a tenth or more.
    try:
        compiled.compile(types)
    finally:
        if was_collecting:
            gc.enable()
    compiled.disable_compile()
    if isinstance(compiled.nopython_signatures[0].return_type, numba.types.Array):
        raise TypeError(f"{function.__name__}: write results into a parameter; return no array.")
    name = f"{function.__module__}.{function.__name__}"
    kept = (cache.file, cache.write_error) if cache else (None, None)
    records.append(Record(name, not compiled.stats.cache_hits, *kept))
    return compiled

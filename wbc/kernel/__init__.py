"""Compile a small numerical loop from its type annotations."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import helpers
from wbc.kernel.bundles import Bundle, bundle
from wbc.kernel.cache import KernelCache
from wbc.kernel.compiler import Compiler
from wbc.kernel.fingerprint import fingerprint
from wbc.kernel.ledger import Record, announce_compiling, records
from wbc.kernel.linking import StandIn, export, is_called_by_name
from wbc.kernel.reductions import inner, largest, total, weighted_square
from wbc.kernel.sources import is_own

__all__ = ["bundle", "entry", "inner", "kernel", "largest", "total", "unchecked", "weighted_square"]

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
    declared = signature(function, eval_str=True)
    parameters = declared.parameters.values()
    types = tuple(_numba_type(each.annotation, function, each.name) for each in parameters)
    if numba.config.DISABLE_JIT:
        return function
    # A caller that is compiled first has only the annotation to go by.
    result = _result_type(declared.return_annotation) if is_own(function) else None
    is_named = is_own(function) and is_called_by_name(function)
    inputs = fingerprint(function, (types, result, is_named), _OPTIONS)
    if inputs:
        function.__qualname__ += f"_{inputs}"
    whole = types if result is None else result(*types)
    if not (inputs and is_named):
        return _build(function, whole, inputs)
    if helpers.postponed is not None:
        helpers.postponed.append(partial(_build, function, whole, inputs))
        return cast(Function, StandIn(inputs, whole))
    export(compiled := _build(function, whole, inputs))
    return compiled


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


def _result_type(annotation: Any) -> Any:
    if parts := get_args(annotation):
        return numba.types.BaseTuple.from_types([_NUMBA_TYPES[part] for part in parts])
    return numba.none if annotation is None else _NUMBA_TYPES[annotation]


def _build(function: Any, types: Any, inputs: str | None) -> Any:
    # Reference counting doubles the cost of a call, and only a kernel that allocates needs it.
    if {"np", "numpy", "copy"}.isdisjoint(function.__code__.co_names):
        with suppress(numba.NumbaError):
            return _compile(function, types, inputs, _nrt=False)
    return _compile(function, types, inputs)


def _compile(function: Any, types: Any, inputs: str | None, **options: bool) -> Any:
    # Numba passes a function as a value by its C wrapper. wbc never does, but a plugin may.
    own = {"no_cfunc_wrapper": True, "pipeline_class": Compiler} if is_own(function) else {}
    compiled = numba.njit(**_OPTIONS, **options, **own)(function)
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
    is_new = not compiled.stats.cache_hits or helpers.have_made(kept[0])
    records.append(Record(name, is_new, *kept))
    return compiled

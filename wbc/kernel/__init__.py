"""Compile a small numerical loop from its type annotations."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba

from wbc.kernel import helpers
from wbc.kernel.bundles import bundle, packed
from wbc.kernel.cache import KernelCache
from wbc.kernel.compiler import Compiler
from wbc.kernel.fingerprint import fingerprint
from wbc.kernel.interpreter import interpreted
from wbc.kernel.ledger import Record, announce_compiling, records
from wbc.kernel.linking import StandIn, export, is_called_by_name
from wbc.kernel.packing import Packed, several, shaped, stacked
from wbc.kernel.signatures import parameter_types, result_type
from wbc.kernel.sources import is_own

__all__ = [
    "Packed",
    "bundle",
    "entry",
    "interpreted",
    "kernel",
    "packed",
    "several",
    "shaped",
    "stacked",
    "unchecked",
]

Function = TypeVar("Function", bound=Callable[..., Any])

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
    types = parameter_types(function)
    if numba.config.DISABLE_JIT:
        return function
    # A caller that is compiled first has only the annotation to go by.
    result = result_type(function) if is_own(function) else None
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

"""Reach into CPython's objects from machine code, and convert the simple ones."""

import ctypes
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from wbc.kernel.packing import Shape

WORD_BYTES = tuple.__itemsize__
WORD = ir.IntType(8 * WORD_BYTES)
ITEMS = tuple.__basicsize__  # Bytes from the start of a tuple to its items.


def offset_of(cls: Any, name: str) -> int:
    """Bytes from the start of an instance to a field. A slot is found by filling it in a blank."""
    if issubclass(cls, tuple):
        return ITEMS + cls._fields.index(name) * WORD_BYTES  # type: ignore[attr-defined]
    blank = object.__new__(cls)
    setattr(blank, name, name)
    words = (ctypes.c_size_t * (cls.__basicsize__ // WORD_BYTES)).from_address(id(blank))
    return list(words).index(id(name)) * WORD_BYTES


def place(builder: Any, start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
    return builder.bitcast(builder.gep(start, [WORD(offset)]), what.as_pointer())


def sum_of(builder: Any, terms: tuple[Shape, ...], length: Callable[[int], Any]) -> Any:
    parts = []
    for number, axes in terms:
        factors = [*map(length, axes)] + [WORD(number)] * (number != 1 or not axes)
        parts.append(reduce(builder.mul, factors))
    return reduce(builder.add, parts)


def to_python(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A new reference to a number, a slice without its step, or a bundle."""
    python = context.get_python_api(builder)
    if kind == types.boolean:
        return python.bool_from_bool(value)
    if isinstance(kind, types.Number):
        is_real = kind == types.float64
        return python.float_from_double(value) if is_real else python.long_from_longlong(value)
    if isinstance(kind, types.SliceType):
        return _slice(python, builder, context.make_helper(builder, kind, value))
    python.incref(value)
    return value


def from_python(context: Any, builder: Any, kind: Any, number: Any) -> Any:
    python = context.get_python_api(builder)
    if kind == types.boolean:
        return cgutils.as_bool_bit(builder, python.object_istrue(number))
    is_real = kind == types.float64
    return python.float_as_double(number) if is_real else python.long_as_longlong(number)


def _slice(python: Any, builder: Any, span: Any) -> Any:
    ends = [python.long_from_longlong(end) for end in (span.start, span.stop)]
    shape = ir.FunctionType(python.pyobj, [python.pyobj] * 3)
    new = cgutils.get_or_insert_function(builder.module, shape, "PySlice_New")
    made = builder.call(new, [*ends, python.get_null_object()])
    for end in ends:
        python.decref(end)
    return made

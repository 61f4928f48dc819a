"""Let a kernel make a packed bundle, by the same call as Python does.

Python that runs seldom finds nothing in the processor's caches, and takes many times as long. A
kernel cannot read what it has made. It must hand it on just once: by returning it, or as an
argument in making another.
"""

from dataclasses import MISSING, fields
from hashlib import blake2b
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import box, lower_builtin, models, register_model

from wbc.kernel.objects import WORD, WORD_BYTES, offset_of, place, sum_of, to_python
from wbc.kernel.signatures import RESULT_TYPES

_POINTER = cgutils.voidptr_t


class Made(types.Type):
    """A bundle to which a kernel holds the only reference."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"new {kind}")


register_model(Made)(models.OpaqueModel)
box(Made)(lambda _, made, __: made)


def let_kernels_make(cls: Any, kind: Any) -> None:
    """A kernel gives the lengths and each field with no default. The others keep theirs."""
    given = [each.name for each in fields(cls) if each.init and each.default is MISSING]
    defaults = {each.name: each.default for each in fields(cls) if each.default is not MISSING}
    if not kind.members.keys() >= {*given}:
        return
    wanted = types.UniTuple(types.int64, len(cls.extents)), *map(kind.members.get, given)
    RESULT_TYPES[cls] = result = Made(kind)
    # Stored machine code finds the class and its defaults by name, in an instance that has them.
    cls._blank = object.__new__(cls)
    for name, default in defaults.items():
        setattr(cls._blank, name, default)
    layout = repr((cls.__module__, cls.__qualname__, kind, given, defaults)).encode()
    cls.called_as = f"wbc_{blake2b(layout, digest_size=10).hexdigest()}"
    llvm.add_symbol(cls.called_as, id(cls._blank))

    class Call(AbstractTemplate):
        key = cls

        def generic(self, arguments: Any, _: Any) -> Any:
            pairs = zip(arguments, wanted, strict=True)
            return signature(result, *[own if own == Made(due) else due for own, due in pairs])

    infer_global(cls, types.Function(Call))

    @lower_builtin(cls, types.VarArg(types.Any))
    def make(context: Any, builder: Any, whole: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        blank = builder.bitcast(context.get_c_value(builder, WORD, cls.called_as), _POINTER)
        made = _new(context, builder, "PyType_GenericAlloc", python.get_type(blank), WORD(0))
        slots = {"block": _block(context, builder, cls, cgutils.unpack_tuple(builder, values[0]))}
        for name in defaults:
            slots[name] = builder.load(place(builder, blank, offset_of(cls, name)))
            python.incref(slots[name])
        for name, own, value in zip(given, whole.args[1:], values[1:], strict=True):
            is_owned = isinstance(own, Made)
            slots[name] = value if is_owned else to_python(context, builder, own, value)
        for name, value in slots.items():
            builder.store(value, place(builder, made, offset_of(cls, name)))
        return made


def _block(context: Any, builder: Any, cls: Any, lengths: Any) -> Any:
    """The lengths, and then zeros."""
    size = builder.mul(sum_of(builder, cls.words, lengths.__getitem__), WORD(WORD_BYTES))
    block = _new(context, builder, "PyByteArray_FromStringAndSize", _POINTER(None), size)
    contents = _new(context, builder, "PyByteArray_AsString", block)
    cgutils.memset(builder, contents, size, 0)
    for axis, length in enumerate(lengths):
        builder.store(length, place(builder, contents, axis * WORD_BYTES, WORD))
    return block


def _new(context: Any, builder: Any, name: str, *arguments: Any) -> Any:
    shape = ir.FunctionType(_POINTER, [argument.type for argument in arguments])
    result = builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)
    return result

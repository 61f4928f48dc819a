"""Hand a kernel a Python object as one pointer, and let it use the fields in place.

Numba would copy seven words for each array on every call, also from one kernel to the next. With
dozens of arrays, that is most of a call's time, and most of the compiler's.
"""

import ctypes
from hashlib import blake2b
from typing import Any, TypeVar, get_type_hints

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from wbc.kernel.lowering import view
from wbc.kernel.signatures import NUMBA_TYPES

Fields = TypeVar("Fields", bound=type)

_BYTES = tuple.__itemsize__
_WORD = ir.IntType(8 * _BYTES)
# Bytes from the start of a tuple to its items, and of any other object to its first field. For an
# array that is its data. Its shape follows as in NumPy's PyArrayObject, which its ABI fixes.
_ITEMS, _FIRST = tuple.__basicsize__, object.__basicsize__
_SHAPE = _FIRST + 2 * _BYTES
_FIELD_TYPES = {slice: types.slice2_type}


def bundle(cls: Fields) -> Fields:
    """Mark a `NamedTuple`, or a dataclass with slots. A kernel can use one, but not make it.

    It sees the fields that are arrays, numbers, slices or bundles, and may set a dataclass's
    numbers. A checked call checks only a tuple's own arrays and floats.
    """
    known, hints = NUMBA_TYPES | _FIELD_TYPES, get_type_hints(cls, include_extras=True)
    seen = {name: known[hint] for name, hint in hints.items() if hint in known}
    NUMBA_TYPES[cls] = kind = Bundle(cls, seen)
    typeof_impl.register(cls)(lambda value, _: kind if kind.fits(value) else types.pyobject)
    return cls


class Bundle(types.Type):
    def __init__(self, cls: type, members: dict[str, Any]) -> None:
        self.members, self.is_frozen = members, issubclass(cls, tuple)
        self.offsets = {name: _offset(cls, name) for name in members}
        layout = blake2b(repr((members, self.offsets)).encode(), digest_size=10)
        super().__init__(f"{cls.__name__}_{layout.hexdigest()}")

    def fits(self, value: Any) -> bool:
        return not self.is_frozen or all(
            typeof(getattr(value, name)) == member
            for name, member in self.members.items()
            if isinstance(member, types.Array | types.Float)
        )


def _offset(cls: Any, name: str) -> int:
    """Bytes from the start of an instance to a field. A slot is found by filling it in a blank."""
    if issubclass(cls, tuple):
        return _ITEMS + cls._fields.index(name) * _BYTES  # type: ignore[attr-defined]
    blank = object.__new__(cls)
    setattr(blank, name, name)
    words = (ctypes.c_size_t * (cls.__basicsize__ // _BYTES)).from_address(id(blank))
    return list(words).index(id(name)) * _BYTES


register_model(Bundle)(models.OpaqueModel)


@unbox(Bundle)
def _borrow(_: Bundle, fields: Any, __: Any) -> Any:
    """The caller holds the object, and so its arrays, until the kernel returns."""
    return NativeValue(fields)


@infer_getattr
class _Members(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.members.get(name)


def to_python(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A new reference to a number or a bundle."""
    python = context.get_python_api(builder)
    if isinstance(kind, Bundle):
        python.incref(value)
        return value
    if kind == types.boolean:
        return python.bool_from_bool(value)
    is_real = kind == types.float64
    return python.float_from_double(value) if is_real else python.long_from_longlong(value)


def from_python(context: Any, builder: Any, kind: Any, number: Any) -> Any:
    python = context.get_python_api(builder)
    if kind == types.boolean:
        return cgutils.as_bool_bit(builder, python.object_istrue(number))
    is_real = kind == types.float64
    return python.float_as_double(number) if is_real else python.long_as_longlong(number)


def _place(builder: Any, start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
    return builder.bitcast(builder.gep(start, [_WORD(offset)]), what.as_pointer())


@lower_getattr_generic(Bundle)
def _read(context: Any, builder: Any, kind: Bundle, fields: Any, name: str) -> Any:
    def load(start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
        word = builder.load(_place(builder, start, offset, what))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # So loops hoist it.
        return word

    member, offset = kind.members[name], kind.offsets[name]
    if kind.is_frozen and member == types.float64:
        return load(load(fields, offset), _FIRST, ir.DoubleType())
    if isinstance(member, types.Number | types.Boolean):
        return from_python(context, builder, member, builder.load(_place(builder, fields, offset)))
    field = load(fields, offset)
    if isinstance(member, Bundle):
        return field
    if isinstance(member, types.SliceType):
        span = context.make_helper(builder, member)
        ends = [load(field, _FIRST + end * _BYTES) for end in range(2)]
        span.start, span.stop = (from_python(context, builder, types.int64, end) for end in ends)
        span.step = _WORD(1)
        return span._getvalue()
    sizes, entry = load(field, _SHAPE), context.get_data_type(member.dtype)
    shape = [load(sizes, axis * _BYTES, _WORD) for axis in range(member.ndim)]
    return view(context, builder, member, load(field, _FIRST, entry.as_pointer()), shape)


@lower_setattr_generic(Bundle)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (fields, value) = signature.args, arguments
    member = kind.members[name]
    if kind.is_frozen or not isinstance(member, types.Number | types.Boolean):
        raise TypeError(f"A kernel cannot set {name}: only a dataclass's numbers can be.")
    place = _place(builder, fields, kind.offsets[name])
    before, value = builder.load(place), context.cast(builder, value, given, member)
    builder.store(to_python(context, builder, member, value), place)
    context.get_python_api(builder).decref(before)

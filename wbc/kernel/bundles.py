"""Hand a kernel a Python object as one pointer, and let it use the fields in place.

Numba would copy seven words for each array on every call, also from one kernel to the next. With
dozens of arrays, that is most of a call's time, and most of the compiler's.
"""

import ctypes
import operator
from dataclasses import dataclass
from functools import partial, reduce
from hashlib import blake2b
from typing import Any, TypeVar, dataclass_transform, get_type_hints

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from wbc.kernel.lowering import view
from wbc.kernel.packing import Shape, place_arrays, shaped, stacked
from wbc.kernel.signatures import NUMBA_TYPES

Fields = TypeVar("Fields", bound=type)

_BYTES = tuple.__itemsize__
_WORD = ir.IntType(8 * _BYTES)
# Bytes from the start of a tuple to its items, and of any other object to its first field. For an
# array that is its data. Its shape follows as in NumPy's PyArrayObject, which its ABI fixes.
_ITEMS, _FIRST = tuple.__basicsize__, object.__basicsize__
_SHAPE = _FIRST + 2 * _BYTES
_CONTENTS = _FIRST + 3 * _BYTES  # Of a bytearray, after its size, its room and what it allocated.
_FIELD_TYPES: dict[Any, Any] = {slice: types.slice2_type}


def bundle(cls: Fields) -> Fields:
    """Mark a `NamedTuple`, or a class with slots. A kernel can use one, but not make it.

    It sees the fields that are arrays, numbers, slices, bundles or tuples of bundles, and may set
    the numbers in slots. A checked call checks only a tuple's own arrays and floats.
    """
    return _register(cls, get_type_hints(cls, include_extras=True))


@dataclass_transform(eq_default=False, field_specifiers=(shaped, stacked))
def packed(cls: Fields) -> Fields:
    """Make a subclass of `Packed` a dataclass and a bundle."""
    hints, fields = place_arrays(cls), cls.__annotations__
    cls.__annotations__ = {name: fields[name] for name in fields if name not in cls.places}  # type: ignore[attr-defined]
    return _register(dataclass(slots=True, eq=False)(cls), hints)  # type: ignore[return-value]


def _register(cls: Fields, hints: dict[str, Any]) -> Fields:
    known = NUMBA_TYPES | _FIELD_TYPES
    seen = {name: known[hint] for name, hint in hints.items() if hint in known}
    NUMBA_TYPES[cls] = kind = Bundle(cls, seen)
    _FIELD_TYPES[tuple[cls, ...]] = Bundles(kind)  # type: ignore[valid-type]
    typeof_impl.register(cls)(lambda value, _: kind if kind.fits(value) else types.pyobject)
    return cls


class Bundle(types.Type):
    def __init__(self, cls: type, members: dict[str, Any]) -> None:
        self.members, self.is_frozen = members, issubclass(cls, tuple)
        self.places = places = getattr(cls, "places", {})
        self.offsets = {name: _offset(cls, "block" if name in places else name) for name in members}
        layout = blake2b(repr((members, self.offsets, places)).encode(), digest_size=10)
        super().__init__(f"{cls.__name__}_{layout.hexdigest()}")

    def fits(self, value: Any) -> bool:
        return not self.is_frozen or all(
            typeof(getattr(value, name)) == member
            for name, member in self.members.items()
            if isinstance(member, types.Array | types.Float)
        )


class Bundles(types.Type):
    """A tuple of any length. A kernel may take its `len`, and index it from zero."""

    def __init__(self, item: Bundle) -> None:
        self.item = item
        super().__init__(f"tuple of {item}")


def _offset(cls: Any, name: str) -> int:
    """Bytes from the start of an instance to a field. A slot is found by filling it in a blank."""
    if issubclass(cls, tuple):
        return _ITEMS + cls._fields.index(name) * _BYTES  # type: ignore[attr-defined]
    blank = object.__new__(cls)
    setattr(blank, name, name)
    words = (ctypes.c_size_t * (cls.__basicsize__ // _BYTES)).from_address(id(blank))
    return list(words).index(id(name)) * _BYTES


register_model(Bundle)(models.OpaqueModel)
register_model(Bundles)(models.OpaqueModel)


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


def _load(builder: Any, start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
    word = builder.load(_place(builder, start, offset, what))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))  # So loops hoist it.
    return word


def _total(builder: Any, block: Any, terms: tuple[Shape, ...]) -> Any:
    parts = []
    for number, axes in terms:
        lengths = [_load(builder, block, axis * _BYTES, _WORD) for axis in axes]
        parts.append(reduce(builder.mul, lengths + [_WORD(number)] * (number != 1 or not axes)))
    return reduce(builder.add, parts)


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        return signature(types.intp, *given) if isinstance(given[0], Bundles) else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        items = given[0]
        return signature(items.item, items, types.intp) if isinstance(items, Bundles) else None


@lower_builtin(len, Bundles)
def _length(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return _load(builder, arguments[0], _FIRST, _WORD)


@lower_builtin(operator.getitem, Bundles, types.intp)
def _item(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    items, index = arguments
    return _load(builder, builder.gep(items, [builder.mul(index, _WORD(_BYTES))]), _ITEMS)


@lower_getattr_generic(Bundle)
def _read(context: Any, builder: Any, kind: Bundle, fields: Any, name: str) -> Any:
    member, offset, load = kind.members[name], kind.offsets[name], partial(_load, builder)
    if kind.is_frozen and member == types.float64:
        return load(load(fields, offset), _FIRST, ir.DoubleType())
    if isinstance(member, types.Number | types.Boolean):
        return from_python(context, builder, member, builder.load(_place(builder, fields, offset)))
    field = load(fields, offset)
    if isinstance(member, Bundle | Bundles):
        return field
    if isinstance(member, types.SliceType):
        span = context.make_helper(builder, member)
        ends = [load(field, _FIRST + end * _BYTES) for end in range(2)]
        span.start, span.stop = (from_python(context, builder, types.int64, end) for end in ends)
        span.step = _WORD(1)
        return span._getvalue()
    place = kind.places.get(name)
    data = load(field, _CONTENTS if place else _FIRST)
    first = builder.bitcast(data, context.get_data_type(member.dtype).as_pointer())
    if place:
        first = builder.gep(first, [_total(builder, data, place.start)], inbounds=True)
        shape = [_total(builder, data, (size,)) for size in place.sizes]
    else:
        shape = [load(load(field, _SHAPE), axis * _BYTES, _WORD) for axis in range(member.ndim)]
    return view(context, builder, member, first, shape)


@lower_setattr_generic(Bundle)
def _write(context: Any, builder: Any, whole: Any, arguments: Any, name: str) -> None:
    (kind, given), (fields, value) = whole.args, arguments
    member = kind.members[name]
    if kind.is_frozen or not isinstance(member, types.Number | types.Boolean):
        raise TypeError(f"A kernel cannot set {name}: only the numbers in slots can be.")
    place = _place(builder, fields, kind.offsets[name])
    before, value = builder.load(place), context.cast(builder, value, given, member)
    builder.store(to_python(context, builder, member, value), place)
    context.get_python_api(builder).decref(before)

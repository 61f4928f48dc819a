"""Hand a kernel a Python object as one pointer, and let it use the fields in place.

Numba would copy seven words for each array on every call, also from one kernel to the next. With
dozens of arrays, that is most of a call's time, and most of the compiler's.
"""

import operator
from dataclasses import dataclass
from functools import partial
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
from wbc.kernel.making import let_kernels_make
from wbc.kernel.objects import (
    ITEMS,
    WORD,
    WORD_BYTES,
    from_python,
    offset_of,
    place,
    sum_of,
    to_python,
)
from wbc.kernel.packing import Shape, place_arrays, shaped, stacked
from wbc.kernel.signatures import NUMBA_TYPES

Fields = TypeVar("Fields", bound=type)

# Bytes from the start of an object to its first field. For an array that is its data. Its shape
# follows as in NumPy's PyArrayObject, which its ABI fixes.
_FIRST = object.__basicsize__
_SHAPE = _FIRST + 2 * WORD_BYTES
_CONTENTS = _FIRST + 3 * WORD_BYTES  # Of a bytearray, after its size, room and allocation.


def bundle(cls: Fields) -> Fields:
    """Mark a `NamedTuple`, or a class with slots. A kernel can use one, but not make it.

    It sees the fields that are arrays, numbers, slices, bundles, or tuples of bundles or numbers,
    and may set the numbers in slots. A checked call checks only a tuple's own arrays and floats.
    """
    return _register(cls, get_type_hints(cls, include_extras=True))


@dataclass_transform(eq_default=False, field_specifiers=(shaped, stacked))
def packed(cls: Fields) -> Fields:
    """Make a subclass of `Packed` a dataclass, and a bundle that a kernel can also make."""
    hints, fields = place_arrays(cls), cls.__annotations__
    cls.__annotations__ = {name: fields[name] for name in fields if name not in cls.places}  # type: ignore[attr-defined]
    whole: Any = _register(dataclass(slots=True, eq=False)(cls), hints)
    let_kernels_make(whole, NUMBA_TYPES[whole])
    return whole


def _register(cls: Fields, hints: dict[str, Any]) -> Fields:
    known = NUMBA_TYPES | _FIELD_TYPES
    seen = {name: known[hint] for name, hint in hints.items() if hint in known}
    NUMBA_TYPES[cls] = kind = Bundle(cls, seen)
    _FIELD_TYPES[tuple[cls, ...]] = Items(kind)  # type: ignore[valid-type]
    typeof_impl.register(cls)(lambda value, _: kind if kind.fits(value) else types.pyobject)
    return cls


class Bundle(types.Type):
    def __init__(self, cls: type, members: dict[str, Any]) -> None:
        self.members, self.is_frozen = members, issubclass(cls, tuple)
        self.places = places = getattr(cls, "places", {})
        self.offsets = {own: offset_of(cls, "block" if own in places else own) for own in members}
        layout = blake2b(repr((members, self.offsets, places)).encode(), digest_size=10)
        super().__init__(f"{cls.__name__}_{layout.hexdigest()}")

    def fits(self, value: Any) -> bool:
        return not self.is_frozen or all(
            typeof(getattr(value, name)) == member
            for name, member in self.members.items()
            if isinstance(member, types.Array | types.Float)
        )


class Items(types.Type):
    """A tuple of any length. A kernel may take its `len`, and index it from zero."""

    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"tuple of {item}")


_FIELD_TYPES: dict[Any, Any] = {
    slice: types.slice2_type,
    tuple[int, ...]: Items(types.int64),
    tuple[float, ...]: Items(types.float64),
}

register_model(Bundle)(models.OpaqueModel)
register_model(Items)(models.OpaqueModel)


@unbox(Bundle)
def _borrow(_: Bundle, fields: Any, __: Any) -> Any:
    """The caller holds the object, and so its arrays, until the kernel returns."""
    return NativeValue(fields)


@infer_getattr
class _Members(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.members.get(name)


def _load(builder: Any, start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
    word = builder.load(place(builder, start, offset, what))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))  # So loops hoist it.
    return word


def _total(builder: Any, block: Any, terms: tuple[Shape, ...]) -> Any:
    return sum_of(builder, terms, lambda axis: _load(builder, block, axis * WORD_BYTES, WORD))


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        return signature(types.intp, *given) if isinstance(given[0], Items) else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        items = given[0]
        return signature(items.item, items, types.intp) if isinstance(items, Items) else None


@lower_builtin(len, Items)
def _length(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return _load(builder, arguments[0], _FIRST, WORD)


@lower_builtin(operator.getitem, Items, types.intp)
def _item(context: Any, builder: Any, whole: Any, arguments: Any) -> Any:
    (items, index), kind = arguments, whole.return_type
    item = _load(builder, builder.gep(items, [builder.mul(index, WORD(WORD_BYTES))]), ITEMS)
    return item if isinstance(kind, Bundle) else from_python(context, builder, kind, item)


@lower_getattr_generic(Bundle)
def _read(context: Any, builder: Any, kind: Bundle, fields: Any, name: str) -> Any:
    member, offset, load = kind.members[name], kind.offsets[name], partial(_load, builder)
    if kind.is_frozen and member == types.float64:
        return load(load(fields, offset), _FIRST, ir.DoubleType())
    if isinstance(member, types.Number | types.Boolean):
        return from_python(context, builder, member, builder.load(place(builder, fields, offset)))
    field = load(fields, offset)
    if isinstance(member, Bundle | Items):
        return field
    if isinstance(member, types.SliceType):
        span = context.make_helper(builder, member)
        ends = [load(field, _FIRST + end * WORD_BYTES) for end in range(2)]
        span.start, span.stop = (from_python(context, builder, types.int64, end) for end in ends)
        span.step = WORD(1)
        return span._getvalue()
    spot = kind.places.get(name)
    data = load(field, _CONTENTS if spot else _FIRST)
    first = builder.bitcast(data, context.get_data_type(member.dtype).as_pointer())
    if spot:
        first = builder.gep(first, [_total(builder, data, spot.start)], inbounds=True)
        shape = [_total(builder, data, (size,)) for size in spot.sizes]
    else:
        shape = [load(load(field, _SHAPE), axis * WORD_BYTES, WORD) for axis in range(member.ndim)]
    return view(context, builder, member, first, shape)


@lower_setattr_generic(Bundle)
def _write(context: Any, builder: Any, whole: Any, arguments: Any, name: str) -> None:
    (kind, given), (fields, value) = whole.args, arguments
    member = kind.members[name]
    if kind.is_frozen or not isinstance(member, types.Number | types.Boolean):
        raise TypeError(f"A kernel cannot set {name}: only the numbers in slots can be.")
    slot = place(builder, fields, kind.offsets[name])
    before, value = builder.load(slot), context.cast(builder, value, given, member)
    builder.store(to_python(context, builder, member, value), slot)
    context.get_python_api(builder).decref(before)

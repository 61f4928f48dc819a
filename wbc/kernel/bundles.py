"""Hand a kernel a named tuple of arrays as one pointer, and let it read the fields in place.

Numba would copy seven words for each array on every call, also from one kernel to the next. With
dozens of arrays, that is most of a call's time, and most of the compiler's.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Fields = TypeVar("Fields", bound=type)

_WORD = ir.IntType(8 * tuple.__itemsize__)
# Bytes from the start of a tuple to its items, and of an array to its data and its shape. The last
# two are those of NumPy's PyArrayObject, which its ABI fixes.
_ITEMS, _DATA = tuple.__basicsize__, object.__basicsize__
_SHAPE = _DATA + 2 * tuple.__itemsize__


def bundle(cls: Fields) -> Fields:
    """Mark a `NamedTuple` of arrays and floats. A kernel can read it by name, but not make one."""
    cls.is_bundle = True  # type: ignore[attr-defined]
    typeof_impl.register(cls)(lambda value, _: Bundle(value._fields, map(typeof, value)))
    return cls


class Bundle(types.Type):
    def __init__(self, names: Any, members: Any) -> None:
        self.members = dict(zip(names, members, strict=True))
        super().__init__(f"Bundle({self.members})")

    @property
    def mangling_args(self) -> Any:
        return "Bundle", ()  # Numba numbers each compiled function, so a short name is enough.


register_model(Bundle)(models.OpaqueModel)


@unbox(Bundle)
def _borrow(_: Bundle, fields: Any, __: Any) -> Any:
    """The caller holds the tuple, and so its arrays, until the kernel returns."""
    return NativeValue(fields)


@infer_getattr
class _Members(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(Bundle)
def _read(context: Any, builder: Any, kind: Bundle, fields: Any, name: str) -> Any:
    def load(start: Any, offset: int, what: Any = cgutils.voidptr_t) -> Any:
        place = builder.bitcast(builder.gep(start, [_WORD(offset)]), what.as_pointer())
        word = builder.load(place)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # So loops hoist it.
        return word

    member = kind.members[name]
    field = load(fields, _ITEMS + list(kind.members).index(name) * tuple.__itemsize__)
    if not isinstance(member, types.Array):
        return context.get_python_api(builder).float_as_double(field)
    array, size = context.make_array(member)(context, builder), _WORD(member.dtype.bitwidth // 8)
    sizes = load(field, _SHAPE)
    shape = [load(sizes, axis * tuple.__itemsize__, _WORD) for axis in range(member.ndim)]
    strides = [builder.mul(length, size) for length in shape[1:]] + [size]
    data = load(field, _DATA, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()

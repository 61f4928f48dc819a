"""Write the commonest steps of a kernel in few instructions, which leaves less to compile."""

import math
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin


class Lower(lowering.Lower):
    """Numba reaches an entry of an array through a copy of the whole array's description."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, whole: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(result, expr, array, index, whole)
        place, kind = self._place(array, index), whole.return_type
        if not isinstance(kind, types.Array):
            return self.context.cast(self.builder, self.builder.load(place), kind, result)
        matrix = self.loadvar(array.name)
        row = view(self.context, self.builder, kind, place, [self._size(matrix, 1)])
        return self.context.cast(self.builder, row, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, whole: Any) -> Any:
        kind, given = self.typeof(array.name), self.typeof(value.name)
        is_entry = self._is_plain(array, index) and kind.ndim == len(self._axes(index))
        if not (is_entry and isinstance(given, types.Number | types.Boolean)):
            return super().lower_setitem(array, index, value, whole)
        number = self.context.cast(self.builder, self.loadvar(value.name), given, kind.dtype)
        return self.builder.store(number, self._place(array, index))

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # Otherwise there is nothing to let go of.
            super().delvar(name)

    def _axes(self, index: Any) -> tuple[Any, ...]:
        kind = self.typeof(index.name)
        return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Whether whole numbers index a vector or a matrix, with no check or count to keep."""
        kind, context = self.typeof(array.name), self.context
        return (
            isinstance(kind, types.Array)
            and (kind.layout, kind.dtype) in (("C", types.float64), ("C", types.int64))
            and 0 < len(self._axes(index)) <= kind.ndim <= 2
            and all(types.unliteral(axis) == types.int64 for axis in self._axes(index))
            and not (context.enable_nrt or context.enable_boundscheck)
        )

    def _size(self, array: Any, axis: int) -> Any:
        return self.builder.extract_value(array, [_SHAPE, axis])

    def _place(self, array: Any, index: Any) -> Any:
        builder, whole, given = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        steps, offset = cgutils.unpack_tuple(builder, given) if is_tuple else [given], None
        for axis in range(self.typeof(array.name).ndim):
            size = self._size(whole, axis)
            offset = offset and builder.mul(offset, size, flags=["nsw"])
            for step in steps[axis : axis + 1]:
                is_negative = builder.icmp_signed("<", step, step.type(0))
                step = builder.select(is_negative, builder.add(step, size), step)
                offset = builder.add(offset, step, flags=["nsw"]) if offset else step
        return builder.gep(builder.extract_value(whole, _DATA), [offset], inbounds=True)


_COUNT, _ITEM, _DATA, _SHAPE, _STRIDES = range(2, 7)  # The members of Numba's array.


def view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous vector or matrix of 64-bit numbers, which nothing owns."""
    array, item = context.get_value_type(kind)(None), shape[0].type(8)
    count = builder.mul(*shape) if len(shape) > 1 else shape[0]
    for place, member in ((_COUNT, count), (_ITEM, item), (_DATA, data)):
        array = builder.insert_value(array, member, place)
    for axis, stride in enumerate([*(builder.mul(size, item) for size in shape[1:]), item]):
        array = builder.insert_value(array, shape[axis], [_SHAPE, axis])
        array = builder.insert_value(array, stride, [_STRIDES, axis])
    return array


def _fold(pair: Any, empty: float) -> Any:
    """`min`, `max` or `sum` of numbers or of a vector. Numba would compile one for each use."""

    def fold(*_: Any) -> None: ...

    class Typing(AbstractTemplate):
        key = fold

        def generic(self, given: Any, _: Any) -> Any:
            kinds = [types.unliteral(kind) for kind in given]
            if len(kinds) == 1 and isinstance(kinds[0], types.Array):
                is_vector = (kinds[0].ndim, kinds[0].dtype) == (1, types.float64)
                return signature(types.float64, *kinds) if is_vector else None
            if len(kinds) < 2 or not {types.float64, types.int64, types.boolean} >= set(kinds):
                return None
            kind = types.float64 if types.float64 in kinds else types.int64
            return signature(kind, *[kind] * len(kinds))

    @lower_builtin(fold, types.VarArg(types.Number))
    def of_numbers(_: Any, builder: Any, __: Any, numbers: Any) -> Any:
        return reduce(partial(pair, builder), numbers)

    @lower_builtin(fold, types.Array)
    def of_vector(context: Any, builder: Any, whole: Any, given: Any) -> Any:
        vector = context.make_array(whole.args[0])(context, builder, given[0])
        found = cgutils.alloca_once_value(builder, context.get_constant(types.float64, empty))
        with cgutils.for_range(builder, vector.nitems) as loop:
            place = cgutils.get_item_pointer(context, builder, whole.args[0], vector, [loop.index])
            builder.store(pair(builder, builder.load(found), builder.load(place)), found)
        return builder.load(found)

    infer_global(fold, types.Function(Typing))
    return fold


def _choose(comparison: str, builder: Any, best: Any, number: Any) -> Any:
    compare = builder.icmp_signed if isinstance(best.type, ir.IntType) else builder.fcmp_ordered
    return builder.select(compare(comparison, number, best), number, best)


FOLDS: dict[Any, Any] = {
    min: _fold(partial(_choose, "<"), math.inf),
    max: _fold(partial(_choose, ">"), -math.inf),
    sum: _fold(lambda builder, total, number: builder.fadd(total, number), 0.0),
}

"""Keep a bundle's arrays in one block of memory, so that making or copying it is one allocation.

The block starts with the lengths of the bundle's `extents`, from which each array's place follows.
"""

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field
from struct import Struct
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args, get_type_hints

import numpy as np

from wbc.arrays import Matrix, Vector

Shape = tuple[int, tuple[int, ...]]
"""A number times the lengths of some axes, which are given by their index."""


class Place(NamedTuple):
    """An array's first word in the block, as a sum, and its sizes."""

    start: tuple[Shape, ...]
    sizes: tuple[Shape, ...]


class _Open:
    """Python's views of the arrays are kept in the instance's dict."""


@dataclass(slots=True, eq=False)
class Packed(_Open):
    """Base of a `packed` class. Its first argument has a length for each of `extents`."""

    sizes: InitVar[tuple[int, ...]]
    block: bytearray = field(init=False)  # Quicker than an array to make, copy and view.

    extents: ClassVar[tuple[str, ...]] = ()
    places: ClassVar[dict[str, Place]]
    words: ClassVar[tuple[Shape, ...]]  # The size of the block, as a sum.
    _words: ClassVar[Callable[..., tuple[int, ...]]]
    _head: ClassVar[Struct]

    def __post_init__(self, sizes: tuple[int, ...]) -> None:
        self.block = block = bytearray(8 * self._words(*sizes)[0])
        self._head.pack_into(block, 0, *sizes)

    @property
    def lengths(self) -> tuple[int, ...]:
        return self._head.unpack_from(self.block)

    def __getstate__(self) -> Any:
        """Without the views, which a copy would cut off from its block."""
        return None, super(Packed, self).__getstate__()[1]  # type: ignore[index]

    @classmethod
    def over(cls, block: bytearray) -> Self:
        """The arrays in a copy of an instance's `block`."""
        packed = object.__new__(cls)
        packed.block = block
        return packed


class _Array:
    """A field's view, which is made when Python first asks for it."""

    name: str
    locate: Callable[..., tuple[int, ...]]
    dtype: np.dtype

    def __init__(self, axes: tuple[str | int, ...], is_stack: bool = False) -> None:
        self.axes, self.is_stack = axes, is_stack

    def __get__(self, packed: Any, _: type) -> Any:
        if packed is None:
            return self
        start, *shape = self.locate(*packed.lengths)
        view = np.ndarray(shape, self.dtype, packed.block, 8 * start)
        packed.__dict__[self.name] = view
        return view


def shaped(*axes: str | int, init: Literal[False] = False) -> Any:
    """Declare an array that starts as zeros. An axis is one of `extents`, or a fixed length."""
    return _Array(axes)


def several(count: int, axis: str) -> tuple[Vector, ...]:
    """Declare several vectors that belong together."""
    return tuple(shaped(axis) for _ in range(count))


def stacked(axis: str, init: Literal[False] = False) -> Any:
    """Declare a matrix whose rows are the class's vectors of that type along `axis`, in order."""
    return _Array((axis,), is_stack=True)


def place_arrays(cls: Any) -> dict[str, Any]:
    """Give each array its place. Returns the types of all the class's fields."""
    hints, alike = get_type_hints(cls, include_extras=True), {}  # type: ignore[var-annotated]
    for name, array in vars(cls).items():
        if isinstance(array, _Array):
            array.name, is_real = name, hints.setdefault(name, Vector) in (Vector, Matrix)
            array.dtype = np.dtype(np.float64 if is_real else np.int64)
            if get_args(hints[name])[1] != len(array.axes) + array.is_stack:
                raise TypeError(f"{cls.__name__}.{name} has other axes than its annotation.")
            alike.setdefault((array.axes, is_real), []).append(array)
    cls.places, end = {}, [(len(cls.extents), ())]
    for (axes, _), arrays in alike.items():
        sizes = tuple((1, (cls.extents.index(a),)) if isinstance(a, str) else (a, ()) for a in axes)
        words, factors = math.prod(n for n, _ in sizes), sum((own for _, own in sizes), ())
        own = [array for array in arrays if not array.is_stack]
        for array in arrays:
            start = *end, (0 if array.is_stack else words * own.index(array), factors)
            whole = ((len(own), ()), *sizes) if array.is_stack else sizes
            place = cls.places[array.name] = Place(_gathered(start), whole)
            array.locate = _formula(cls, place.start, *[(size,) for size in place.sizes])
        end.append((words * len(own), factors))  # type: ignore[arg-type]
    cls.words = _gathered(end)
    cls._words = staticmethod(_formula(cls, cls.words))
    cls._head = Struct(f"{len(cls.extents)}q")
    return hints


def _gathered(terms: Any) -> tuple[Shape, ...]:
    sums: dict[tuple[int, ...], int] = {}
    for number, factors in terms:
        sums[factors] = sums.get(factors, 0) + number
    return tuple((number, factors) for factors, number in sums.items() if number)


def _formula(cls: Any, *sums: tuple[Shape, ...]) -> Any:
    """From the lengths to these sums. As an expression, it takes a fifth of the time of a loop."""
    names = cls.extents
    terms = [[" * ".join([str(n), *(names[k] for k in axes)]) for n, axes in own] for own in sums]
    return eval(f"lambda {', '.join(names)}: ({''.join(' + '.join(own) + ', ' for own in terms)})")

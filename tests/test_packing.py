"""Packed bundles: Python and kernels must find each array in the same place."""

import copy
import gc
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import Packed, kernel, packed, several, shaped, stacked


@packed
class Part(Packed):
    extents = ("count",)
    values: Vector = shaped("count")


@packed
class Whole(Packed):
    parts: tuple[Part, ...]
    extents = "rows", "columns"
    first: Vector = shaped("rows")
    grid: Matrix = shaped("rows", "columns")
    marks: Indices = shaped("rows")
    second, third = several(2, "rows")
    band: Matrix = shaped(3, "columns")
    lines: Matrix = stacked("rows")
    total: float = 0.0


@kernel
def number(whole: Whole) -> None:
    whole.first[:], whole.second[:], whole.third[:], whole.marks[:] = 1.0, 2.0, 3.0, 4
    whole.grid[:], whole.band[:] = 5.0 + whole.grid.shape[1], 6.0 + len(whole.lines)
    for k in range(len(whole.parts)):
        whole.total += (k + 1) * whole.parts[k].values.sum()


@packed
class Pair(Packed):
    lent: Part
    own: Part
    span: slice
    scale: float
    extents = ("rows",)
    grid: Matrix = shaped("rows", 3)
    label: str = "a default that no other code holds"


@kernel
def pair_with(lent: Part, rows: int) -> Pair:
    return Pair((rows,), lent, Part((rows + 1,)), slice(1000, 1000 + rows), rows / 2)


@given(rows=st.integers(0, 40))
def test_a_kernel_makes_the_bundle_that_python_would(rows):
    lent = Part((2,))
    made = pair_with(lent, rows)
    expected = Pair((rows,), lent, Part((rows + 1,)), slice(1000, 1000 + rows), rows / 2)
    assert type(made) is Pair and made.lent is lent and made.grid.shape == (rows, 3)
    assert (made.block, made.own.block) == (expected.block, expected.own.block)
    assert (made.span, made.scale, made.label) == (expected.span, expected.scale, expected.label)


def test_a_made_bundle_holds_its_parts_just_as_long_as_pythons_does():
    def holds(pair):
        parts = pair.own, pair.block, pair.own.block, pair.span, pair.span.stop, pair.scale
        return [sys.getrefcount(part) for part in (pair, *parts)]

    lent, rows = Part((2,)), 5
    shared = lent, Pair, Part, pair_with(lent, rows).label
    gc.collect()
    before = [sys.getrefcount(each) for each in shared]
    expected = holds(Pair((rows,), lent, Part((rows + 1,)), slice(1000, 1000 + rows), rows / 2))
    for _ in range(100):
        found = holds(pair_with(lent, rows))
        assert found == expected
    assert [sys.getrefcount(each) for each in shared] == before


def test_a_kernel_that_cannot_allocate_raises():
    with pytest.raises(MemoryError):
        pair_with(Part((0,)), 2**55)


@given(rows=st.integers(0, 6), columns=st.integers(0, 6), parts=st.integers(0, 3))
def test_a_kernel_and_python_see_the_same_arrays_and_none_overlaps(rows, columns, parts):
    whole = Whole((rows, columns), tuple(Part((k,)) for k in range(parts)))
    for part in whole.parts:
        part.values[:] = 0.5
    number(whole)
    assert whole.lines.tolist() == [[1.0] * rows, [2.0] * rows, [3.0] * rows]
    assert whole.marks.tolist() == [4] * rows and whole.third.tolist() == [3.0] * rows
    assert whole.grid.tolist() == [[5.0 + columns] * columns] * rows
    assert whole.band.tolist() == [[9.0] * columns] * 3
    assert len(whole.block) == 8 * (2 + 4 * rows + rows * columns + 3 * columns)
    assert whole.total == sum((k + 1) * k / 2 for k in range(parts))


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda whole: pickle.loads(pickle.dumps(whole))])
def test_a_copy_has_views_of_its_own_block(twin):
    whole = Whole((2, 2), ())
    whole.first[:] = 7.0
    other = twin(whole)
    assert other.first.tolist() == [7.0, 7.0]
    number(other)
    assert (other.first.tolist(), whole.first.tolist()) == ([1.0, 1.0], [7.0, 7.0])
    assert Whole.over(other.block.copy()).second.tolist() == [2.0, 2.0]


def test_an_array_with_the_wrong_number_of_axes_is_refused():
    with pytest.raises(TypeError, match="other axes"):

        @packed
        class Wrong(Packed):
            extents = ("rows",)
            grid: Matrix = shaped("rows")


def test_wbcs_compiler_folds_a_column_as_numpy_does():
    def fold(table: Matrix, found: Vector) -> None:
        found[0], found[1], found[2] = max(table[:, 1]), min(table[:, 1]), sum(table[:, 1])

    fold.__module__ = "wbc.folding"  # Only wbc's own kernels go through its compiler.
    fold, found = kernel(fold), np.zeros(3)
    for size in (0, 1, 7, 40):
        table = np.random.default_rng(size).normal(size=(size, 2)) - 2.0
        fold(table, found)
        column = table[:, 1]
        expected = column.max(initial=-np.inf), column.min(initial=np.inf), column.sum()
        assert found == pytest.approx(expected)

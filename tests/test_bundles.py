import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import bundle, interpreted, kernel


@bundle
class Product(NamedTuple):
    matrix: Matrix
    chosen: Indices
    scale: float
    out: Vector


@kernel
def multiply(product: Product, vector: Vector) -> float:
    for place, row in enumerate(product.chosen):
        product.out[place] = product.scale * np.sum(product.matrix[row] * vector)
    return product.matrix.shape[0] + 0.5 * product.out.size


@pytest.mark.parametrize(("rows", "columns", "count"), [(5, 3, 4), (1, 1, 2), (2, 0, 1), (3, 2, 0)])
def test_a_kernel_reads_and_writes_the_fields_in_place(rows, columns, count):
    rng = np.random.default_rng(rows)
    matrix, vector = rng.normal(size=(rows + 1, columns))[1:], rng.normal(size=columns)
    product = Product(matrix, rng.integers(rows, size=count), -2.0, np.zeros(count + 2)[2:])
    assert multiply(product, vector) == rows + 0.5 * count
    assert_allclose(product.out, -2.0 * matrix[product.chosen] @ vector)


@pytest.mark.parametrize(
    "wrong", [np.ones((3, 2)).T, np.ones((2, 3), np.float32), np.ones(3), None]
)
def test_a_field_of_another_type_is_refused(wrong):
    product = Product(np.ones((2, 3)), np.arange(2), 1.0, np.zeros(2))
    multiply(product, np.ones(3))
    with pytest.raises(TypeError):
        multiply(product._replace(matrix=wrong), np.ones(3))


@bundle
@dataclass(slots=True)
class Tally:
    product: Product
    span: slice
    note: str  # Of a type that kernels do not see.
    weight: float = 0.5
    count: int = 2
    is_even: bool = True


@interpreted
def ask(tally: Tally, number: int, scale: float, is_loud: bool) -> float:
    if number > 4:
        raise LookupError(tally.note)
    return len(tally.note) * scale * (1 + is_loud)


@kernel
def count_on(tally: Tally) -> None:
    tally.product.out[tally.span] = tally.weight
    tally.count += tally.span.stop - tally.span.start - 1
    tally.is_even = tally.count % 2 == 0
    tally.weight += ask(tally, tally.count, tally.product.scale, tally.is_even)


def tally_of(note):
    return Tally(Product(np.ones((1, 1)), np.arange(1), 10.0, np.zeros(4)), slice(1, 3), note)


def test_a_kernel_sets_numbers_follows_bundles_and_calls_python():
    tally = tally_of("abc")
    count_on(tally)
    assert (tally.weight, tally.count, tally.is_even) == (30.5, 3, False)
    count_on(tally)
    assert (tally.weight, tally.count, tally.is_even) == (90.5, 4, True)
    assert tally.product.out.tolist() == [0.0, 30.5, 30.5, 0.0]
    with pytest.raises(LookupError, match="abc"):
        count_on(tally)


def test_no_reference_is_lost_or_kept():
    tally = tally_of("abc")
    weight = tally.weight = float("0.25")
    before = sys.getrefcount(tally), sys.getrefcount(weight), sys.getrefcount(ask)
    count_on(tally)
    after = sys.getrefcount(tally), sys.getrefcount(weight) + 1, sys.getrefcount(ask)
    assert after == before


def test_a_tuples_field_cannot_be_set():
    def rescale(product: Product) -> None:
        product.scale = 2.0

    with pytest.raises(Exception, match="cannot set scale"):
        kernel(rescale)

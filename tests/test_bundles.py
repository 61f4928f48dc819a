from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import bundle, kernel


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

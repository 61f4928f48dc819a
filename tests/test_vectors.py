"""The kernels' own linear algebra, against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc.kernel.vectors import combine, orthogonalise, project

seeds, sizes = st.integers(0, 2**32 - 1), st.integers(0, 19)


@given(seed=seeds, count=sizes, size=sizes, entries=st.sampled_from([0, 1, 2, 19]))
def test_products_of_a_matrix_and_a_vector(seed, count, size, entries):
    rng = np.random.default_rng(seed)
    rows, parts, total = rng.normal(size=(count, size)), np.full(count + 1, 7.0), np.ones(size)
    vector = rng.normal(size=size) * (rng.permutation(size) < entries)
    weights = rng.normal(size=count) * (rng.permutation(count) < entries)
    project(rows, vector, parts)
    combine(weights, rows, total)
    assert_allclose(parts, [*rows @ vector, 7.0], atol=1e-12)
    assert_allclose(total, weights @ rows, atol=1e-12)


@given(seed=seeds, count=st.integers(1, 18), size=st.integers(1, 12), weakest=st.floats(-7, 0))
def test_rotations_find_the_singular_values_and_their_mixes(seed, count, size, weakest):
    rng, rank = np.random.default_rng(seed), min(count, size)
    left, _, right = np.linalg.svd(rng.normal(size=(count, size)), full_matrices=False)
    sigma = np.logspace(0, weakest, rank)
    matrix = left * sigma @ right
    rows = np.hstack([matrix, np.eye(count)])
    orthogonalise(rows, 0, size)
    along, mixes = rows[:, :size], rows[:, size:]
    assert_allclose(np.linalg.norm(along, axis=1), [*sigma, *[0] * (count - rank)], 1e-6, 1e-11)
    assert_allclose(mixes @ matrix, along, atol=1e-12)
    assert_allclose(mixes @ mixes.T, np.eye(count), atol=1e-12)
    units = along[:rank] / sigma[:, None]
    assert_allclose(units @ units.T, np.eye(rank), atol=1e-4)

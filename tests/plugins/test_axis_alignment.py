import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)


@on_every_base
@pytest.mark.parametrize(
    "options", [{}, {"relative_to": "head", "axis": [1, 2, 0], "target": "-y"}]
)
def test_checks(base, options):
    passes_every_check("axis_alignment", base, frame="hand", **options)


@pytest.mark.parametrize("seed", range(5))
def test_value_equals_the_literal_form(seed):
    bench = Bench("axis_alignment", q=pose(rig(), seed), frame="hand", target=[0, 3, 4])
    local = bench.placement("hand").rotation.T @ [0, 0.6, 0.8]
    assert_allclose(bench.at(), np.arccos(local[2]) * local[:2] / np.linalg.norm(local[:2]))


def test_spinning_about_an_aligned_axis_is_free():
    axis = Bench("posture").placement("hand").rotation[:, 0]
    bench = Bench("axis_alignment", frame="hand", axis="X", target=axis)
    spin = np.linalg.pinv(bench.state.jacobian("hand")[3:]) @ axis
    assert_allclose(np.r_[bench.at(), bench.rows.jacobian @ spin], 0, atol=1e-12)
    assert np.linalg.matrix_rank(bench.rows.jacobian) == 2


def test_as_primary_from_exactly_upside_down():
    down = -Bench("posture").placement("hand").rotation[:, 2]
    before, after = as_primary("axis_alignment", frame="hand", target=down)
    assert np.linalg.norm(before) == pytest.approx(np.pi)
    assert np.abs(after).max() < 1e-6


@pytest.mark.parametrize("axis", [[0, 0, 0], "w", "", [1, 0], None])
def test_refuses_what_is_no_direction(axis):
    with pytest.raises(wbc.WbcError, match="axis"):
        wbc.create_task("axis_alignment", frame="hand", axis=axis)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
)


@on_every_base
def test_checks(base):
    passes_every_check("joint_coupling", base, ratios={"elbow": 1, "spin": -0.5}, target=0.3)


def test_as_primary():
    before, after = as_primary(
        "joint_coupling", q={"pan": 1.0, "nod": 0.2}, ratios={"pan": 1, "nod": -2}, target=0.1
    )
    assert_allclose([before, after], [[0.5], [0]], atol=1e-6)


def test_continuous_joints_start_the_short_way():
    bench = Bench("joint_coupling", q={"waist": 3.0, "spin": -3.0}, ratios={"waist": 1, "spin": -1})
    assert_allclose(bench.at(), 6 - 2 * np.pi)


def test_a_gear_stays_meshed_over_many_turns():
    bench = Bench("joint_coupling", q={}, ratios={"waist": 1, "spin": -0.3})
    for angle in np.linspace(0, 40, 60):
        assert_allclose(bench.at({"waist": 0.3 * angle, "spin": angle}), 0, atol=1e-12)


@pytest.mark.parametrize("ratios", [{}, {"pan": 0}])
def test_needs_a_ratio(ratios):
    with pytest.raises(wbc.WbcError, match="not zero"):
        Bench("joint_coupling", ratios=ratios)

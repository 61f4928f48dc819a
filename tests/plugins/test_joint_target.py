import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    rig,
)


@on_every_base
@pytest.mark.parametrize("joint", ["elbow", "lift", "spin"])
def test_checks(base, joint):
    passes_every_check("joint_target", base, joint=joint, target=0.1)


def test_as_primary():
    before, after = as_primary("joint_target", q={"elbow": 0.0}, joint="elbow", target="90 deg")
    assert_allclose([before, after], [[-np.pi / 2], [0]], atol=1e-6)


def test_only_a_continuous_joint_takes_the_short_way():
    q = {"spin": 2.9, "elbow": 2.9}
    assert_allclose(Bench("joint_target", q=q, joint="spin", target=-2.9).at(), 5.8 - 2 * np.pi)
    assert_allclose(Bench("joint_target", q=q, joint="elbow", target=-2.9).at(), 5.8)


def test_without_a_target_it_holds_where_it_was():
    bench = Bench("joint_target", q={"lift": 0.1}, joint="lift")
    assert bench.declared[0].unit == "m"
    bench.task.setup(bench.state)
    assert_allclose(bench.at({"lift": 0.3}), 0.2)
    bench.task.target = np.float32(0.25)
    assert_allclose(bench.at(), 0.05)
    bench.task.target = None
    assert_allclose(bench.at(), 0)


def test_a_free_base_has_no_joint_position():
    with pytest.raises(wbc.WbcError, match="no position of its own"):
        Bench("joint_target", rig("planar"), joint="base_x", target=1)

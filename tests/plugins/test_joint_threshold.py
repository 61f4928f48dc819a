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
def test_checks(base):
    passes_every_check("joint_threshold", base, joint="elbow", lower=2.0, upper=2.8)


def test_as_primary():
    before, after = as_primary("joint_threshold", q={"elbow": 1.5}, joint="elbow", upper=1.0)
    assert before == pytest.approx(-0.5)
    assert after > 0.18


@pytest.mark.parametrize(
    ("sides", "values", "slopes"),
    [
        ({"lower": 0}, [0.25], [1]),
        ({"upper": 1}, [0.75], [-1]),
        ({"lower": 0, "upper": 1}, [0.25, 0.75], [1, -1]),
    ],
)
def test_each_given_side_is_one_margin(sides, values, slopes):
    bench = Bench("joint_threshold", q={"elbow": 0.25}, joint="elbow", **sides)
    assert [row.kind for row in bench.declared] == ["margin"] * len(values)
    assert_allclose(bench.at(), values)
    assert_allclose(bench.rows.jacobian[:, rig().dof("elbow")], slopes)


def test_a_continuous_joints_range_may_span_half_a_turn():
    bench = Bench("joint_threshold", q={"spin": 3.5}, joint="spin", lower=3, upper=4)
    assert_allclose(bench.at(), [0.5, 0.5])


@pytest.mark.parametrize("sides", [{}, {"lower": 1, "upper": 1}])
def test_refusals(sides):
    with pytest.raises(wbc.WbcError, match="lower"):
        Bench("joint_threshold", joint="elbow", **sides)

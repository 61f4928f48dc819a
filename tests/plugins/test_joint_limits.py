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
def test_checks(base):
    passes_every_check("joint_limits", base)


def test_as_primary():
    before, after = as_primary("joint_limits", q={"lift": 0.4, "elbow": -3.0})
    assert before.min() == 0
    assert after.min() > 0.09


@pytest.mark.parametrize("seed", range(3))
def test_value_equals_the_literal_form(seed):
    robot = rig()
    bench = Bench("joint_limits", q=pose(robot, seed))
    assert bench.names == [name for name in robot.joint_names if name not in ("waist", "spin")]
    q, low, high = (
        array[~robot.continuous] for array in (bench.state.joints, robot.lower, robot.upper)
    )
    assert_allclose(bench.at(), np.minimum(q - low, high - q) / np.minimum(high - low, np.pi))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"joints": ["spin"]}, "no range"), ({"activation": 0.5}, "below 0.5")],
)
def test_refusals(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Bench("joint_limits", **parameters)

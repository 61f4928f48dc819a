import numpy as np
from numpy.testing import assert_allclose

from tests.adapters.scripts import example

arm = example("plain_arrays.py")


def test_the_examples_jacobian_is_right():
    q = np.array([0.3, -0.2, 0.9, 0.4])
    differences = [
        (arm.tip(q + step)[0] - arm.tip(q - step)[0]) / 2e-6 for step in 1e-6 * np.eye(4)
    ]
    assert_allclose(arm.tip(q)[1], np.transpose(differences), atol=1e-8)


def test_the_third_subtask_is_served_only_by_scheduling():
    scheduled, fixed = arm.reach("adaptive")[0], arm.reach("fixed")[0]
    assert_allclose(arm.tip(scheduled)[0], arm.TARGET, atol=1e-6)
    assert_allclose(scheduled[2:], [0.9, -0.5], atol=1e-3)
    assert abs(fixed[3] + 0.5) > 0.1

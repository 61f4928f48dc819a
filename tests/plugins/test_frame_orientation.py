import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
)


@on_every_base
@pytest.mark.parametrize("options", [{}, {"relative_to": "head", "axes": ["rx", "ry"]}])
def test_checks(base, options):
    passes_every_check(
        "frame_orientation", base, frame="hand", target={"rpy": [1, 0, 1]}, **options
    )


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda axis: np.linalg.norm(axis) > 0.1),
    st.sampled_from([0.0, 1e-9, 1e-4, 2.0, np.pi - 1e-7]) | st.floats(0, np.pi - 1e-7),
)
def test_the_error_and_its_jacobian_are_exact_at_any_angle(axis, angle):
    turn = angle * np.array(axis) / np.linalg.norm(axis)
    bench = Bench("frame_orientation", frame="hand")
    bench.task.target = Rotation.from_rotvec(-turn).as_matrix() @ bench.placement("hand").rotation
    assert_allclose(bench.at(), turn, atol=1e-9)
    # Jexp3(-turn) takes the error's rate back to an angular velocity in the world.
    assert_allclose(
        pin.Jexp3(-turn) @ bench.rows.jacobian, bench.state.jacobian("hand")[3:], atol=1e-6
    )


def test_as_primary_from_exactly_half_a_turn_away():
    opposite = np.diag([-1, -1, 1]) @ Bench("posture").placement("hand").rotation
    before, after = as_primary("frame_orientation", frame="hand", target=opposite)
    assert np.linalg.norm(before) == pytest.approx(np.pi)
    assert np.abs(after).max() < 1e-6


def test_target_velocity_is_angular():
    bench = Bench("frame_orientation", frame="hand", target_velocity=[0.1, 0.2, 0.3])
    assert_allclose(bench.rows.drift, [-0.1, -0.2, -0.3], atol=1e-12)


@pytest.mark.parametrize("target", [[0, 0, 1], [0, 0, 0, 1], {"position": [0, 0, 0]}])
def test_bare_numbers_are_ambiguous(target):
    with pytest.raises(wbc.WbcError, match="rpy"):
        wbc.create_task("frame_orientation", frame="hand", target=target)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)


@on_every_base
def test_checks_with_a_moving_point(base):
    path = {"type": "circle", "center": [1.5, 0, 1], "radius": 0.3, "period": 8}
    passes_every_check("look_at", base, moving=True, frame="head", axis="x", path=path)


@on_every_base
def test_checks_when_watching_another_frame(base):
    passes_every_check("look_at", base, frame="head", axis="x", relative_to="hand")


@pytest.mark.parametrize("seed", range(5))
def test_value_equals_the_literal_form(seed):
    bench = Bench("look_at", q=pose(rig(), seed), frame="head", axis="x", relative_to="hand")
    ray = bench.placement("hand", "head").translation
    assert_allclose(
        bench.at(), np.arccos(ray[0] / np.linalg.norm(ray)) * ray[1:] / np.linalg.norm(ray[1:])
    )


def test_as_primary_from_facing_exactly_away():
    behind = Bench("posture").placement("head").act(np.array([-2.0, 0.0, 0.0]))
    before, after = as_primary("look_at", seconds=5.0, frame="head", axis="x", target=behind)
    assert np.linalg.norm(before) == pytest.approx(np.pi)
    assert np.abs(after).max() < 1e-6


def test_without_a_target_it_keeps_its_gaze():
    bench = Bench("look_at", frame="head")
    assert_allclose(bench.at(), 0, atol=1e-12)
    ahead = bench.placement("head").act(np.array([0.0, 0.0, 1.0]))
    assert_allclose(bench.markers()["target"].points, [ahead])


def test_a_point_at_the_eye_asks_for_nothing():
    bench = Bench("look_at", frame="head", target=[1, 1, 1])
    bench.task.target = bench.placement("head").translation
    assert not bench.at().any()
    assert not bench.rows.jacobian.any()

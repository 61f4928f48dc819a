import numpy as np
import pinocchio as pin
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
    run,
)

CIRCLE = {"type": "circle", "center": [-0.05, 0, 0], "radius": 0.05, "period": 4}


@on_every_base
def test_checks(base):
    passes_every_check(
        "frame_position", base, moving=True, frame="hand", path=CIRCLE, relative=True
    )


def test_as_primary():
    before, after = as_primary("frame_position", frame="hand", target=[0.4, 0.1, 0.6])
    assert np.abs(before).max() > 0.1 > 1e-6 > np.abs(after).max()


@pytest.mark.parametrize(
    "target",
    [
        [1, 0, 2],
        (1.0, 0.0, 2.0),
        np.array([1, 0, 2]),
        np.array([1, 0, 2], np.float32),
        np.array([1, 0, 2], ">f8"),
        np.array([1.0, 9.0, 0.0, 9.0, 2.0])[::2],
        pin.SE3(np.eye(3), np.array([1.0, 0.0, 2.0])),
    ],
)
def test_every_spelling_of_a_target_agrees(target):
    bench = Bench("frame_position", frame="hand")
    bench.task.target = target
    assert_allclose(bench.at(), bench.placement("hand").translation - [1, 0, 2], atol=1e-12)


def test_the_target_is_copied():
    target = np.zeros(3)
    task = wbc.create_task("frame_position", frame="hand")
    task.target = target
    target[0] = np.nan
    assert not task.target.any()


def test_feed_forward_stops_when_its_velocity_is_cleared():
    bench = Bench("frame_position", frame="hand", target=[0, 0, 0], target_velocity=[1, 2, 3])
    assert_allclose(bench.rows.drift, [-1, -2, -3])
    bench.task.target_velocity = None
    bench.at()
    assert not bench.rows.drift.any()


def test_a_relative_path_starts_here_and_is_followed_closely():
    bench = Bench("frame_position", frame="hand", path=CIRCLE, relative=True)
    assert_allclose(bench.at(), 0, atol=1e-12)
    assert_allclose(bench.markers()["path"].points[0], bench.placement("hand").translation)
    q, _ = run(rig(), pose(rig()), 2.0, primary=[bench.task])
    assert np.abs(bench.at(q, time=2.0)).max() < 1e-4


def test_the_marker_of_a_relative_target_is_in_the_world():
    bench = Bench("frame_position", frame="hand", relative_to="head", target=[0.1, 0.2, 0.3])
    wanted = bench.placement("head").act(np.array([0.1, 0.2, 0.3]))
    assert_allclose(bench.markers()["target"].points, [wanted])

import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)

SOLE = [[-0.1, -0.1], [0.1, -0.1], [0.1, 0.1], [-0.1, 0.1]]


def assert_matches_qhull(bench, points):
    model = bench.robot.model
    center = pin.centerOfMass(model, model.createData(), bench.state.q)
    wanted = -ConvexHull(np.array(points)[:, :2]).equations @ [*center[:2], 1.0]
    found = bench.at()
    assert_allclose(np.sort(found[found < 10]), np.sort(wanted), atol=1e-9)


@on_every_base
@pytest.mark.parametrize("frames", [[], ["hand", "pitch"]])
def test_checks(base, frames):
    passes_every_check(
        "support_polygon", base, frames=frames, points=SOLE if frames else np.add(SOLE, [-0.1, 0.1])
    )


def test_as_primary():
    before, after = as_primary("support_polygon", points=np.add(SOLE, [-0.1, 0.1]))
    assert before.min() < 0 < 0.027 < after.min()


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), max_size=10).flatmap(
        lambda points: st.permutations([*points, (0, 0), (1, 0), (0, 1)])
    )
)
def test_margins_equal_qhulls_with_repeated_and_collinear_points(grid):
    points = 0.1 * np.array(grid)
    assert_matches_qhull(Bench("support_polygon", points=points), points)


def test_the_hull_follows_the_frames():
    bench = Bench("support_polygon", rig("floating"), frames=["hand", "head"], points=SOLE)
    for seed in range(10):
        bench.at(pose(bench.robot, seed))
        corners = [
            bench.placement(frame).act(np.array([x, y, 0.0]))
            for frame in ("hand", "head")
            for x, y in SOLE
        ]
        assert_matches_qhull(bench, corners)
        outline = bench.markers()["polygon"].points
        assert len(outline) == len(ConvexHull(np.array(corners)[:, :2]).vertices) + 1


@pytest.mark.parametrize(
    "parameters",
    [{}, {"frames": ["hand", "head"]}, {"points": [[0, 0], [1, 1], [2, 2]]}],
)
def test_contacts_must_enclose_an_area(parameters):
    with pytest.raises(wbc.WbcError, match="no area"):
        Bench("support_polygon", **parameters)


def test_contacts_above_one_spot_leave_a_negative_margin():
    robot = wbc.Robot.load("ur16e")
    frames = ["base_link", "shoulder_pan_joint", "shoulder_lift_joint"]
    bench = Bench("support_polygon", robot, {}, frames=frames)
    center = pin.centerOfMass(robot.model, robot.model.createData(), bench.state.q)
    assert bench.at().min() == pytest.approx(-np.linalg.norm(center[:2]))

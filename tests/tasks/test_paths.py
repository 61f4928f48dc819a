import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydantic import TypeAdapter, ValidationError

from wbc.toolkit import Path

build = TypeAdapter(Path).validate_python
LINE = {"type": "line", "start": [0, 1, 2], "end": [1, 1, 0], "duration": 2, "delay": 1}
CIRCLE = {"type": "circle", "center": [1, 2, 3], "radius": 0.5, "period": 4}
WAYPOINTS = {"type": "waypoints", "points": [[0, 0, 0], [1, 2, 0], [3, 1, 0]], "times": [1, 2, 4]}
every_path = pytest.mark.parametrize("path", [LINE, CIRCLE, WAYPOINTS])


def sample(path, times):
    return np.array([path.at(time) for time in times]).transpose(1, 0, 2)


@every_path
@pytest.mark.parametrize("smooth", [True, False])
def test_velocity_is_the_derivative_of_position(path, smooth):
    path, times = build(path | {"smooth": smooth}), np.arange(0.013, 6, 0.05)
    slopes = (sample(path, times + 1e-6)[0] - sample(path, times - 1e-6)[0]) / 2e-6
    assert_allclose(sample(path, times)[1], slopes, atol=1e-6)


@every_path
def test_a_smooth_path_starts_at_rest_and_never_jumps(path):
    positions, velocities = sample(build(path), np.arange(0, 6, 0.002))
    assert not velocities[0].any()
    assert np.abs(np.diff([positions, velocities], axis=1)).max() < 0.03


def test_a_line_waits_moves_and_stays():
    assert_allclose(sample(build(LINE), [0.5, 2, 9])[0], [[0, 1, 2], [0.5, 1, 1], [1, 1, 0]])


@pytest.mark.parametrize(
    ("normal", "start"), [([0, 0, 2], [1, 0, 0]), ([1, 0, 0], [0, 1, 0]), ([0, -3, 4], [1, 0, 0])]
)
def test_a_circle_turns_anticlockwise_about_its_normal(normal, start):
    positions, velocities = sample(build(CIRCLE | {"normal": normal, "smooth": False}), range(5))
    spokes = (positions - CIRCLE["center"]) / 0.5
    assert_allclose(spokes[[0, 4]], [start, start], atol=1e-12)
    spin = np.pi / 2 * np.array(normal) / np.linalg.norm(normal)
    assert_allclose(velocities, np.cross(spin, 0.5 * spokes), atol=1e-12)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(0.1, 3), st.tuples(*[st.floats(-5, 5)] * 3)), min_size=1, max_size=6
    )
)
def test_waypoints_are_met_and_never_overshot(legs):
    times, points = np.cumsum([leg[0] for leg in legs]), np.array([leg[1] for leg in legs])
    path = build({"type": "waypoints", "points": points.tolist(), "times": times.tolist()})
    assert_allclose(sample(path, times)[0], points, atol=1e-9)
    for leg in range(len(legs) - 1):
        between = sample(path, np.linspace(times[leg], times[leg + 1], 20))[0]
        ends = points[leg : leg + 2]
        assert_allclose(between, np.clip(between, ends.min(0), ends.max(0)), atol=1e-9)


@pytest.mark.parametrize(
    "path",
    [
        LINE | {"duration": 0},
        LINE | {"end": [0, 0]},
        LINE | {"type": "spiral"},
        CIRCLE | {"normal": [0, 0, 0]},
        CIRCLE | {"center": [0, 0, np.nan]},
        WAYPOINTS | {"times": [1, 1, 2]},
        WAYPOINTS | {"times": [1, 2]},
        WAYPOINTS | {"points": [], "times": []},
    ],
)
def test_refusals(path):
    with pytest.raises(ValidationError):
        build(path)

"""A sample of the still scenes of `make bench`: each robot with each kind of target."""

import pytest

from benchmarks.rest.episode import episode

pytestmark = pytest.mark.filterwarnings("ignore::wbc.RobotWarning")

KNOWN_TO_SWAY = (1, 2)  # See "What is not guaranteed" in docs/adaptive.md.


@pytest.mark.parametrize("seed", range(20))
def test_a_still_scene_ends_at_rest_with_nothing_touched(seed):
    result = episode(seed)
    assert not any(result[fault] for fault in ("touches", "chatters", "failed")), result
    if result["sways"] and seed in KNOWN_TO_SWAY:
        pytest.xfail("Its subtasks do not come to rest.")
    assert not result["sways"], result

"""A sample of the still scenes of `make bench`: each robot with each kind of target."""

import pytest

from benchmarks.rest.episode import episode

pytestmark = pytest.mark.filterwarnings("ignore::wbc.RobotWarning")


@pytest.mark.parametrize("seed", range(20))
def test_a_still_scene_ends_at_rest_with_nothing_touched(seed):
    result = episode(seed)
    assert not any(result[fault] for fault in ("touches", "chatters", "sways", "failed")), result

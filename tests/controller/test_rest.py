"""A sample of the still scenes of `make bench`: each robot with each kind of target."""

import pytest

from benchmarks.rest.episode import episode

pytestmark = pytest.mark.filterwarnings("ignore::wbc.RobotWarning")


# In the last, a wall holds the level on some ticks and not on others.
@pytest.mark.parametrize("seed", [*range(20), 6987])
def test_a_still_scene_ends_at_rest_with_nothing_touched(seed):
    result = episode(seed)
    faults = "touches", "chatters", "sways", "exceeds", "failed"
    assert not any(result[fault] for fault in faults), result

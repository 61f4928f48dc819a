import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wbc


@pytest.mark.parametrize("name", ["adaptive", "paper", "fixed"])
@given(
    seed=st.integers(0, 2**32 - 1),
    slots=st.integers(0, 8),
    subtasks=st.integers(0, 12),
    gamma=st.floats(0.5, 1.0),
    dt=st.sampled_from([0.0005, 0.002, 0.02, 0.3, 50.0]),
)
def test_invariants_of_the_merging_matrix(name, seed, slots, subtasks, gamma, dt):
    rng = np.random.default_rng(seed)
    scheduler = wbc.create_scheduler(name, slots=slots, subtasks=subtasks, gamma=gamma)
    assert np.array_equal(scheduler.merging, gamma * np.eye(slots, subtasks))
    for status in np.repeat(rng.choice([0, 0.01, 0.5, 0.99, 1], (6, subtasks)), 25, axis=0):
        A = scheduler.update(status, dt)
        assert A.shape == (slots, subtasks)
        assert np.all((A >= 0) & (gamma >= A))
        assert np.allclose(A.sum(axis=1), gamma * (np.arange(slots) < subtasks), atol=1e-12)


def test_fixed_never_moves():
    scheduler = wbc.create_scheduler("fixed", slots=2, subtasks=3)
    assert np.array_equal(scheduler.update([0, 0, 1], 100.0), 0.8 * np.eye(2, 3))


def test_weighted_scales_by_weight_and_status():
    given = wbc.create_scheduler("weighted", slots=1, subtasks=3, weights=[3, 2, 1], gamma=1)
    assert np.allclose(given.update([1, 0.5, 0], 0.01), np.diag([3, 1, 0]))
    falling = wbc.create_scheduler("weighted", slots=1, subtasks=3, last_weight=0.25)
    assert np.allclose(falling.update([1, 1, 1], 0.01), 0.8 * np.diag([1, 0.5, 0.25]))


@pytest.mark.parametrize("name", ["adaptive", "paper", "fixed", "weighted"])
def test_bad_input_is_refused_and_changes_nothing(name):
    scheduler = wbc.create_scheduler(name, slots=1, subtasks=2)
    kept = scheduler.update([0, 1], 0.01)
    before = kept.copy()
    for status, dt in [([0, np.nan], 0.01), ([0], 0.01), ([0, 1], 0), ([0, 1], "1"), ("ab", 0.01)]:
        with pytest.raises(wbc.WbcError):
            scheduler.update(status, dt)
    assert np.array_equal(scheduler.merging, before)
    scheduler.update([0.3, 0.6], 0.1)
    assert np.array_equal(kept, before)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("papr", {}, "Did you mean 'paper'"),
        ("paper", {"rat": 1}, "Did you mean 'rate'"),
        ("paper", {"gamma": 0.2}, "gamma"),
        ("fixed", {"slots": -1}, "slots"),
        ("weighted", {"weights": [1]}, "1 weights for 2"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(wbc.WbcError, match=message):
        wbc.create_scheduler(name, **{"slots": 1, "subtasks": 2} | options)

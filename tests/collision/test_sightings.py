import numpy as np
import pytest

import wbc

BALL = {"type": "sphere", "radius": 0.1}


@pytest.fixture
def things():
    obstacles = wbc.Obstacles()
    obstacles.add("ball", BALL, [0, 0, 0])
    return obstacles


def watch(things, times, places, noise, seed=0):
    random, found = np.random.default_rng(seed), []
    for time, place in zip(times, places, strict=True):
        things.move("ball", place + random.normal(0, noise, 3), time=time, noise=noise)
        found.append([things["ball"].position, things["ball"].velocity])
    return np.array(found).transpose(1, 0, 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_walk_is_estimated_better_than_it_is_seen(things, seed):
    times, velocity = 1.7e9 + np.arange(300) / 30, np.array([1.2, -0.4, 0])
    places = np.outer(times - times[0], velocity)
    positions, velocities = watch(things, times, places, 0.005, seed)
    assert (positions - places)[15:].std() < 0.004
    assert (velocities - velocity)[15:].std() < 0.032  # Differences would give 0.21.


def test_a_stop_is_followed_within_a_fifth_of_a_second(things):
    times = np.arange(38) / 30
    velocities = watch(things, times, np.outer(np.minimum(times, 1), [1, 0, 0]), 0.005)[1]
    assert velocities[30, 0] > 0.9 and abs(velocities[36, 0]) < 0.2


def test_without_noise_and_at_uneven_times_it_is_exact(things):
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.1, 20))
    velocities = watch(things, times, np.outer(times, [0, 0.5, 0]), 0.0)[1]
    assert velocities[-1] == pytest.approx([0, 0.5, 0], abs=1e-6)
    things.predict(times[-1] + 0.2)
    assert things["ball"].position[1] == pytest.approx(0.5 * (times[-1] + 0.2))
    things.predict(times[-1] + 60)
    assert things["ball"].position[1] == pytest.approx(0.5 * (times[-1] + 0.5))
    assert not things["ball"].velocity.any()


@pytest.mark.parametrize(("place", "time"), [(9.0, 1.1), (1.5, 3.0), (1.5, 0.0), (1.5, None)])
def test_a_jump_a_silence_a_new_clock_and_a_plain_move_start_anew(things, place, time):
    times = np.linspace(0, 1, 31)
    watch(things, times, np.outer(times, [1, 0, 0]), 0.005)
    things.move("ball", [place, 0, 0], time=time)
    things.predict(3.1)
    assert things["ball"].position.tolist() == [place, 0, 0] and not things["ball"].velocity.any()


@pytest.mark.parametrize(
    "bad", [{"time": np.nan}, {"time": 1, "noise": -1}, {"time": 1, "velocity": [1, 0, 0]}]
)
def test_a_refused_sighting_changes_nothing(things, bad):
    with pytest.raises(wbc.WbcError, match=r"time|noise"):
        things.move("ball", [1, 1, 1], **bad)
    things.predict(2.0)
    assert not things["ball"].position.any()

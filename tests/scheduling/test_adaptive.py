"""One property for each guarantee on the scheduler page."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import wbc
from tests.solvers.literal import law, seeds
from wbc.scheduling.auction import auction

steps = st.sampled_from([0.0005, 0.002, 0.007, 0.02])


def adaptive(slots, subtasks, **options):
    return wbc.create_scheduler("adaptive", slots=slots, subtasks=subtasks, **options)


def hold(scheduler, status, seconds, dt, rows=None):
    return np.array([scheduler.update(status, dt, rows) for _ in range(int(seconds / dt + 1e-9))])


def settled_holders(A):
    assert np.all(np.isin(A, [0.0, 0.8])), "a row is part-way"
    return sorted(np.nonzero(A)[1].tolist())


@given(seeds, st.integers(1, 30), steps, st.floats(0.0, 0.6), st.sampled_from([0.5, 1.3]))
def test_hand_overs_end_within_shift_time_even_if_others_are_under_way(seed, slots, dt, gap, shift):
    rng = np.random.default_rng(seed)
    count = 2 * slots + 1
    scheduler = adaptive(slots, count, shift_time=shift)
    for seconds in (0.1, gap, shift):
        active = rng.permutation(count)[: rng.integers(slots, count + 1)]
        history = hold(scheduler, np.isin(np.arange(count), active), seconds, dt)
    assert settled_holders(history[-1]) == sorted(active)[:slots]
    assert history.sum(axis=1).max() <= 0.8 + 1e-12, "a subtask has more than one slot"


@given(st.integers(1, 30), st.floats(0.16, 1.0), steps)
def test_priority_pre_empts_at_equal_urgency(slots, level, dt):
    scheduler = adaptive(slots, slots + 1)
    status = np.full(slots + 1, level)
    status[slots - 1] = 0.0
    assert slots in settled_holders(hold(scheduler, status, 0.5, dt)[-1])
    status[slots - 1] = level
    assert settled_holders(hold(scheduler, status, 0.5, dt)[-1]) == list(range(slots))


@given(st.integers(1, 30), st.floats(0.0, 1.5))
def test_growing_urgency_is_served_whatever_its_priority(slots, level):
    scheduler, status = adaptive(slots, 2 * slots), np.full(2 * slots, level)
    for status[-1] in np.linspace(0.0, level + 0.27, 100):
        scheduler.update(status, 0.01)
    assert 2 * slots - 1 in settled_holders(hold(scheduler, status, 0.5, 0.01)[-1])


@given(seeds, st.integers(1, 10), st.sampled_from([0.002, 0.02]), st.booleans())
def test_noise_causes_no_chatter(seed, slots, dt, all_equal):
    rng = np.random.default_rng(seed)
    level = np.full(2 * slots, rng.uniform(0.3, 1)) if all_equal else rng.uniform(0, 1, 2 * slots)
    scheduler = adaptive(slots, 2 * slots)
    noise = rng.uniform(-0.05, 0.05, (round(5 / dt), 2 * slots))
    held = np.array([scheduler.update(level + e, dt).sum(axis=0) > 0.4 for e in noise])
    # Noise may tip a close contest, but nobody goes back and forth.
    assert np.abs(np.diff(held[round(0.5 / dt) :].astype(int), axis=0)).sum(axis=0).max() <= 2


@given(seeds, st.integers(2, 8))
def test_no_slot_goes_to_a_row_that_cannot_move_or_repeats_a_holder(seed, slots):
    rng = np.random.default_rng(seed)
    useful = np.linalg.qr(rng.normal(size=(slots, slots)))[0]
    mixture = (useful[0] + useful[1]) / 2**0.5
    rows = np.vstack([np.zeros(slots), useful[0], -useful[0], useful[1], mixture, useful[2:]])
    history = hold(adaptive(slots, len(rows)), np.ones(len(rows)), 0.6, 0.01, rows)
    assert not history[:, :, [0, 2, 4]].any()
    assert len(settled_holders(history[-1])) == slots


@settings(max_examples=12)  # Each is 500 solves.
@given(seeds, st.integers(1, 6))
def test_simultaneous_hand_overs_are_smooth_and_blind_to_signs(seed, slots):
    rng = np.random.default_rng(seed)
    J1, x1 = rng.normal(size=(3, slots + 3)), rng.normal(size=3)
    J_sub, x_sub = rng.normal(size=(2 * slots, slots + 3)), rng.normal(size=2 * slots)
    signs = rng.choice([-1, 1], 2 * slots)
    scheduler, first = adaptive(slots, 2 * slots), np.arange(2 * slots) < slots
    path = []
    for status in [first] + [~first] * 260:
        A = scheduler.update(status, 0.002)
        path.append(wbc.resolve(J1, x1, J_sub, x_sub, A, blend=scheduler.blend))
        flipped = wbc.resolve(
            J1, x1, signs[:, None] * J_sub, signs * x_sub, A, blend=scheduler.blend
        )
        assert np.allclose(flipped, path[-1], atol=1e-9)
    assert np.allclose(path[-1], path[-3], atol=1e-5)
    assert np.abs(np.diff(path, axis=0)).max() < 0.1 * np.abs(path).max()


@given(seeds)
def test_a_settled_well_conditioned_assignment_obeys_the_papers_law(seed):
    rng = np.random.default_rng(seed)
    J = np.linalg.qr(rng.normal(size=(7, 7)))[0] + 0.08 * rng.normal(size=(7, 7))
    x1, x_sub = 0.05 * rng.normal(size=4), 0.05 * rng.normal(size=6)
    problem = J[:4], x1, np.vstack([J[4:], J[4:] + J[:3]]), x_sub
    scheduler = adaptive(3, 6)
    A = hold(scheduler, [0, 1, 0, 1, 0, 1], 0.5, 0.01)[-1]
    assert np.allclose(wbc.resolve(*problem, A, blend=scheduler.blend), law(*problem, A), atol=1e-9)


def literal_auction(urgency, ranks, held, rows, slots):
    winners, out = [], np.linalg.norm(rows, axis=1) < 1e-6
    spanning = []
    for _ in range(slots):
        usable = np.linalg.norm(
            rows - rows @ np.linalg.pinv(rows[spanning]) @ rows[spanning], axis=1
        )
        stuck = held & (usable < 0.008)
        out |= np.where(held, stuck & (not held[winners].all()), usable < 0.02)
        if out.all():
            break
        bid = urgency * np.where(held, 1, np.minimum(usable / 0.04, 1))
        bid[stuck] = np.minimum(bid[stuck], 1)
        scale = min(0.5 + 0.5 * bid[~out].max(), 1)
        bid = np.where(held, bid + 0.11 * scale, np.where(bid < 0.05, -1, bid))
        close = ~out & (bid >= bid[~out].max() - 0.15 * scale)
        merit = np.maximum(bid, 0) * usable * np.where(held, 4, 1)
        winners.append(int(np.argmax(np.where(close & (ranks == ranks[close].min()), merit, -1))))
        spanning += [] if stuck[winners[-1]] else winners[-1:]
        out[winners] = True
    return winners + [-1] * (slots - len(winners))


@given(seeds)
def test_auction_equals_its_literal_form(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        rows = rng.normal(size=(7, 4)) * 10 ** rng.uniform(-2.7, -0.3, (7, 1))
        rows[rng.integers(7)] = 0.0
        urgency, ranks = 2 * rng.random(7) ** 3, np.sort(rng.integers(0, 5, 7))
        before = rng.permutation(np.eye(10, 7))[:4]
        numbers, held = np.arange(1.0, 5.0), before.any(axis=0)
        changed = auction(urgency, ranks, rows, 4, seats := numbers @ before)

        winners = [j for j in literal_auction(urgency, ranks, held, rows, 4) if j >= 0]
        expected = before * np.isin(np.arange(7), winners)
        for j in (j for j in winners if not held[j]):
            expected[expected.any(axis=1).argmin(), j] = 1.0
        assert np.array_equal(seats, numbers @ expected)
        assert changed == (not np.array_equal(expected, before))

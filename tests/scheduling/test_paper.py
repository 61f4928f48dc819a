import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wbc
from wbc.scheduling.paper import soft_priority, winner_take_all
from wbc.scheduling.status import margin_urgency, status_of


def literal_update(A, status, gamma, step):
    r, count = A.shape
    P = np.array(
        [
            [
                np.prod(1 - A[:i, j])
                * np.prod(1 - A[i, :j])
                * np.prod(np.delete(gamma - A[:, j], i))
                for j in range(count)
            ]
            for i in range(r)
        ]
    )
    D = P * status
    for i in range(r):
        w = np.argmax(D[i])
        if abs(A[i, w] - gamma) <= 1e-12:
            D[i] = 0
            continue
        D[i] -= np.sort(D[i])[-2:].mean()
        D[i, w] -= D[i, (D[i] > 0) | (A[i] != 0)].sum()
    A = np.clip(A + step * D, 0, gamma)
    return gamma * A / A.sum(axis=1, keepdims=True)


def test_worked_values():
    A, status = np.array([[0.5, 0.3, 0], [0, 0.2, 0.6]]), np.array([0.1, 0.4, 1.0])
    assert np.allclose(soft_priority(A, 0.8), [[0.8, 0.3, 0.07], [0.15, 0.35, 0.64]])
    rates = winner_take_all(A, 0.8, status)
    assert np.allclose(rates, [[-0.02, 0.02, -0.03], [-0.375, -0.25, 0.25]])
    scheduler = wbc.create_scheduler("paper", slots=2, subtasks=3, gamma=0.8, rate=1.0)
    scheduler.merging = A
    assert np.allclose(scheduler.update(status, 0.1), [[0.498, 0.302, 0], [0, 0.175, 0.625]])


@pytest.mark.parametrize(
    ("demand", "status"),
    [(0, 0.013386), (0.05, 0.500045), (0.1, 0.993307), (-0.1, 0.993307), (1e300, 1), (-1e9, 1)],
)
def test_status(demand, status):
    assert status_of(demand, 100.0, 0.05) == pytest.approx(status, abs=1e-6)


@pytest.mark.parametrize(
    ("margin", "closing", "urgency"),
    [
        (0.4, 0, 0),
        (0.3, 0, 0.5),
        (0.2, -1, 1),
        (0.1, 0, 1),
        (0, 0, 2),
        (-1, 0, 2),
        (1, 1, 1),
        (1, 2, 1.5),
    ],
)
def test_margin_urgency(margin, closing, urgency):
    assert margin_urgency(margin, 0.2, closing, 2.0) == pytest.approx(urgency)


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.integers(1, 5), st.floats(0.5, 1.0))
def test_follows_the_literal_update(seed, slots, extra, gamma):
    rng = np.random.default_rng(seed)
    scheduler = wbc.create_scheduler(
        "paper", slots=slots, subtasks=slots + extra, gamma=gamma, rate=2
    )
    for status in np.repeat(rng.random((3, slots + extra)), 10, axis=0):
        expected = literal_update(scheduler.merging, status, gamma, 0.2)
        assert np.allclose(scheduler.update(status, 0.1), expected, atol=1e-12)

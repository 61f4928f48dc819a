import numpy as np
import pytest

from wbc.control.steadiness import update_calm


def calms(speeds, shortfall, start=1.0):
    memory = np.array([start, 0.0, 0.0])
    ticks = np.array(speeds, dtype=float)[:, None]
    missing = np.array([shortfall])
    return [
        update_calm(ticks[i], ticks[i - 1], missing, 0.002, memory) for i in range(1, len(ticks))
    ]


def test_only_repeated_reversals_under_an_unmet_primary_task_calm_the_subtasks():
    shaking = [0.01, -0.01] * 4
    assert calms(shaking, 0.1) == pytest.approx(np.exp(-0.2 * np.array([0, 0, 1, 2, 3, 4, 5])))
    assert calms(shaking, 0.0) == [1.0] * 7
    assert calms([0, 1, 2, 1, 0, -1], 0.1) == [1.0] * 5


def test_calm_grows_back():
    assert calms([0] * 251, 0.1, start=0.1)[-1] == pytest.approx(0.1 * np.e)
    assert calms([0] * 251, 0.0, start=0.0)[-1] == pytest.approx(1.0)


def test_only_hard_shaking_holds_it_at_zero():
    assert calms([0.01, -0.01] * 500, 0.1)[-1] > 0.0
    assert calms([1, -1] * 50 + [0] * 500, 0.1)[-1] == 0.0

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    run,
)

ENDS = {"frame": "hand", "other": "head"}


@on_every_base
@pytest.mark.parametrize("options", [{}, {"target": 0.4}, {"minimum": 0.2, "maximum": 0.35}])
def test_checks(base, options):
    passes_every_check("frame_distance", base, **ENDS, **options)


def test_as_primary():
    before, after = as_primary("frame_distance", **ENDS, target=0.3)
    assert abs(before) > 0.1 > 1e-6 > abs(after)


def test_values_equal_the_literal_form():
    bench = Bench("frame_distance", **ENDS, minimum=0.1, maximum=2)
    distance = np.linalg.norm(bench.placement("hand", "head").translation)
    assert_allclose(bench.at(), [distance - 0.1, 2 - distance])
    assert_allclose(Bench("frame_distance", **ENDS, target=0.5).at(), distance - 0.5)
    assert_allclose(Bench("frame_distance", **ENDS).at(), 0)


def test_origins_that_coincide_part():
    robot = wbc.Robot.load("mobile-ur16e")
    bench = Bench("frame_distance", robot, {}, frame="platform", other="universe", minimum=0.1)
    assert_allclose(bench.at(), -0.1)
    q, _ = run(robot, robot.configuration(), 3.0, subtasks=[bench.task])
    assert bench.at(q) > 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"target": 1, "minimum": 0.5}, "either"),
        ({"minimum": 1, "maximum": 0.5}, "below"),
        ({"other": "spin"}, "No joint"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Bench("frame_distance", **ENDS | parameters)

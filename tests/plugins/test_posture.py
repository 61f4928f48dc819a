import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)


@on_every_base
def test_checks(base):
    passes_every_check("posture", base, target={"elbow": 1.0, "spin": 3.0})


def test_as_primary():
    before, after = as_primary("posture", target=pose(rig(), 1))
    assert np.abs(before).max() > 0.1 > 1e-6 > np.abs(after).max()


@on_every_base
def test_every_spelling_of_a_target_gives_pinocchios_difference(base):
    robot = rig(base)
    q, target = (
        robot.configuration({"spin": 3.0, "pan": 0.5}),
        robot.configuration({"spin": -3.0, "lift": 0.2}),
    )
    wanted = pin.difference(robot.model, target, q)[robot.q_index >= 0]
    by_name = robot.positions(target)
    for spelling in (target, target.astype(np.float32), by_name, tuple(by_name.values())):
        assert_allclose(Bench("posture", robot, q, target=spelling).at(), wanted, atol=1e-6)


def test_a_list_follows_the_order_of_joints():
    bench = Bench("posture", q={}, joints=["nod", "elbow"], target=np.array([1, 2]))
    assert bench.names == ["nod", "elbow"]
    assert_allclose(bench.at(), [-1, -2])


def test_joints_without_a_target_are_held():
    bench = Bench("posture", q={"pan": 0.5}, joints=["pan", "nod"], target={"NOD": 1.0})
    assert_allclose(bench.at({"pan": 0.7, "nod": 0.2}), [0.2, -0.8])
    bench.task.target = {"nod": 0.5}
    assert_allclose(bench.at(), [0.2, -0.3])
    bench.task.target = None
    assert_allclose(bench.at(), [0.2, 0.0])
    bench.task.reset()
    assert_allclose(bench.at(), 0)


def test_a_target_of_the_wrong_length_is_refused_in_a_tick_too():
    bench = Bench("posture", joints=["pan", "nod"])
    bench.task.target = [1, 2, 3]
    with pytest.raises(wbc.WbcError, match="3 numbers"):
        bench.at()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"target": [1, 2]}, "2 numbers"),
        ({"target": {"elbwo": 1}}, "elbow"),
        ({"target": {"elbow": 1, "Elbow": 2}}, "twice"),
        ({"target": {"elbow": np.nan}}, "finite"),
        ({"joints": ["pan", "Pan"]}, "twice"),
        ({"joints": []}, "joints"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Bench("posture", **parameters)

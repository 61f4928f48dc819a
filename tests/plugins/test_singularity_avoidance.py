import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.plugins.rig import (
    Bench,
    log_manipulability,
    on_every_base,
    rig,
    run,
)

JOINTS = ["shoulder", "elbow", "pitch"]
POSE = ["x", "y", "z", "rx", "ry", "rz"]


@on_every_base
def test_each_push_is_the_slope_along_its_joint(base):
    bench = Bench(
        "singularity_avoidance",
        rig(base),
        frame="hand",
        joints=JOINTS,
        gain=[1, 2, 3],
        max_speed=100,
    )
    q, pushes = bench.state.q.copy(), bench.at()
    start = log_manipulability(bench, "hand", [0, 1, 2])
    assert [(row.name, row.kind) for row in bench.declared] == [(name, "push") for name in JOINTS]
    for push, gain, direction in zip(pushes, [1, 2, 3], bench.rows.jacobian, strict=True):
        bench.at(pin.integrate(bench.robot.model, q, 1e-7 * direction))
        slope = (log_manipulability(bench, "hand", [0, 1, 2]) - start) / 1e-7
        assert push == pytest.approx(gain * slope, abs=1e-5)


@on_every_base
@pytest.mark.parametrize("role", ["primary", "subtasks"])
def test_manipulability_rises(base, role):
    robot = rig(base)
    bench = Bench("singularity_avoidance", robot, {"elbow": 0.4}, frame="hand", relative_to="chest")
    before = log_manipulability(bench, "hand", [0, 1, 2], "chest")
    q, _ = run(robot, bench.state.q.copy(), 3.0, **{role: [bench.task]})
    bench.at(q)
    assert log_manipulability(bench, "hand", [0, 1, 2], "chest") > before + 0.3


@pytest.mark.parametrize("elbow", [-1e-3, 0.0, 1e-3])
def test_the_push_is_bounded_at_a_singularity_and_leads_out(elbow):
    q = {"shoulder_lift_joint": -0.7, "elbow_joint": elbow, "wrist_2_joint": 1.5}
    bench = Bench(
        "singularity_avoidance",
        wbc.Robot.load("ur16e"),
        q,
        frame="tool0",
        joints=["elbow_joint"],
        axes=POSE,
    )
    assert abs(bench.at()) <= 0.5
    assert elbow == 0 or bench.at() == 0.5 * np.sign(elbow)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"joints": ["nod"]}, "joint of 'hand'"), ({"gain": [1, 2]}, "gain")],
)
def test_refusals(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Bench("singularity_avoidance", frame="hand", **parameters)


def test_a_push_lets_go_short_of_a_stop():
    robot = wbc.Robot.load("ur16e", limits={"elbow_joint": {"lower": 0.0, "upper": 0.5}})
    start = {"shoulder_lift_joint": -0.7, "elbow_joint": 0.1, "wrist_2_joint": 1.5}
    parameters = {"frame": "tool0", "joints": ["elbow_joint"], "axes": POSE}
    bench = Bench("singularity_avoidance", robot, start, **parameters)
    q, _ = run(robot, bench.state.q.copy(), 4.0, subtasks=[bench.task])
    assert 0.4 < robot.positions(q)["elbow_joint"] <= 0.45
    unlimited = Bench("singularity_avoidance", wbc.Robot.load("ur16e"), q, **parameters)
    assert abs(bench.at(q)) < 0.05 < 0.4 < unlimited.at()

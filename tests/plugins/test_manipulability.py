import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    log_manipulability,
    on_every_base,
    passes_every_check,
    rig,
    run,
)

AXES = ["x", "y", "z", "rx", "ry", "rz"]
MASKS = pytest.mark.parametrize("rows", [[0, 1, 2], [0, 1, 2, 3, 4, 5], [0, 2, 4]])


@on_every_base
@MASKS
@pytest.mark.parametrize("reference", [None, "head"])
def test_value_and_jacobian_equal_the_literal_form(base, rows, reference):
    axes = [AXES[row] for row in rows]
    bench = Bench(
        "manipulability", rig(base), frame="hand", axes=axes, relative_to=reference, minimum=0.5
    )
    q, gradient = bench.state.q.copy(), bench.rows.jacobian[0].copy()
    literal = log_manipulability(bench, "hand", rows, reference)
    assert_allclose(bench.at(), literal - np.log(0.5), atol=1e-6)
    for direction, slope in zip(np.eye(bench.robot.nv), gradient, strict=True):
        bench.at(pin.integrate(bench.robot.model, q, 1e-7 * direction))
        measured = (log_manipulability(bench, "hand", rows, reference) - literal) / 1e-7
        assert slope == pytest.approx(measured, abs=1e-4)


@on_every_base
def test_checks(base):
    passes_every_check("manipulability", base, frame="hand", relative_to="chest")


@pytest.mark.parametrize("role", ["primary", "subtasks"])
def test_defaults_bend_a_straight_elbow_and_leave_a_bent_one_alone(role):
    robot = wbc.Robot.load("ur16e")
    bench = Bench("manipulability", robot, {}, frame="tool0", axes=AXES)
    for elbow, moves in [(0.001, True), (1.3, False)]:
        start = robot.configuration(
            {"shoulder_lift_joint": -0.7, "elbow_joint": elbow, "wrist_2_joint": 1.5}
        )
        q, _ = run(robot, start, 6.0, **{role: [bench.task]})
        assert (bench.at(start) < 0) == moves == (np.abs(q - start).max() > 1e-6)
        assert bench.at(q) > 1.8


def test_a_chain_that_is_too_short_is_refused():
    with pytest.raises(wbc.WbcError, match="always singular"):
        Bench("manipulability", frame="head", relative_to="chest")

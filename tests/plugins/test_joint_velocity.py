import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import (
    Bench,
    on_every_base,
    pose,
    rig,
    run,
)


@on_every_base
@pytest.mark.parametrize("role", ["primary", "subtasks"])
def test_joints_move_at_the_given_speeds(base, role):
    robot = rig(base)
    speeds = {"spin": 0.3, "lift": -0.02} | ({} if base == "fixed" else {"base_x": 0.2})
    task = wbc.create_task("joint_velocity", target=speeds)
    _, command = run(robot, robot.configuration(), 2.0, **{role: [task]})
    assert robot.velocities(command.velocity) == pytest.approx(
        dict.fromkeys(robot.dof_names, 0.0) | speeds, abs=1e-6
    )


def test_without_a_target_it_freezes_joints_that_others_would_use():
    reach = wbc.create_task("frame_position", frame="hand", target=[0.4, 0.1, 0.6])
    freeze = wbc.create_task("joint_velocity", joints=["waist", "lift"])
    _, command = run(rig(), pose(rig()), 0.1, primary=[freeze], subtasks=[reach])
    assert np.abs(command.velocity[:2]).max() < 1e-9 < 0.01 < np.abs(command.velocity).max()


def test_the_target_is_live():
    bench = Bench("joint_velocity", joints=["pan", "lift"], target={"pan": 1})
    assert [row.unit for row in bench.declared] == ["rad/s", "m/s"]
    for target, wanted in [({"lift": 2}, [0, 2]), ((3, 4), [3, 4]), (None, [0, 0])]:
        bench.task.target = target
        assert_allclose(bench.at(), wanted)


def test_one_speed_is_not_spread_over_two_joints():
    with pytest.raises(wbc.WbcError, match="pan, lift"):
        Bench("joint_velocity", joints=["pan", "lift"], target=[1])

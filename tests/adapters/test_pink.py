import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.adapters.scripts import example
from tests.robot.samples import arm, load, mimic

pink = pytest.importorskip("pink")
adapter = pytest.importorskip("wbc.adapters.pink")
DT = 0.01
BENT = {"shoulder_lift_joint": -1.3, "elbow_joint": 1.7, "wrist_2_joint": 1.5}


def start(name="mobile-ur16e", base="fixed", **costs):
    robot = wbc.Robot.load(name, base)
    model = robot.model.copy()
    configuration = pink.Configuration(model, model.createData(), robot.configuration(BENT))
    tool = pink.FrameTask("tool0", **{"position_cost": 1.0, "orientation_cost": 1.0} | costs)
    tool.set_target_from_configuration(configuration)
    return robot, configuration, tool


@pytest.mark.parametrize("base", ["fixed", "planar", "floating"])
@pytest.mark.parametrize("orientation_cost", [0.0, 1.0])
def test_a_pink_task_gives_the_velocity_that_pink_gives(base, orientation_cost):
    robot, configuration, tool = start("ur16e", base, orientation_cost=orientation_cost, gain=0.05)
    controller = wbc.Controller(robot, primary=[adapter.PinkTask(tool, gain=0.05 / DT)])
    tool.transform_target_to_world.translation[:] += [0.02, -0.01, 0.01]
    expected = pink.solve_ik(configuration, [tool], DT, solver="daqp", damping=1e-8, limits=[])
    assert np.abs(expected).max() > 0.01
    assert_allclose(controller.step(configuration.q, DT).velocity, expected, atol=1e-5)
    assert controller.slots == robot.nv - (6 if orientation_cost else 3)
    assert not hasattr(pickle.loads(pickle.dumps(robot)).model, "tangent")


def test_a_velocity_task_keeps_its_meaning():
    robot, configuration, _ = start("ur16e")
    task = pink.tasks.JointVelocityTask(cost=1.0)
    task.set_target(np.linspace(0.1, 0.6, 6), DT)
    velocity = wbc.Controller(robot, [adapter.PinkTask(task)]).step(configuration.q, DT).velocity
    assert_allclose(velocity, pink.solve_ik(configuration, [task], DT, solver="daqp"), atol=1e-8)


def test_pink_tasks_serve_as_primary_and_as_subtask():
    distance, heading = example("pink_task_in_wbc.py").reach()
    assert distance < 1e-5
    assert heading == pytest.approx(0.5, abs=1e-2)


def test_what_cannot_be_wrapped_is_named():
    robot = wbc.Robot.load("ur16e")
    for task, reason in [("tool0", r"pink\.Task"), (pink.FrameTask("tool0", 1.0, 1.0), "target")]:
        with pytest.raises(wbc.WbcError, match=reason):
            wbc.Controller(robot, [adapter.PinkTask(task)])


def test_the_merged_task_is_the_papers():
    robot, configuration, tool = start()
    goals = {"base_x": 0.1, "base_y": -0.1, "base_yaw": 0.2, "elbow_joint": 0.0}
    subtasks = [wbc.create_task("joint_target", joint=j, target=x) for j, x in goals.items()]
    merged = adapter.MergedTask(robot, [tool], subtasks, scheduler="paper")
    command = merged.update(configuration, DT)
    weights, rows = command.merging / 0.8, np.eye(9)[[0, 1, 2, 5]]
    assert_allclose(merged.compute_jacobian(configuration), weights @ rows, atol=1e-9)
    assert_allclose(merged.compute_error(configuration), -DT * weights @ command.demand, atol=1e-9)
    velocity = pink.solve_ik(configuration, [tool, merged], DT, solver="daqp")
    assert_allclose(velocity, command.velocity, atol=1e-6)
    configuration.integrate_inplace(velocity, DT)
    with pytest.raises(wbc.WbcError, match="before each solve_ik"):
        pink.solve_ik(configuration, [tool, merged], DT, solver="daqp")


def test_inside_solve_ik_waiting_subtasks_get_their_slots():
    hold = example("pink_solve_ik.py").hold
    error, positions, _ = hold("adaptive")
    assert error < 1e-4
    assert_allclose([positions["base_yaw"], positions["elbow_joint"]], [0.5, 1.3], atol=1e-2)
    assert abs(hold("fixed")[1]["base_yaw"]) < 0.01


def test_pink_is_not_given_joints_that_it_would_uncouple(tmp_path):
    with pytest.raises(wbc.WbcError, match="mimic"):
        adapter.MergedTask(load(tmp_path, arm(wrist=mimic("elbow"))), [], [])

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.adapters.scripts import example
from tests.robot.samples import TETRAHEDRON, arm, load, mesh, write
from wbc.adapters.mujoco import MujocoPlant
from wbc.collision.contact import ContactJudge
from wbc.collision.obstacles import Obstacles


def test_drinks_are_served_under_physics_without_contact():
    result = example("mujoco_drink_serving.py").serve()
    assert result["contacts"] == {}
    assert result["clearance"] > 0.05
    assert 1e-5 < result["error"] < 5e-3
    assert result["tilt"] < np.radians(0.5)
    assert result["effort"] <= 1 + 1e-9


def test_mujoco_sees_the_contact_when_nothing_avoids_the_person():
    scenario = wbc.load_scenario("drink-serving")
    controller = scenario.controller(subtasks=[])
    for task in scenario.tasks("subtasks"):
        if task.name != "avoid":
            controller.add_subtask(task)
    plant = MujocoPlant(scenario.robot, scenario.initial_q, controller.obstacles)
    while plant.time < 12 and not plant.contacts:
        scenario.move_obstacles(controller.obstacles, plant.time)
        plant.step(controller.step(plant.q, 0.005).velocity, 0.005)
    assert list(plant.contacts) == [("person", "platform")]
    assert plant.clearance() < 1e-3


def test_the_plant_has_the_robots_dynamics():
    robot, q = wbc.Robot.load("mobile-ur16e"), np.array([1, 2, 0.3, 0.2, -1, 1.2, 0.1, 1, 0.5])
    plant, data = MujocoPlant(robot, q), robot.model.createData()
    inertia = np.zeros((9, 9))
    for column, unit in zip(inertia, np.eye(9), strict=True):
        mujoco.mj_mulM(plant.model, plant.data, column, unit)
    inertia -= np.diag(plant.model.dof_armature)
    assert_allclose(np.triu(inertia), np.triu(pin.crba(robot.model, data, q)), atol=0.02)
    plant.step(np.zeros(9), 0.2)
    assert_allclose(plant.q, q, atol=1e-6)
    assert_allclose(plant.efforts, pin.computeGeneralizedGravity(robot.model, data, q), atol=0.05)


def test_a_drive_that_is_too_weak_lets_the_arm_fall():
    loaded = wbc.Robot.load("ur16e")
    model = loaded.model.copy()
    model.effortLimit[1] = 10.0
    plant = MujocoPlant(wbc.Robot(model), np.zeros(6))
    plant.step(np.zeros(6), 0.3)
    assert plant.q[1] > 0.2
    assert abs(plant.efforts[1]) == pytest.approx(10.0)


def test_the_robot_can_hit_itself():
    robot = wbc.Robot.load("mobile-ur16e")
    plant = MujocoPlant(robot, robot.configuration({"shoulder_lift_joint": -1, "elbow_joint": 2}))
    assert not plant.contacts
    plant.step(np.eye(9)[4], 1.0)
    assert any("platform" in pair for pair in plant.contacts)


def test_meshes_and_continuous_joints_agree_with_coal(tmp_path):
    write(tmp_path / "hand.obj", TETRAHEDRON)
    robot = load(tmp_path, arm(elbow={"kind": "continuous"}, hand=mesh("hand.obj", "0.2 0.2 0.2")))
    q, obstacles = robot.configuration({"elbow": 2.0}), Obstacles()
    turned = pin.rpy.rpyToMatrix(0.3, 0.5, 0.9)
    obstacles.add("box", {"type": "box", "size": [0.2, 0.4, 0.6]}, [1.2, 0.3, 0.5], turned)
    plant = MujocoPlant(robot, q, obstacles)
    assert_allclose(plant.q, q)
    assert plant.clearance() == pytest.approx(ContactJudge(robot, obstacles).distances(q)[0], 1e-4)
    obstacles.remove("box")
    with pytest.raises(wbc.WbcError, match="new MujocoPlant"):
        plant.step(np.zeros(3), 0.01)


def test_a_floating_base_is_refused():
    robot = wbc.Robot.load("ur16e", "floating")
    with pytest.raises(wbc.WbcError, match="joints of one DOF"):
        MujocoPlant(robot, robot.configuration())

"""The collision tasks in a controller, with the judge's word on what happened."""

import coal
import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.collision.worlds import BALL, PERSON, SERVING, bundled, free_body, simulate
from wbc.collision.contact import ContactJudge

BODIES = {
    "capsule": coal.Capsule(0.05, 0.4),
    "cylinder": coal.Cylinder(0.05, 0.4),
    "box": coal.Box(0.1, 0.1, 0.4),
}
SIDES = [("capsule", "capsule"), ("capsule", "box"), ("box", "box"), ("cylinder", "box")]


def clearances(controller, path):
    judge = ContactJudge(controller.robot, controller.obstacles)
    return np.array([judge.distances(q) for q in path])


@pytest.mark.parametrize(("body", "thing"), SIDES)
def test_crossed_bodies_separate_and_come_to_rest(body, thing):
    controller = wbc.Controller(free_body(BODIES[body]), subtasks=[wbc.create_task("obstacle")])
    controller.obstacles.add("thing", BODIES[thing], [0, 0, 0], pin.rpy.rpyToMatrix(1.5, 0, 0))
    path, velocities = simulate(controller, controller.robot.configuration(), 4.0, dt=0.005)
    gaps = clearances(controller, path)[:, 0]
    assert gaps[0] < -0.09 and 0.1 < gaps[-1] < 0.16
    assert np.diff(gaps).min() > -1e-6
    assert np.abs(np.diff(velocities[-200:], axis=0)).max() < 1e-3


@pytest.mark.parametrize(("body", "thing"), SIDES)
def test_a_side_pressed_flat_neither_rattles_nor_sinks(body, thing):
    press = wbc.create_task("frame_position", frame="body", target=[1.0, 0, 0], axes=["x"])
    guard = wbc.create_task("obstacle", guard_only=True)
    rail = wbc.create_task("frame_pose", frame="body", axes=["y", "z", "rx", "rz"])
    controller = wbc.Controller(free_body(BODIES[body]), [rail], [press, guard])
    controller.obstacles.add("thing", BODIES[thing], [0.3, 0, 0.03])
    q = controller.robot.configuration({"base": [0, 0, 0, 0, 0.02, 0]})
    path, velocities = simulate(controller, q, 2.0)
    gaps = clearances(controller, path)[:, 0]
    assert gaps.min() > 0.02 and gaps[-1] < 0.035
    assert np.abs(np.diff(velocities[-300:], axis=0)).max() < 2e-3


def test_an_arm_at_the_activation_distance_does_not_vibrate():
    robot = bundled("mobile-ur16e")
    tasks = [wbc.create_task("obstacle"), wbc.create_task("self_collision")]
    controller = wbc.Controller(robot, [wbc.create_task("frame_pose", frame="tray")], tasks)
    controller.obstacles.add("ball", BALL, [0.35, 0.36, 1.0])
    path, velocities = simulate(controller, robot.configuration(SERVING), 6.0, dt=0.005)
    gaps = clearances(controller, path)[:, 0]
    assert gaps[0] < 0.05 and 0.12 < gaps[-1] < 0.16
    assert np.abs(velocities[-200:]).max() < 0.01
    assert np.abs(np.diff(velocities[-200:], axis=0)).max() < 1e-4


def test_a_folded_arm_unfolds():
    controller = wbc.Controller(bundled(), subtasks=[wbc.create_task("self_collision")])
    q = bundled().configuration({"shoulder_lift_joint": -1.5, "elbow_joint": 2.75})
    gaps = clearances(controller, simulate(controller, q, 3.0, dt=0.005)[0])[:, 0]
    assert gaps[0] < -0.05 and gaps[-1] > 0.02


def test_obstacles_come_and_go_between_ticks():
    robot = bundled()
    task = wbc.create_task("obstacle", links=["forearm_link"], name="avoid")
    controller, q = wbc.Controller(robot, subtasks=[task]), robot.configuration(SERVING)
    assert not controller.step(q, 0.002).velocity.any()
    for name, height in [("a", 3), ("b", 4), ("c", 5)]:
        controller.obstacles.add(name, BALL, [0, 0, height])
    before = controller.step(q, 0.002)
    controller.obstacles.remove("a")
    controller.markers()
    controller.obstacles.move("c", [0, 0, 6])
    after = controller.step(q, 0.002)
    assert list(after.margin_names) == ["avoid.forearm_link/b", "avoid.forearm_link/c"]
    assert after.margins == pytest.approx(before.margins[1:] + np.array([0, 1]), abs=0.01)


@pytest.mark.parametrize("lane", [0.0, 0.03, 0.04, -0.2])
@pytest.mark.parametrize("guards", [True, False])
def test_a_base_lets_a_head_on_walker_pass(lane, guards):
    robot = bundled("mobile-ur16e")
    controller = wbc.Controller(robot, subtasks=[wbc.create_task("base_avoidance")], guards=guards)
    controller.obstacles.add("person", PERSON, [-2.5, lane, 0.85])
    judge, q, gaps = ContactJudge(robot, controller.obstacles), robot.configuration(SERVING), []
    for tick in range(700):
        controller.obstacles.move("person", [-2.5 + 0.007 * tick, lane, 0.85], velocity=[0.7, 0, 0])
        q = robot.integrate(q, controller.step(q, 0.01).velocity, 0.01)
        gaps.append(judge.distances(q)[0])
    assert min(gaps) > 0.05
    if lane != 0.03:  # Exactly at the tipping point only rounding picks a side, so it backs away.
        assert abs(q[1] - lane) > 0.6
        assert q[0] < 1.5

"""Held objects: their distances by brute force, and what a grasp or a release does to a command."""

from functools import cache

import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.collision.worlds import (
    BALL,
    SERVING,
    bundled,
    cloud,
    coal_distance,
    differences,
    evaluate,
    panda,
    placed_shapes,
    sheet,
    simulate,
)
from wbc.collision.contact import ContactJudge

ROD = {"type": "box", "size": [0.04, 0.05, 0.3]}
READY = {"panda_joint2": 0.2, "panda_joint4": -2.2, "panda_joint6": 2.4, "panda_joint7": 0.8}
TCP, DT, UP = "panda_hand_tcp", 0.002, np.array([0.0, 0.0, 1.0])


def pose_of(state, frame):
    return pin.SE3(state.rotation(frame), state.position(frame))


def arm_with_rod(**options):
    """A UR16e that has taken a rod, and the rod's pose in `tool0`."""
    controller = wbc.Controller(bundled())
    controller.step(bundled().configuration(SERVING), DT)
    offset = pin.SE3(pin.rpy.rpyToMatrix(0.9, 0.3, 0), np.array([0.02, 0.0, 0.16]))
    pose = pose_of(controller.state, "tool0") * offset
    controller.obstacles.add("rod", ROD, pose.translation, pose.rotation)
    controller.obstacles.add("ball", BALL, [0.4, 0.3, 0.4])
    controller.attach("rod", "tool0", **options)
    return controller, offset


def test_a_held_object_agrees_with_brute_force():
    controller, offset = arm_with_rod()
    robot, obstacles, random = controller.robot, controller.obstacles, np.random.default_rng(0)
    state, bare = wbc.State(robot, obstacles), ContactJudge(robot)
    rod, ball = obstacles["rod"].geometry, obstacles["ball"]
    judge = ContactJudge(robot, obstacles)
    outer, at_outer = evaluate(wbc.create_task("obstacle", activation=5.0), state)
    inner, at_inner = evaluate(wbc.create_task("self_collision", activation=5.0), state)
    assert not any(row.name.endswith("/rod") for row in outer)
    rod_decides = set()
    for q in random.uniform(-3, 3, (60, 6)):
        rows = {
            row.name: value
            for declared, found in ((outer, at_outer(q)), (inner, at_inner(q)))
            for row, value in zip(declared, found.value + found.clearance, strict=True)
        }
        held, shapes = (rod, pose_of(state, "tool0") * offset), placed_shapes(robot, q)
        to_ball = coal_distance(*held, ball.geometry, pin.SE3(np.eye(3), ball.position))
        to_links = [coal_distance(*held, *s) for link, *s in shapes if link != "wrist_3_link"]
        own = [value for name, value in rows.items() if name.startswith("rod/")]
        assert sorted(own) == pytest.approx(sorted([to_ball, *to_links]), abs=1e-4)
        ball_gap = min(value for name, value in rows.items() if name.endswith("/ball"))
        expected = [np.inf, ball_gap, min(*to_links, *bare.distances(q))]
        assert judge.distances(q) == pytest.approx(expected, abs=1e-4)
        rod_decides |= {index for index in (1, 2) if "rod" in judge.closest(index)}
    assert rod_decides == {1, 2}
    row = [row.name for row in outer].index("rod/ball")
    assert at_outer(q).jacobian[row] == pytest.approx(
        differences(at_outer, robot, q)[row], abs=1e-4
    )


def test_it_follows_the_frame_and_stays_where_it_is_released():
    controller, offset = arm_with_rod()
    obstacles = controller.obstacles
    controller.step(np.full(6, 0.5), DT)
    there = pose_of(controller.state, "tool0") * offset
    assert obstacles.poses[0, 9:] == pytest.approx(there.translation)
    assert obstacles["rod"].held_by == "tool0"
    controller.step(np.full(6, 0.7), DT)
    there = pose_of(controller.state, "tool0") * offset
    controller.detach("rod")
    controller.step(np.zeros(6), DT)
    assert obstacles["rod"].position == pytest.approx(there.translation)
    assert obstacles["rod"].rotation == pytest.approx(there.rotation)
    assert obstacles["rod"].held_by is None


def test_controllers_that_share_the_robot_hold_nothing():
    other = wbc.Controller(bundled(), subtasks=[wbc.create_task("self_collision")])
    names, shapes = other.margin_names, bundled().collision_model().ngeoms
    holder = arm_with_rod()[0]
    holder.add_subtask(other.subtasks[0])
    assert len(holder.margin_names) > len(names)
    fresh = wbc.Controller(bundled(), subtasks=[wbc.create_task("self_collision")])
    assert fresh.margin_names == names and bundled().collision_model().ngeoms == shapes
    assert len(other.step(np.zeros(6), DT).margins) == len(names)


@pytest.mark.parametrize("thing", ["box", "cloud"])
def test_a_held_object_is_stopped_short_of_a_floor(thing):
    held = arm_with_rod()[0]
    q, start = held.state.q.copy(), held.state.position("tool0")
    reach = wbc.create_task("frame_pose", frame="tool0")
    controller = wbc.Controller(
        bundled(), [reach], [wbc.create_task("obstacle")], obstacles=held.obstacles
    )
    reach.target = pin.SE3(held.state.rotation("tool0"), start - [0, 0, 0.4])
    controller.detach("rod")
    controller.attach("rod", "tool0", q=q)
    controller.obstacles.remove("ball")
    rod, floor = controller.obstacles["rod"], start[2] - 0.3
    if thing == "cloud":
        thing = cloud(sheet(np.zeros(3), np.array([0.3, 0, 0]), np.array([0, 0.3, 0])))
    else:
        thing = {"type": "box", "size": [0.6, 0.6, 0.002]}
    controller.obstacles.add("floor", thing, [*rod.position[:2], floor])
    heights = []
    for _ in range(200):
        q = simulate(controller, q, 0.01, dt=0.01)[0][-1]
        rod = controller.obstacles["rod"]
        heights.append(rod.position[2] - np.abs(rod.rotation[2]) @ ROD["size"] / 2 - floor)
    assert 0.001 < min(heights) < 0.012


@cache
def grasp_pose():
    q = panda().configuration(READY | {"panda_finger_joint1": 0.02})
    state = wbc.State(panda())
    state.update(q)
    return q, state.position(TCP), state.rotation(TCP)


def at_the_table(task, gap, finger_gap, **options):
    """A Panda at rest, with its fingers around a cup that stands `gap` above a table."""
    q, center, _ = grasp_pose()
    robot = panda()
    tasks = [wbc.create_task("obstacle", **options), wbc.create_task("self_collision")]
    fingers = wbc.create_task("joint_target", joint="panda_finger_joint1", target=0.02)
    controller = wbc.Controller(robot, [task, fingers], tasks)
    cup = {"type": "cylinder", "radius": 0.02 - finger_gap, "length": 0.2}
    controller.obstacles.add("cup", cup, center - [0, 0, 0.08])
    table = {"type": "box", "size": [0.3, 0.3, 0.02]}
    controller.obstacles.add("table", table, center - [0, 0, 0.19 + gap])
    return controller, q


@pytest.mark.parametrize("gap", [-0.002, 0.0, 1e-9, 0.0005, 0.01])
@pytest.mark.parametrize("kind", ["frame_pose", "frame_position"])
def test_picking_a_cup_off_a_table_makes_no_jump(kind, gap):
    task = wbc.create_task(kind, frame=TCP)
    controller, q = at_the_table(task, gap, 0.0, obstacles=["table"])
    path, before = simulate(controller, q, 0.2)
    start = controller.state.position(TCP)
    controller.attach("cup", TCP)
    assert "obstacle.cup/table" in controller.margin_names
    assert not any("cup/panda_l" in name and "finger" in name for name in controller.margin_names)
    path, after = simulate(controller, path[-1], 0.6)
    assert np.abs(np.diff([before[-1], *after], axis=0)).max() < 0.02
    assert np.abs(after[0] - before[-1]).max() < 0.005
    assert controller.state.position(TCP) == pytest.approx(start, abs=3e-4)


def test_a_cup_goes_no_deeper_and_gains_its_clearance_as_it_is_lifted():
    task = wbc.create_task("frame_pose", frame=TCP)
    controller, q = at_the_table(task, 0.0, 0.0, obstacles=["table"])
    _, center, turn = grasp_pose()
    controller.attach("cup", TCP, q=q)
    judge = ContactJudge(panda(), controller.obstacles)
    for height, least, most in [(-0.05, -1e-4, 1e-4), (0.1, 0.099, 0.101), (-0.05, 0.002, 0.004)]:
        task.target = pin.SE3(turn, center + height * UP)
        q = simulate(controller, q, 1.0, dt=0.005)[0][-1]
        assert least < judge.distances(q)[1] < most
    command = controller.step(q, DT)
    margin = command.margins[command.margin_names.index("obstacle.cup/table")]
    assert margin == pytest.approx(judge.distances(q)[1] - 0.03, abs=1e-5)


@pytest.mark.parametrize("finger_gap", [-0.003, 0.0, 0.0004, 0.008])
@pytest.mark.parametrize("kind", ["frame_pose", "frame_position"])
def test_letting_go_makes_no_jump_and_the_hand_can_leave(kind, finger_gap):
    task = wbc.create_task(kind, frame=TCP)
    controller, q = at_the_table(task, 0.0, finger_gap)
    _, center, turn = grasp_pose()
    controller.attach("cup", TCP, q=q)
    path, before = simulate(controller, q, 0.1)
    controller.detach("cup")
    assert "obstacle.panda_hand/cup" in controller.margin_names
    path, after = simulate(controller, path[-1], 0.6)
    assert np.abs(np.diff([before[-1], *after], axis=0)).max() < 0.02
    assert np.abs(after[0] - before[-1]).max() < 0.005
    controller.primary[1].target = 0.04
    above = center + 0.1 * UP
    task.target = pin.SE3(turn, above) if kind == "frame_pose" else above
    simulate(controller, path[-1], 1.5, dt=0.005)
    assert controller.state.position(TCP) == pytest.approx(above, abs=1e-3)


def test_an_arm_does_not_count_as_a_finger_of_its_base():
    robot = bundled("mobile-ur16e")
    controller = wbc.Controller(robot, subtasks=[wbc.create_task("self_collision")])
    controller.obstacles.add("crate", BALL, [-0.3, 0.0, 0.9])
    controller.attach("crate", "platform", q=robot.configuration(SERVING))
    assert "self_collision.crate/forearm_link" in controller.margin_names
    assert not any("crate/platform" in name for name in controller.margin_names)


def test_grip_and_links_choose_the_pairs():
    def rod_rows(task, **options):
        controller = arm_with_rod(**options)[0]
        controller.add_subtask(task)
        return {name.split("/")[1] for name in controller.margin_names if ".rod/" in name}

    every = rod_rows(wbc.create_task("self_collision"))
    gripped = rod_rows(wbc.create_task("self_collision"), grip=["wrist_2_link"])
    assert every - gripped == {"wrist_2_link"}
    assert rod_rows(wbc.create_task("self_collision", links=["forearm_link"])) == {"forearm_link"}
    pairs = [("wrist_3_link", "forearm_link"), ("wrist_1_link", "shoulder_link")]
    assert rod_rows(wbc.create_task("self_collision", pairs=pairs)) == {"forearm_link"}
    assert rod_rows(wbc.create_task("obstacle", links=["wrist_3_link"])) == {"ball"}
    assert not rod_rows(wbc.create_task("obstacle", links=["forearm_link"]))


def test_a_cloud_is_held_as_its_hull_and_what_is_held_is_filtered_out():
    controller = arm_with_rod()[0]
    obstacles, tool = controller.obstacles, controller.state.position("tool0")
    obstacles.add("bowl", cloud(np.vstack([np.eye(3), -np.eye(3)]) * 0.05), tool + 0.4 * UP)
    controller.attach("bowl", "tool0")
    controller.step(np.full(6, 0.5), DT)
    obstacles.add("seen", cloud([]), [0, 0, 0])
    seen = [obstacles["rod"].position, obstacles["bowl"].position + 0.01, [3.0, 0.0, 0.0]]
    obstacles.set_points("seen", seen, without=controller.state)
    assert obstacles["seen"].geometry.points.tolist() == seen[2:]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.attach("bal", "tool0"), "ball"),
        (lambda c: c.attach("ball", "tool", q=np.ones(6)), "tool0"),
        (lambda c: c.attach("ball", "tool0", grip="wrist_2_link"), "list of link names"),
        (lambda c: c.attach("ball", "tool0", grip=["finger"]), "finger"),
        (lambda c: c.detach("ball"), "not held"),
        (lambda c: c.obstacles.move("rod", [0, 0, 0]), "Detach it first"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, words):
    controller = arm_with_rod()[0]
    revision, poses = controller.obstacles.revision, controller.obstacles.poses.copy()
    with pytest.raises(wbc.WbcError, match=words):
        call(controller)
    assert controller.obstacles.revision == revision
    assert np.array_equal(controller.obstacles.poses, poses)


def test_before_any_tick_it_needs_a_configuration():
    controller = wbc.Controller(bundled())
    controller.obstacles.add("ball", BALL, [1, 0, 0])
    with pytest.raises(wbc.WbcError, match="Call step first, or pass the configuration"):
        controller.attach("ball", "tool0")
    controller.attach("ball", "tool0", q=np.zeros(6))
    controller.obstacles.remove("ball")
    controller.step(np.zeros(6), DT)


@pytest.mark.parametrize("way", [[0.1, 0, 0], [0, 0.1, 0], [0, 0, 0.1]])
def test_a_grasp_and_a_release_on_the_move_make_no_jump(way):
    line = {"type": "line", "start": [0, 0, 0], "end": way, "duration": 1}
    task = wbc.create_task("frame_pose", frame=TCP, path=line, relative=True)
    controller, q = at_the_table(task, 0.02, -0.001)
    cup = controller.obstacles["cup"]
    controller.obstacles.move("cup", [5.0, 0.0, 0.0])
    path, velocities = simulate(controller, q, 0.2)
    controller.obstacles.move(
        "cup", cup.position + controller.state.position(TCP) - grasp_pose()[1]
    )
    for change in (lambda: controller.attach("cup", TCP), lambda: controller.detach("cup")):
        before = velocities[-1]
        change()
        path, velocities = simulate(controller, path[-1], 0.1)
        assert np.abs(velocities[0] - before).max() < 0.1 * np.abs(before).max()


def test_mujoco_lets_the_gripping_links_overlap_what_they_hold():
    from wbc.adapters.mujoco import MujocoPlant

    controller, q = wbc.Controller(bundled()), bundled().configuration(SERVING)
    controller.step(q, DT)
    obstacles = controller.obstacles
    obstacles.add("cup", {"type": "sphere", "radius": 0.02}, controller.state.position("tool0"))
    for is_held in (False, True):
        plant = MujocoPlant(bundled(), q, obstacles)
        plant.step(np.zeros(6), DT)
        assert bool(plant.contacts) != is_held
        controller.attach("cup", "tool0")
    obstacles.add("seen", cloud([]), [0, 0, 0])
    with pytest.raises(wbc.WbcError, match="cannot simulate the cloud 'seen'"):
        MujocoPlant(bundled(), q, obstacles)


def test_inverse_kinematics_keeps_a_held_object_out_of_a_cloud():
    controller = arm_with_rod()[0]
    robot, obstacles, q = controller.robot, controller.obstacles, controller.state.q.copy()
    obstacles.remove("ball")
    rod = obstacles["rod"]
    obstacles.add("seen", cloud([0.14 * rod.rotation[:, 2]]), rod.position)
    judge = ContactJudge(robot, obstacles, False)
    assert judge.distances(q)[1] < 0.0 and judge.closest(1)[0] == "rod"
    stay = wbc.create_task("frame_position", frame="tool0")
    found = wbc.solve_ik(robot, [stay], [wbc.create_task("obstacle")], q=q, obstacles=obstacles)
    assert found.success and judge.distances(found.q)[1] > 0.029
    assert obstacles["rod"].position == pytest.approx(rod.position)

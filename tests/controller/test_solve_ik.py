import threading

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import wbc
from benchmarks.ik import ROBOTS, cases, pose_of, score, with_pink, with_wbc
from tests.adapters.scripts import example
from tests.controller.rig import (
    FEET,
    HANDS,
    PANDA_HOME,
    SERVING,
    chain,
    drive,
    frame,
    g1,
    hold_tool,
    load,
    panda,
    places,
    so101,
    target,
    threshold,
)
from tests.robot.samples import FIVE_BAR
from wbc.adapters.mujoco import MujocoCoordinates
from wbc.collision.contact import ContactJudge
from wbc.robot.sampling import random_configuration

ARM = load("ur16e")
START = ARM.configuration(SERVING)
TCP = "panda_hand_tcp"


def reach(point, name="tool0", **more):
    return frame("position", name, target=point, **more)


@pytest.mark.parametrize("name", ROBOTS)
def test_random_reachable_poses_are_solved(name):
    assert sum(score(with_wbc, case).solved for case in cases(name, 200, 7, None)) >= 198


def test_the_benchmarks_pink_loop_solves_them_too():
    for case in cases("UR16e", 10, 7, None):
        assert score(lambda case: with_pink((0.1, 1.0, 2), case), case).solved


@pytest.mark.parametrize("length", [0.01, 10.0])
def test_size_and_a_singular_start_do_not_matter(length):
    robot = chain((length,) * 3)
    points = places(robot, [random_configuration(robot, seed) for seed in range(20)], "tip")
    for point in [*points, [2 * length, 0, 0]]:
        found = wbc.solve_ik(robot, reach(point, "tip"), tolerance=1e-7)
        assert found.success and found.reason == "solved"
        assert_allclose(places(robot, found.q, "tip")[0], point, atol=1e-7)


def test_a_solution_beside_the_start_is_found_and_whole_turns_are_left_out():
    random = np.random.default_rng(0)
    for _ in range(30):
        goal = START + random.uniform(-0.3, 0.3, 6)
        task = hold_tool(target=pose_of(ARM, "tool0", goal))
        assert_allclose(wbc.solve_ik(ARM, task, q=START).q, goal, atol=2e-3)
        start = random.uniform(-3.0, 3.0, 6)
        moved = np.abs(wbc.solve_ik(ARM, task, q=start).q - start)
        assert np.delete(moved, ARM.dof("elbow_joint")).max() <= np.pi


def test_alternatives_find_the_nearest_branch():
    robot, random, misses = chain((1.0, 0.7)), np.random.default_rng(0), {0: 0, 30: 0}
    for _ in range(40):
        goal, start = random.uniform(-2.8, 2.8, (2, 3))
        x, y, z = point = places(robot, goal, "tip")[0]
        branches = []
        for side in (1, -1):  # The law of cosines, facing the point or facing away.
            for elbow in (goal[2], -goal[2]):
                inner = np.arctan2(0.7 * np.sin(elbow), 1 + 0.7 * np.cos(elbow))
                lift = np.arctan2(-z, side * np.hypot(x, y)) - inner
                branches.append(
                    [np.arctan2(side * y, side * x), np.angle(np.exp(1j * lift)), elbow]
                )
        least = min(np.linalg.norm(q - start) for q in branches if np.abs(q).max() <= 2.8)
        for count in misses:
            found = wbc.solve_ik(robot, reach(point, "tip"), q=start, alternatives=count)
            misses[count] += np.linalg.norm(found.q - start) > least + 0.01
    assert misses[30] <= 1 < misses[0]


@pytest.mark.parametrize("seed", range(5))
def test_spare_freedom_stays_as_near_the_start_as_scipy_gets(seed):
    robot = panda()
    point = places(robot, random_configuration(robot, seed), TCP)[0]
    found = wbc.solve_ik(robot, reach(point, TCP), q=PANDA_HOME)
    nearest = minimize(
        lambda q: np.sum((q - PANDA_HOME) ** 2),
        found.q,
        bounds=np.column_stack([robot.lower, robot.upper]),
        constraints={"type": "eq", "fun": lambda q: places(robot, q, TCP)[0] - point},
    )
    assert np.linalg.norm(found.q - PANDA_HOME) < 1.02 * np.sqrt(nearest.fun)


def test_subtasks_get_the_spare_freedom_in_order_and_cannot_fail_it():
    robot, wishes = panda(), [target("panda_joint1", 0.8), target("panda_joint3", 2.0)]
    found = wbc.solve_ik(robot, frame("pose", TCP), wishes, q=PANDA_HOME)
    assert found and found.q[0] == pytest.approx(0.8, abs=1e-3)
    held = pose_of(robot, TCP, PANDA_HOME).homogeneous
    assert_allclose(pose_of(robot, TCP, found.q).homogeneous, held, atol=1e-4)


def test_out_of_reach_the_best_attempt_points_at_the_target():
    robot, point = chain((0.5, 0.4)), np.array([-1.0, 1.5, 0.7])
    found = wbc.solve_ik(robot, reach(point, "tip"), max_iterations=500)
    assert not found and found.iterations <= 500
    assert found.reason.startswith("unreachable: frame_position.y is off by")
    assert found.error == pytest.approx(np.linalg.norm(point) - 0.9, abs=1e-5)
    assert_allclose(
        places(robot, found.q, "tip")[0], 0.9 * point / np.linalg.norm(point), atol=3e-3
    )


def test_a_stop_or_a_margin_in_the_way_is_named():
    found = wbc.solve_ik(ARM, target("elbow_joint", 4.0), max_iterations=200)
    assert found.reason.startswith("blocked") and "elbow_joint position" in found.reason
    assert found.q[2] == ARM.upper[2]
    fence = threshold("elbow_joint", upper=1.0, name="fence")
    found = wbc.solve_ik(ARM, target("elbow_joint", 2.0), fence, q=START, max_iterations=200)
    assert "at fence" in found.reason and 0.999 < found.q[2] <= 1.0
    found = wbc.solve_ik(ARM, [], threshold("elbow_joint", lower=4.0), max_iterations=200)
    assert not found and "is violated by" in found.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_lower_level_takes_nothing_from_a_higher_one(seed):
    robot, tip = so101(), "gripper_frame_link"
    point = places(robot, random_configuration(robot, seed), tip)[0]
    turn = pose_of(robot, tip, random_configuration(robot, seed + 20)).rotation
    tasks = reach(point, tip), frame("orientation", tip, target=turn)
    found = wbc.solve_ik(robot, [[task] for task in tasks], max_iterations=1000)
    assert not found and "frame_orientation" in found.reason
    assert_allclose(places(robot, found.q, tip)[0], point, atol=1e-4)
    best = minimize(
        lambda q: np.linalg.norm(pin.log3(turn.T @ pose_of(robot, tip, q).rotation)),
        found.q,
        bounds=np.column_stack([robot.lower, robot.upper]),
        constraints={"type": "eq", "fun": lambda q: places(robot, q, tip)[0] - point},
    )
    assert found.error < best.fun + 5e-3


def test_level_weight_shares_the_error():
    tasks = [target("elbow_joint", 0.0), target("elbow_joint", 1.0, level_weight=3.0)]
    assert wbc.solve_ik(ARM, tasks, max_iterations=200).q[2] == pytest.approx(0.75, abs=1e-3)


def test_solutions_keep_clear_of_obstacles_and_of_the_robot_itself():
    robot, world = panda(), wbc.Obstacles()
    world.add("post", {"type": "box", "size": [0.2, 0.2, 2]}, [0.35, 0.2, 0.5])
    world.add("ball", {"type": "sphere", "radius": 0.2}, [-0.2, -0.3, 0.6])
    guards = [wbc.create_task(name, clearance=0.01) for name in ("obstacle", "self_collision")]
    judge, blind = ContactJudge(robot, world), 0
    poses = (random_configuration(robot, seed) for seed in range(100))
    for goal in [q for q in poses if judge.distances(q).min() > 0.015][:25]:
        task = frame("pose", TCP, target=pose_of(robot, TCP, goal))
        found = wbc.solve_ik(robot, task, guards, q=PANDA_HOME, obstacles=world)
        assert found and judge.distances(found.q)[0] >= 0.01 - 1e-6
        assert judge.distances(found.q).min() > 0.0
        blind += judge.distances(wbc.solve_ik(robot, task, q=PANDA_HOME).q).min() < 0.0
    assert blind > 0
    inside = reach([-0.2, -0.3, 0.6], TCP)
    found = wbc.solve_ik(robot, inside, guards, obstacles=world, max_iterations=300)
    assert "/ball" in found.reason and judge.distances(found.q).min() > 0.0


def test_a_held_object_keeps_clear_and_stays_in_the_controllers_hand():
    guard = wbc.create_task("obstacle", clearance=0.01)
    controller = wbc.Controller(ARM, [hold_tool()], [guard])
    world, tool = controller.obstacles, pose_of(ARM, "tool0", START)
    world.add("ball", {"type": "sphere", "radius": 0.05}, tool.act(np.array([0.0, 0.0, 0.2])))
    world.add("wall", {"type": "box", "size": [3, 0.1, 3]}, [0.0, 0.85, 0.0])
    controller.step(START, 0.01)
    controller.attach("ball", "tool0")
    before = world["ball"].position
    point = [0.3, 0.65, 0.4]
    facing = hold_tool(target={"position": point, "rpy": [-np.pi / 2, 0, 0]})
    assert wbc.solve_ik(ARM, facing, q=START)
    found = wbc.solve_ik(ARM, facing, guard, q=START, obstacles=world, max_iterations=300)
    assert not found and "ball/wall" in found.reason
    assert pose_of(ARM, "tool0", found.q).act(np.array([0.0, 0.0, 0.2]))[1] <= 0.74 + 1e-6
    assert_array_equal(world["ball"].position, before)


@pytest.mark.parametrize("base", ["planar", "differential", "floating"])
def test_a_base_goes_where_the_arm_cannot_reach(base):
    robot = load("ur16e", base)
    found = wbc.solve_ik(robot, reach([0.0, 6.0, 0.5]), q=SERVING)
    assert_allclose(places(robot, found.q, "tool0")[0], [0.0, 6.0, 0.5], atol=1e-4)


def test_a_humanoid_reaches_with_its_feet_where_they_were():
    robot, q = g1()
    point = places(robot, q, HANDS[0])[0] + [0.2, 0.1, -0.3]
    levels = [[frame("pose", foot) for foot in FEET], [reach(point, HANDS[0])]]
    found = wbc.solve_ik(robot, levels, q=q)
    assert found
    for name, place in [(HANDS[0], point), *((foot, places(robot, q, foot)[0]) for foot in FEET)]:
        assert_allclose(places(robot, found.q, name)[0], place, atol=1e-4)


def test_a_gripper_stays_as_it_is_and_its_mimic_joint_in_place():
    robot = load(ROBOTS["Panda"][0])
    start = robot.configuration({"panda_finger_joint1": 0.03})
    for seed in range(10):
        task = frame("pose", TCP, target=pose_of(robot, TCP, random_configuration(robot, seed)))
        assert_allclose(wbc.solve_ik(robot, task, q=start).q[7:], 0.03, atol=1e-9)
    assert_allclose(wbc.solve_ik(robot, target("panda_finger_joint1", 0.01)).q[7:], 0.01, atol=1e-4)


def test_a_streamed_target_counts_in_full():
    found = wbc.solve_ik(ARM, reach([0.3, 0.4, 0.5], stream_rate=30), q=START)
    assert_allclose(places(ARM, found.q, "tool0")[0], [0.3, 0.4, 0.5], atol=1e-4)


@pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")
@pytest.mark.parametrize("angle", [0.3, 20.0])
def test_a_closed_loop_stays_closed_even_in_a_failure(angle):
    model = mujoco.MjModel.from_xml_string(FIVE_BAR)
    robot = wbc.Robot(model, limits={"*": {"lower": -3.0, "upper": 3.0}})
    found = wbc.solve_ik(robot, target(robot.dof_names[0], angle), max_iterations=500)
    assert found.success == (angle < 3.0) and found.q[0] > 0.29
    data = mujoco.MjData(model)
    data.qpos[:] = MujocoCoordinates(robot, model).qpos(found.q)
    mujoco.mj_forward(model, data)
    assert data.ne and np.abs(data.efc_pos[: data.ne]).max() <= 1e-4


def test_the_seed_decides_and_the_budget_holds():
    task = reach([3.0, 0.0, 0.0])
    first, again, other = (wbc.solve_ik(ARM, task, seed=s, max_iterations=300) for s in (1, 1, 2))
    assert_array_equal(first.q, again.q)
    assert (first.q != other.q).any()
    assert wbc.solve_ik(ARM, task, max_iterations=1).iterations == 1
    assert wbc.solve_ik(ARM, task, timeout=1e-9).iterations == 0


class Counting(wbc.Task):
    def __init__(self):
        super().__init__()
        self.calls, self.lock = [], threading.Lock()

    def update(self, state, rows):
        self.calls.append(state.time)
        rows.value[0], rows.jacobian[0, 5] = state.joints[5], 1.0


def test_a_running_controller_is_not_disturbed():
    def run(interrupted):
        circle = {"type": "circle", "center": [-0.1, 0, 0], "radius": 0.1, "period": 2}
        primary = [frame("position", "tool0", path=circle, relative=True)]
        subtasks = [Counting(), wbc.create_task("obstacle"), wbc.create_task("posture")]
        controller = wbc.Controller(ARM, primary, subtasks)
        controller.obstacles.add("ball", {"type": "sphere", "radius": 0.1}, [0.3, 0.4, 0.6])

        def interrupt(time):
            if interrupted:
                wbc.solve_ik(ARM, primary, subtasks, q=START + 0.5, obstacles=controller.obstacles)

        return drive(controller, START, 0.1, each=interrupt)[0], subtasks[0].calls

    for disturbed, alone in zip(run(True), run(False), strict=True):
        assert_array_equal(disturbed, alone)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"q": [0.0]}, "shape 6"),
        ({"q": np.full(6, np.nan)}, "holds nan"),
        ({"tolerance": 0.0}, "tolerance"),
        ({"tolerance": np.inf}, "tolerance"),
        ({"timeout": -1}, "timeout"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"seed": 0.5}, "seed"),
        ({"obstacles": []}, "wbc.Obstacles"),
        ({"subtasks": "obstacle"}, "not a task"),
        ({"primary": wbc.create_task("joint_velocity")}, "asks for a speed"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(wbc.WbcError, match=message):
        wbc.solve_ik(ARM, **{"primary": hold_tool()} | arguments)


def test_a_task_that_writes_nan_is_named():
    class Broken(wbc.Task):
        def update(self, state, rows):
            rows.value[0] = np.nan

    with pytest.raises(wbc.WbcError, match="'Broken' wrote nan"):
        wbc.solve_ik(ARM, Broken())


def test_the_example(capsys):
    example("solve_ik.py")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(":")[0] for line in lines] == ["solved", "blocked", "unreachable"]

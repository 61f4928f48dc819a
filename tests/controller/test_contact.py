"""Contact outranks every task. The judge measures with coal alone."""

import numpy as np
import pytest
from scipy.optimize import linprog

import wbc
from benchmarks.rest.episode import longest_zigzag
from tests.controller.rig import PANDA_HOME, SERVING, drive, frame, load, panda, places, target
from wbc.collision.contact import ContactJudge

BALL = {"type": "sphere", "radius": 0.1}
OVER_THE_TABLE = {
    "shoulder_lift_joint": -1.4,
    "elbow_joint": 1.4,
    "wrist_1_joint": -1.57,
    "wrist_2_joint": -1.57,
}
RATES = pytest.mark.parametrize("dt", [0.001, 0.01, 0.05])
LIMITS = pytest.mark.parametrize("limit", [None, 2.0])


def nearest(controller, path, self_collision=True):
    judge = ContactJudge(controller.robot, controller.obstacles, self_collision)
    return np.array([judge.distances(q).min() for q in path])


def towards_a_table(depth, limit=None, **avoidance):
    robot = load("ur16e")
    q = robot.configuration(OVER_THE_TABLE)
    tool = places(robot, q, "tool0")[0]
    reach = frame("pose", "tool0", target=tool - [0, 0, 0.2 + depth], max_speed=5)
    avoid = wbc.create_task("obstacle", **avoidance)
    controller = wbc.Controller(robot, reach, avoid, acceleration_limit=limit)
    controller.obstacles.add(
        "table", {"type": "box", "size": [0.4, 0.8, 0.001]}, tool - [0, 0, 0.2005]
    )
    return controller, q


@RATES
@LIMITS
def test_a_tool_stops_at_a_thin_table_and_says_why(limit, dt):
    controller, q = towards_a_table(0.2, limit)
    path, v, commands = drive(controller, q, 4.0, dt)
    gaps = nearest(controller, path)
    assert 0.0 < gaps.min() <= gaps[-1] < 0.005
    assert commands[-1].reason == "blocked: wrist_3_link/table"
    assert all(command.ok for command in commands)
    assert np.abs(v[-1]).max() < 0.01


def test_the_clearance_yields_to_the_primary_task_and_the_old_rank_can_be_had():
    inside, q = towards_a_table(-0.035)
    commands = drive(inside, q, 2.0)[2]
    assert commands[-1].primary_error < 1e-5
    assert commands[-1].outcome == "tracking"
    assert "obstacle.wrist_3_link/table" in commands[-1].yielded
    through, q = towards_a_table(0.1, guard="below_primary")
    assert nearest(through, drive(through, q, 2.0)[0]).min() < 0.0


@RATES
@LIMITS
def test_an_arm_does_not_reach_into_itself(limit, dt):
    reach = frame("position", "panda_hand_tcp", target=[0, 0, 0.25], max_speed=5)
    avoid = wbc.create_task("self_collision")
    controller = wbc.Controller(panda(), reach, avoid, acceleration_limit=limit)
    path, _, commands = drive(controller, PANDA_HOME, 3.0, dt)
    assert 0.0 < nearest(controller, path).min() < 0.01
    assert commands[-1].outcome == "blocked"


@RATES
@LIMITS
def test_a_base_does_not_drive_into_a_wall(limit, dt):
    robot = load("mobile-ur16e")
    going = [target("base_x", -3.0, max_speed=9), target("base_yaw", 0.6)]
    controller = wbc.Controller(
        robot, going, wbc.create_task("base_avoidance"), acceleration_limit=limit
    )
    controller.obstacles.add("wall", {"type": "box", "size": [0.01, 9, 0.3]}, [-1.5, 0, 0.15])
    path = drive(controller, robot.configuration(SERVING), 4.0, dt)[0]
    assert 0.0 < nearest(controller, path).min() < 0.06


def test_a_robot_too_fast_to_brake_stops_anyway_and_reports_it():
    controller, q = towards_a_table(0.2, limit=0.5)
    controller.reset([0, 1.0, 0, 0, 0, 0])
    path, _, commands = drive(controller, q, 1.0)
    assert nearest(controller, path).min() > 0.0
    assert "failed: exceeds shoulder_lift_joint acceleration" in {c.reason[:48] for c in commands}


@LIMITS
@pytest.mark.parametrize("seed", range(3))
def test_a_late_robot_does_not_touch_what_a_noisy_camera_follows(limit, seed):
    controller, q = towards_a_table(0.1, limit)
    rng, obstacles = np.random.default_rng(seed), controller.obstacles
    true, path, under_way = obstacles["table"].position.copy(), [], [np.zeros(6)] * 2
    for tick in range(400):
        if tick % 3 == 0:
            obstacles.move("table", true + rng.normal(0, 0.005, 3), time=tick * 0.01)
        under_way.append(controller.step(q, 0.01).velocity)
        path.append(q := q + 0.01 * under_way.pop(0))
    obstacles.move("table", true)
    assert 0.0 < nearest(controller, path).min() < 0.02


@pytest.mark.parametrize("told", [False, True])
def test_a_cornered_robot_never_closes_the_gap_itself(told):
    controller, q = towards_a_table(0.1)
    controller.obstacles.add("ball", BALL, [0, 0, 9])
    judge, above = (
        ContactJudge(controller.robot, controller.obstacles),
        places(controller.robot, q, "tool0")[0],
    )
    for time in np.arange(0, 2.5, 0.01):
        controller.obstacles.move(
            "ball", above + np.array([0, 0, 0.5 - 0.3 * time]), velocity=[0, 0, -0.3 * told]
        )
        before = judge.distances(q)
        q = controller.robot.integrate(q, controller.step(q, 0.01).velocity, 0.01)
        assert np.all((judge.distances(q) > 0.0) | (before <= 0.0))


@pytest.mark.parametrize("guard", [True, "above_primary"])
def test_a_pair_that_cannot_be_mended_weakens_no_other(guard):
    paths = []
    for is_stuck in (False, True):
        controller, q = towards_a_table(0.2, guard=guard)
        if is_stuck:
            controller.obstacles.add("collar", {"type": "sphere", "radius": 0.02}, [0, 0, 0.12])
        paths.append(drive(controller, q, 2.0, 0.02)[0])
    assert paths[1] == pytest.approx(paths[0], abs=1e-3)


@pytest.mark.parametrize("speed", [-0.01, 0.01])
@pytest.mark.parametrize("side", [[0, 1, 0], [0.7, 0.7, 0]])
def test_a_moving_thing_that_is_stuck_to_the_shoulder_does_not_stop_flight(side, speed):
    robot, side = load("ur16e"), np.array(side)
    q = robot.configuration(OVER_THE_TABLE)
    forearm = (places(robot, q, "forearm_link") + places(robot, q, "wrist_1_link"))[0] / 2
    controller = wbc.Controller(robot, [], wbc.create_task("obstacle"), acceleration_limit=5)
    obstacles, stuck = controller.obstacles, 0.1 * side + [0, 0, 0.15]
    obstacles.add("stuck", {"type": "sphere", "radius": 0.06}, stuck)
    obstacles.add("ball", BALL, [0, 0, 9])
    judge, gaps = ContactJudge(robot, obstacles, False), []
    for time in np.arange(0.0, 3.0, 0.01):
        obstacles.move("stuck", stuck, velocity=speed * side)  # As a noisy track would say.
        obstacles.move("ball", forearm + np.array([0, 0.5 - 0.2 * time, 0]), velocity=[0, -0.2, 0])
        q = robot.integrate(q, controller.step(q, 0.01).velocity, 0.01)
        gaps.append(dict(zip(judge.names, judge.distances(q), strict=True)))
    assert gaps[0]["stuck"] < 0.0
    assert min(gap["ball"] for gap in gaps) > controller.task("obstacle").clearance


@pytest.mark.parametrize("seed", range(3))
def test_a_stuck_pair_leaves_another_all_the_flight_that_it_does_not_bar(seed):
    """On each tick, against a linear program that keeps the limits and closes no other gap."""
    robot, q, dt, rng = panda(), PANDA_HOME, 0.03, np.random.default_rng(seed)
    elbow = (places(robot, q, "panda_link3") + places(robot, q, "panda_link5"))[0] / 2
    controller = wbc.Controller(robot, [], wbc.create_task("obstacle"), acceleration_limit=2)
    obstacles, stuck, lost = controller.obstacles, [0.0056, 0.1267, 0.24], 0.0
    obstacles.add("stuck", {"type": "sphere", "radius": 0.057}, stuck)
    obstacles.add("ball", BALL, [0, 0, 9])
    judge, noise = ContactJudge(robot, obstacles, False), rng.normal(0, 0.03, 3)
    assert judge.distances(q)[0] < 0.0
    for time in np.arange(0.0, 2.5, dt):
        obstacles.move("stuck", stuck, velocity=noise)
        obstacles.move("ball", elbow + np.array([0, 0.9 - 0.36 * time, 0]), velocity=[0, -0.36, 0])
        q, tick = robot.integrate(q, controller.step(q, dt).velocity, dt), controller._tick
        out, first, count = tick.stack.demands, tick.stack.guarded.start, tick.stack.dofs
        pairs = first + np.arange(tick.contacts)
        is_ball = np.array(["ball" in tick.legend.guard(pair - first) for pair in pairs])
        nearest = pairs[is_ball][out.distance[pairs[is_ball]].argmin()]
        kept = np.minimum(np.minimum(out.wanted, out.rate)[pairs], np.where(is_ball, np.inf, 0.0))
        rows, window = tick.stack.program.rows[:, :count], out.previous[:, None] + [-2 * dt, 2 * dt]
        best = linprog(-rows[nearest], -rows[pairs], 1e-7 - kept, bounds=window)
        lost += dt * max(min(-best.fun, out.wanted[nearest]) - out.rate[nearest], 0.0)
    assert judge.distances(q)[1] > 0.0 and lost < 0.002


def ball_on_a_line(controller, start, velocity, seconds, dt):
    """Hold the hand while a ball comes. Returns the errors, and the ball's least distance."""
    controller.obstacles.add("ball", BALL, start)
    judge, q, errors, least = ContactJudge(panda(), controller.obstacles, False), PANDA_HOME, [], 9
    for time in np.arange(0.0, seconds, dt):
        controller.obstacles.move("ball", start + time * np.array(velocity), velocity=velocity)
        command, least = controller.step(q, dt), min(least, judge.distances(q).min())
        q, errors = panda().integrate(q, command.velocity, dt), [*errors, command.primary_error]
    return errors, least


@pytest.mark.parametrize("shapes", ["capsule", "hull"])
def test_a_link_that_cannot_dodge_does_not_try_from_afar(shapes):
    circle = {"type": "circle", "center": [-0.1, 0, 0], "radius": 0.1, "period": 4}
    hand = frame("position", "panda_hand_tcp", path=circle, relative=True)
    avoid = wbc.create_task("obstacle", shapes=shapes, guard="above_primary")
    controller = wbc.Controller(panda(), hand, avoid, acceleration_limit=2.0)
    errors, least = ball_on_a_line(controller, np.array([0, 2.5, 0.3]), [0, -0.8, 0], 2.0, 0.01)
    assert 0.5 < least < 0.8 and max(errors) < 1e-4


@pytest.mark.parametrize("dt", [0.002, 0.02])
def test_a_held_hand_makes_way_early_enough_for_its_acceleration_limit(dt):
    hand, avoid = frame("pose", "panda_hand_tcp"), wbc.create_task("obstacle")
    controller = wbc.Controller(panda(), hand, avoid, acceleration_limit=3.0)
    start = places(panda(), PANDA_HOME, "panda_hand")[0] + [0, 0.6, 0]
    errors, least = ball_on_a_line(controller, start, [0, -0.4, 0], 1.4, dt)
    assert least > 0.0 and errors[-1] > 0.1


@pytest.mark.parametrize("dt, limit", [(0.002, 200), (0.005, 15), (0.02, 5), (0.02, None)])
@pytest.mark.parametrize("seed", [0, 4, 5])
def test_an_arm_that_a_ball_pushes_does_not_shake(seed, dt, limit):
    hand = frame("pose" if seed % 2 else "position", "panda_hand_tcp")
    avoid = wbc.create_task("obstacle")
    controller = wbc.Controller(panda(), hand, avoid, acceleration_limit=limit)
    way = np.random.default_rng(seed).normal(size=3) * [1, 1, 0.3]
    way *= np.sign(way[0]) / np.linalg.norm(way)
    start = places(panda(), PANDA_HOME, "panda_hand")[0] + 0.45 * way
    controller.obstacles.add("ball", BALL, start)

    def roll(time):
        controller.obstacles.move("ball", start - 0.3 * time * way, velocity=-0.3 * way)

    _, v, commands = drive(controller, PANDA_HOME, 1.6, dt, roll)
    assert any(command.outcome == "blocked" for command in commands)
    assert longest_zigzag(np.diff(v, axis=0)) < 8


@pytest.mark.parametrize("guards_the_links", [True, False])
def test_a_base_passes_under_an_overhang_only_if_its_links_are_guarded(guards_the_links):
    robot = wbc.Robot.load("mobile-ur16e")
    drive = wbc.create_task("frame_position", frame="platform", target=[1.5, 0, 0])
    names = ["base_avoidance", *["obstacle"] * guards_the_links]
    controller = wbc.Controller(robot, drive, [wbc.create_task(name) for name in names])
    controller.obstacles.add("beam", {"type": "box", "size": [0.1, 4, 0.1]}, [1, 0, 1.9])
    q = robot.configuration({"shoulder_lift_joint": -1.3, "elbow_joint": 1.7})
    for _ in range(250):
        command = controller.step(q, 0.02)
        q = robot.integrate(q, command.velocity, 0.02)
    assert command.reason == ("tracking" if guards_the_links else "blocked: platform/beam")


CAM = """<robot name="cam"><link name="floor"/><link name="tip"/>
<link name="cam"><collision><origin xyz="0.05 0 0"/><geometry><sphere radius="0.3"/></geometry>
</collision></link>
<joint name="turn" type="revolute"><parent link="floor"/><child link="cam"/><axis xyz="0 0 1"/>
<limit lower="-30" upper="30" velocity="2" effort="1"/></joint>
<joint name="mast" type="fixed"><parent link="cam"/><child link="tip"/><origin xyz="1 0 1"/></joint>
</robot>"""


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("angle", np.arange(0.0, 6.0, 0.75))
def test_a_body_that_cannot_escape_a_hit_meets_it_at_rest(angle, lag):
    turning, avoid = target("turn", 25.0), wbc.create_task("obstacle")
    controller = wbc.Controller(load(CAM), turning, avoid, acceleration_limit=5, latency=lag / 100)
    ball, q, under_way = np.array([1.6, 0.0, 0.0]), np.array([angle]), [np.zeros(1)] * lag
    controller.obstacles.add("ball", BALL, ball)
    fastest = 0.0
    while np.linalg.norm(ball[:2] - 0.05 * np.append(np.cos(q), np.sin(q))) > 0.4:
        controller.obstacles.move("ball", ball, velocity=[-0.8, 0, 0])
        under_way.append(controller.step(q, 0.01).velocity)
        speed = under_way.pop(0)
        q, ball, fastest = q + 0.01 * speed, ball - [0.008, 0, 0], max(fastest, abs(speed[0]))
    assert 0.05 * abs(speed[0]) < 0.01 < 0.05 * fastest / 3  # m/s of the cam itself.


SLIDER = """<robot name="slider"><link name="rail"/>
<link name="car"><collision><geometry><sphere radius="0.2"/></geometry></collision></link>
<joint name="x" type="prismatic"><parent link="rail"/><child link="car"/><axis xyz="1 0 0"/>
<limit lower="-9" upper="9" velocity="2" effort="1"/></joint></robot>"""


@pytest.mark.parametrize("behind", [0.2, 0.3, 0.4])
@pytest.mark.parametrize("ahead", [0.1, 0.2, 0.3])
def test_flight_from_two_things_does_not_run_into_a_third(ahead, behind):
    avoid = wbc.create_task("obstacle")
    controller = wbc.Controller(load(SLIDER), [], avoid, acceleration_limit=3.0)
    balls = {"ahead": (0.3 + ahead, -0.3), "behind": (-0.3 - behind, 1), "too": (-0.3 - behind, 1)}
    for name, (x, _) in balls.items():
        controller.obstacles.add(name, BALL, [x, 0, 0])

    def roll(time):
        for name, (x, speed) in balls.items():
            controller.obstacles.move(name, [x + speed * time, 0, 0], velocity=[speed, 0, 0])

    path, v, _ = drive(controller, np.zeros(1), 1.2, 0.01, roll)
    gaps = ahead - 0.3 * 0.01 * np.arange(len(path)) - path[:, 0]
    assert gaps.min() < 0.0 < v.max()
    assert v[(gaps <= 0.0).argmax() - 1, 0] < 0.01


@pytest.mark.parametrize("speed", [-0.05, 0.05])
def test_a_body_that_a_moving_thing_has_hit_does_not_rub_along_it(speed):
    turning, avoid = target("turn", 25.0), wbc.create_task("obstacle")
    controller = wbc.Controller(load(CAM), turning, avoid, acceleration_limit=5)
    controller.obstacles.add("ball", BALL, [0.3, 0, 0])

    def roll(time):
        controller.obstacles.move("ball", [0.3 + speed * time, 0, 0], velocity=[speed, 0, 0])

    _, v, _ = drive(controller, np.array([0.5]), 0.5, 0.01, roll)
    assert np.abs(v).max() < 1e-6


def test_a_pushed_body_keeps_more_room_than_a_cameras_noise():
    stay, avoid = target("x", 0.0), wbc.create_task("obstacle")
    controller = wbc.Controller(load(SLIDER), stay, avoid, acceleration_limit=3.0)
    controller.obstacles.add("ball", BALL, [-0.5, 0, 0])

    def roll(time):
        controller.obstacles.move("ball", [0.2 * time - 0.5, 0, 0], velocity=[0.2, 0, 0])

    path, _, _ = drive(controller, np.zeros(1), 3.0, 0.01, roll)
    gaps = path[:, 0] + 0.2 - 0.2 * 0.01 * np.arange(len(path))
    assert gaps.min() > 0.006 and gaps[-1] < 0.012

"""Point clouds as obstacles, held against coal's distance to every single point."""

import gc
import pickle
import subprocess
import sys

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import KDTree

import wbc
from tests.collision.worlds import (
    BALL,
    KINDS,
    SERVING,
    ball_distances,
    bundled,
    cloud,
    coal_distance,
    differences,
    evaluate,
    free_body,
    placed_shapes,
    random_rotation,
    random_shape,
    sheet,
    simulate,
)
from wbc.collision import point_tree
from wbc.collision.bodies import robot_bodies
from wbc.collision.cloud import Cloud
from wbc.collision.cloud_search import find_surfaces, new_search
from wbc.collision.contact import ContactJudge
from wbc.collision.sampling import surface_points
from wbc.collision.solids import describe_solids
from wbc.robot.meshes import make_mesh

X, Y, Z = np.eye(3)
ORIGIN = [0.0, 0.0, 0.0]


def random_scene(kind, seed):
    """A floating shape and a cloud, both placed at random. Every other cloud runs through it."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    shape = random_shape(kind, random)
    pose = pin.SE3(random_rotation(random), random.normal(size=3))
    seen = random.normal(size=(400, 3)) * random.uniform(0.02, 0.5, 3)
    seen = seen if seed % 2 else seen + np.sign(seen) * 0.25
    turn, origin = random_rotation(random), pose.translation + random.normal(0, 0.05, 3)
    state = wbc.State(free_body(shape))
    state.obstacles.add("seen", cloud(seen), origin, turn, velocity=[0.1, -0.2, 0.3])
    if seed % 4 > 1:  # The points are indexed in the axes that the cloud has when they are set.
        state.obstacles.move("seen", origin, random_rotation(random))
        state.obstacles.set_points("seen", seen)
        state.obstacles.move("seen", origin, turn)
    state.update(q := pin.SE3ToXYZQUAT(pose))
    truth = ball_distances(shape, pose, centers := seen @ turn.T + origin, 0.005)
    if kind == "cylinder":  # Coal pushes a ball out through the side, even if an end is nearer.
        to_end = np.abs((centers - pose.translation) @ pose.rotation[:, 2]) - shape.halfLength
        truth = np.maximum(truth, to_end - 0.005)
    return state, q, seen, truth


@pytest.mark.parametrize("kind", KINDS)
def test_rows_and_the_judge_give_the_nearest_ball(kind):
    for seed in range(12):
        state, q, _, truth = random_scene(kind, seed)
        exact = evaluate(wbc.create_task("obstacle", activation=5.0), state)[1](q).value + 0.03
        assert exact.min() == pytest.approx(truth.min(), abs=1e-5)
        assert all(np.abs(truth - value).min() < 1e-5 for value in exact[exact < 5.0])
        bound = evaluate(wbc.create_task("obstacle", activation=0.01), state)[1](q).value + 0.03
        assert 0.5 * truth.min() - 0.1 < bound.min() < truth.min() + 1e-5
        judged = ContactJudge(state.robot, state.obstacles, False).distances(q)
        least = -0.005 if kind == "cylinder" else -np.inf
        assert max(judged[0], least) == pytest.approx(max(truth.min(), least), abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_and_the_drift_of_a_lone_point(kind):
    state, q, *_ = random_scene(kind, 0)
    state.obstacles.set_points("seen", [[0.4, 0.3, -0.35]])
    at = evaluate(wbc.create_task("obstacle", activation=5.0), state)[1]
    rows, seen = at(q), state.obstacles["seen"]
    assert rows.jacobian == pytest.approx(differences(at, state.robot, q, 1e-4), abs=2e-3)
    state.obstacles.move("seen", seen.position + 1e-4 * seen.velocity)
    assert (at(q).value - rows.value) / 1e-4 == pytest.approx(rows.drift, abs=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_filter_drops_just_the_balls_near_the_robot(kind):
    for seed, padding in [(1, 0.0), (3, 0.02), (5, 0.1)]:
        state, _, seen, truth = random_scene(kind, seed)
        state.obstacles.set_points("seen", seen, without=state, padding=padding)
        kept = state.obstacles["seen"].geometry.points
        assert np.sort(kept, axis=0) == pytest.approx(np.sort(seen[truth > padding], axis=0))
    assert len(kept) < len(seen)


def test_an_arm_among_points_agrees_with_brute_force():
    robot, random = bundled(), np.random.default_rng(0)
    state = wbc.State(robot)
    state.obstacles.add("seen", cloud([]), ORIGIN)
    state.obstacles.add("ball", BALL, [0.5, 0.5, 0.5])
    declared, at = evaluate(wbc.create_task("obstacle", obstacles=["seen"]), state)
    judge = ContactJudge(robot, state.obstacles)
    links = np.array([row.name.split("/")[0].split("[")[0] for row in declared])
    for _ in range(5):
        q, seen = random.uniform(-2, 2, 6), random.uniform(-1, 1, (500, 3))
        state.obstacles.set_points("seen", seen)
        gaps, truth = at(q).value + 0.03, {}
        for link, shape, pose in placed_shapes(robot, q):
            truth[link] = min(ball_distances(shape, pose, seen, 0.005).min(), truth.get(link, 9))
        for link in set(links):
            assert gaps[links == link].min() == pytest.approx(truth[link], abs=1e-5)
        nearest = min(set(links), key=truth.get)
        assert judge.distances(q)[0] == pytest.approx(truth[nearest], abs=1e-5)
        assert judge.closest(0)[0].startswith(nearest) and judge.closest(1)[1] == "ball"


@pytest.mark.parametrize(
    "points",
    [
        np.zeros((500, 3)),
        np.outer(0.5 ** np.arange(900), [1.0, 1.0, 1.0]),
        np.vstack([np.random.default_rng(0).normal(0, 0.01, (900, 3)), [9e5, 0, 0]]),
        np.repeat(np.outer(0.5 ** np.arange(16), X), 40, axis=0),
    ],
)
def test_lopsided_clouds_lose_no_point(points):
    state = wbc.State(free_body(coal.Sphere(0.01)))
    state.obstacles.add("seen", cloud(points), ORIGIN)
    judge = ContactJudge(state.robot, state.obstacles, False)
    for center in points[:: len(points) // 20] + 0.02 * Y:
        nearest = np.linalg.norm(points - center, axis=1).min() - 0.015
        assert judge.distances([*center, 0, 0, 0, 1]) == pytest.approx([nearest], abs=1e-6)


def clutter(random, count):
    """Noisy sheets at all angles and of all sizes, and a few stray points."""
    patches = [
        random.uniform(-1, 1, (count // 8, 3)) * [1, 1, 0.002] * random.uniform(0.02, 1)
        @ random_rotation(random) + random.normal(0, 0.4, 3)
        for _ in range(8)
    ]  # fmt: skip
    return np.vstack([*patches, random.normal(0, 3, (count // 100 + 1, 3))])


def points_below(seen, row):
    """Those of a node, each checked against its box and the boxes between."""
    node = seen.nodes[row]
    count, first, child = node[point_tree.COUNT :].astype(int)
    if child:
        points = np.vstack([points_below(seen, child), points_below(seen, child + 1)])
    else:
        points = seen.indexed[first : first + count]
    assert len(points) == count > 0
    assert (np.abs(points - node[:3]) <= node[3:6] + 1e-12).all()
    return points


@pytest.mark.parametrize("count", [0, 8, 50, 700, 30_000])
def test_the_tree_has_each_usable_point_once_and_within_its_boxes(count):
    random = np.random.default_rng(count)
    points, turn = clutter(random, count), random_rotation(random)
    image = random.permutation(np.vstack([points, np.diag([np.nan, -np.inf, 1e30])]))
    found = points_below(Cloud(image, 0.01, turn), 0) @ turn
    assert len(found) == len(points) and KDTree(found).query(points)[0].max() < 1e-12


@pytest.mark.parametrize("shape", [(120, 160), (256, 256), (480, 640)])
def test_a_depth_image_of_a_floor_makes_small_leaves(shape):
    down, across = np.meshgrid(*map(np.linspace, (0.1, -0.6), (1, 0.6), shape), indexing="ij")
    nodes = Cloud(np.dstack([across / down, 1 / down, 0 * down]), 0.01).nodes
    sizes = nodes[nodes[:, point_tree.CHILD] == 0, point_tree.COUNT]
    assert np.average(sizes, weights=sizes) < 80


@pytest.mark.parametrize("seed", range(12))
def test_each_surface_is_the_nearest_point_that_stands_out_of_those_before(seed):
    random = np.random.default_rng(seed)
    points, bodies = clutter(random, 20_000), list(robot_bodies(free_body(coal.Sphere(0.02))))
    seen, solids, out = Cloud(points, 0.005), describe_solids(bodies), np.zeros((4, 7))
    search, world = new_search(bodies, 4).for_tree(seen.nodes), np.eye(4, 3).ravel()
    for center in random.normal(0, 0.4, (20, 3)):
        near, gaps = (
            random.choice([0.1, 0.3, 50.0]),
            np.linalg.norm(points - center, axis=1) - 0.025,
        )
        count = find_surfaces(
            solids, 0, np.append(world[:9], center), world, seen.indexed, seen.nodes, 0.005, near,
            near, search, out,
        )  # fmt: skip
        for gap, normal in zip(out[:count, 0], out[:count, 4:], strict=True):
            if gaps.min() >= near:
                assert near - 1e-6 < gap < gaps.min() + 1e-6
                break
            assert gap == pytest.approx(gaps.min(), abs=1e-6)
            standing_out = (points[gaps.argmin()] - points) @ normal
            gaps[standing_out <= 0.25 * np.maximum(gaps + 0.005, 0.0) + 1e-7] = np.inf
        assert count == 4 or gaps.min() >= near


def test_points_that_the_trees_sample_misses_are_found():
    points = np.random.default_rng(0).normal(0, 0.01, (5000, 3))
    state = wbc.State(free_body(coal.Sphere(0.01)))
    state.obstacles.add("seen", cloud([]), ORIGIN)
    judge = ContactJudge(state.robot, state.obstacles, False)
    for row in range(40):
        for others in (points, np.full_like(points, np.nan)):
            state.obstacles.set_points("seen", np.insert(others, row, X, axis=0))
            assert judge.distances([1.1, 0, 0, 0, 0, 0, 1]) == pytest.approx([0.085], abs=1e-6)


@pytest.mark.parametrize("padding", [0.3, 0.9, 5.0])
def test_the_leaves_that_the_filter_empties_are_no_obstacle(padding):
    seen = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))
    state = wbc.State(free_body(coal.Sphere(0.01)))
    state.obstacles.add("seen", cloud([]), ORIGIN)
    state.update(q := state.robot.configuration())
    state.obstacles.set_points("seen", seen, without=state, padding=padding)
    gaps = np.linalg.norm(seen, axis=1) - 0.015
    rows = evaluate(wbc.create_task("obstacle", activation=5.0), state)[1](q)
    assert rows.value.min() + 0.03 == pytest.approx(gaps[gaps > padding].min(initial=10), abs=1e-6)


def test_pixels_that_all_read_zero_do_not_crowd_a_leaf():
    image = np.random.default_rng(0).normal(size=(20_000, 3))
    image[::2] = 0.0
    kept = Cloud(image, 0.01).points
    assert np.array_equal(np.unique(kept, axis=0), np.unique(image, axis=0))
    assert len(kept) < 10_500


def test_indexing_brings_on_no_garbage_collection():
    points = np.random.default_rng(0).normal(size=(200_000, 3))
    Cloud(points, 0.01)
    gc.collect()
    before = gc.get_stats()
    Cloud(points, 0.01)
    assert gc.get_stats() == before and gc.isenabled()


def bin_points(half=0.09):
    walls = [sheet(s * half * a, half * b, 0.3 * Z) for s in (-1, 1) for a, b in ((X, Y), (Y, X))]
    return np.vstack([*walls, sheet(-0.3 * Z, half * X, half * Y)])


def test_each_wall_gets_a_row_and_keeps_it():
    state = wbc.State(free_body(coal.Sphere(0.03)))
    state.obstacles.add("bin", cloud(bin_points()), ORIGIN)
    at = evaluate(wbc.create_task("obstacle"), state)[1]
    left, right = (at(np.array([x, 0.002, 0, 0, 0, 0, 1])) for x in (-0.01, 0.01))
    assert sorted(left.jacobian[:, :2].round(1).tolist()) == [[-1, 0], [0, -1], [0, 1], [1, 0]]
    assert right.jacobian == pytest.approx(left.jacobian, abs=0.05)
    assert right.value - left.value == pytest.approx(0.02 * left.jacobian[:, 0], abs=1e-3)


@pytest.mark.parametrize("shape", [coal.Box(0.06, 0.06, 0.2), coal.Capsule(0.03, 0.2)])
def test_a_body_between_two_walls_rests_in_the_middle(shape):
    rail = wbc.create_task("frame_pose", frame="body", axes=["y", "z", "rx", "ry", "rz"])
    controller = wbc.Controller(free_body(shape), [rail], [wbc.create_task("obstacle")])
    walls = [sheet(side * X, 0.2 * Y, 0.2 * Z) for side in (-0.09, 0.09)]
    controller.obstacles.add("walls", cloud(np.vstack(walls)), ORIGIN)
    path, velocities = simulate(controller, np.array([0.04, 0, 0, 0, 0, 0, 1]), 3.0, dt=0.005)
    assert np.abs(path[-1, 0]) < 0.026  # There both clearances are kept.
    assert np.abs(velocities[-100:]).max() < 2e-3


@pytest.mark.parametrize("limit", [None, 5.0])
@pytest.mark.parametrize("kind", KINDS)
def test_a_body_thrown_about_in_a_bin_touches_nothing(kind, limit):
    random = np.random.default_rng(KINDS.index(kind))
    shape, half = random_shape(kind, random), 0.45
    task = wbc.create_task("frame_pose", frame="body")
    controller = wbc.Controller(
        free_body(shape), [task], [wbc.create_task("obstacle")], acceleration_limit=limit
    )
    sides = [(X, Y, Z), (Y, Z, X), (Z, X, Y)]
    walls = [sheet(s * half * a, half * b, half * c, 0.014) for s in (-1, 1) for a, b, c in sides]
    controller.obstacles.add("bin", cloud(np.vstack(walls), 0.01), ORIGIN)
    q, gaps = controller.robot.configuration(), []
    for _ in range(3):
        task.target = pin.SE3(random_rotation(random), random.choice([-0.7, 0.7], 3))
        path = simulate(controller, q, 1.2, dt=0.01)[0]
        for q in path:  # Against the walls themselves, not the points.
            pose = pin.XYZQUATToSE3(q)
            for side in np.vstack([np.eye(3), -np.eye(3)]):
                wall = coal.Halfspace(-side, -half), pin.SE3.Identity()
                gaps.append(coal_distance(shape, pose, *wall))
    assert 0.0 < min(gaps) < 0.02


def test_filtering_the_robot_out_does_not_let_it_eat_through_a_wall():
    press = wbc.create_task("frame_position", frame="body", target=[1.0, 0, 0])
    controller = wbc.Controller(free_body(coal.Sphere(0.05)), [press], wbc.create_task("obstacle"))
    wall, q = sheet(0.2 * X, 0.3 * Y, 0.3 * Z), controller.robot.configuration()
    controller.obstacles.add("seen", cloud(wall), ORIGIN)
    for _ in range(40):
        q = simulate(controller, q, 0.03, dt=0.01)[0][-1]
        own = controller.state.position("body") + 0.05 * np.eye(3)
        controller.obstacles.set_points("seen", np.vstack([wall, own]), without=controller.state)
        assert len(controller.obstacles["seen"].geometry.points) == len(wall)
    assert 0.13 < q[0] < 0.15


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_replacing_points_lays_out_no_rows_and_takes_a_depth_image():
    controller = wbc.Controller(bundled(), subtasks=[wbc.create_task("obstacle")])
    obstacles, q = controller.obstacles, bundled().configuration(SERVING)
    obstacles.add("seen", cloud(np.zeros((0, 3))), ORIGIN, pin.rpy.rpyToMatrix(0.01, 0, 0))
    first, revision = controller.step(q, 0.002), obstacles.revision
    assert not first.velocity.any() and first.margins.min() > 1.0
    assert ContactJudge(bundled(), obstacles, False).distances(q) == [np.inf]
    image = np.full((4, 5, 3), np.nan, np.float32)
    image[0, 0], image[1, 1, 2], image[2, 2] = np.inf, 1.0, controller.state.position("tool0") + 0.1
    image.flags.writeable = False
    obstacles.set_points("seen", image)
    command = controller.step(q, 0.002)
    assert len(obstacles["seen"].geometry.points) == 1 and obstacles.revision == revision
    assert command.margins.min() < 0.15 and command.margin_names is first.margin_names
    obstacles.set_points("seen", image[3])
    assert controller.step(q, 0.002).margins.min() > 1.0


def test_a_base_backs_away_from_the_points_and_not_from_their_origin():
    robot = bundled("mobile-ur16e")
    pushes = []
    for shape, position in [(cloud([[0.9, 0.6, 0.3]], 0.1), ORIGIN), (BALL, [0.9, 0.6, 0.3])]:
        state = wbc.State(robot)
        state.obstacles.add("thing", shape, position)
        at = evaluate(wbc.create_task("base_avoidance"), state)[1]
        pushes.append(at(robot.configuration()).value[:4])
    assert pushes[0] == pytest.approx(pushes[1], abs=0.01) and abs(pushes[0][2]) > 0.05


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda o: o.set_points("ball", []), "is no cloud"),
        (lambda o: o.set_points("seen", np.zeros((3, 4))), "'seen'.*any x 3"),
        (lambda o: o.set_points("seen", [[1, 2, 3], [1]]), "three numbers"),
        (lambda o: o.set_points("seen", None), "real numbers"),
        (lambda o: o.set_points("seen", [], padding=0.1), "without"),
        (lambda o: o.set_points("seen", [], without=bundled()), "wbc.State"),
        (lambda o: o.add("new", cloud([], 0.0), ORIGIN), "radius"),
        (lambda o: o.add("new", {"type": "points"}, ORIGIN), "points or a file"),
        (lambda o: o.add("new", {"type": "points", "file": "no.npy"}, ORIGIN), "not exist"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, words):
    obstacles = wbc.Obstacles()
    obstacles.add("ball", BALL, ORIGIN)
    obstacles.add("seen", cloud([[1, 2, 3]]), ORIGIN)
    with pytest.raises(wbc.WbcError, match=words):
        call(obstacles)
    assert len(obstacles) == 2 and obstacles["seen"].geometry.points.tolist() == [[1, 2, 3]]


def test_a_cloud_keeps_no_view_of_the_callers_buffer():
    buffer = np.ones((5, 3))
    seen = Cloud(buffer, 0.01)
    buffer[:] = 0.0
    assert seen.points.min() == 1.0


@pytest.mark.parametrize("seed", range(5))
def test_the_balls_cover_a_mesh_and_lie_on_it(seed):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(6, 3, 3)) * [0.2, 0.1 ** random.uniform(1, 3), 0.01]
    corners[0, 2] = corners[0, 1]
    points = surface_points(make_mesh(corners.reshape(-1, 3), np.arange(18).reshape(6, 3)), 0.005)
    probes = np.einsum("pk,tkx->tpx", random.dirichlet([0.3] * 3, 2000), corners).reshape(-1, 3)
    assert KDTree(points).query(probes)[0].max() <= 0.005 + 1e-9
    mesh = make_mesh(corners.reshape(-1, 3), np.arange(18).reshape(6, 3))
    assert ball_distances(mesh, pin.SE3.Identity(), points[::7], 0.0).max() < 1e-5
    with pytest.raises(wbc.WbcError, match="Raise radius"):
        surface_points(mesh, 1e-7)


# Numba takes this lock to load a kernel too, so a warm cache hides nothing.
FIRST_CLOUD = """
import sys
from numba.core import event
import wbc, wbc.collision.contact

robot, avoid = wbc.Robot.load("ur16e"), wbc.create_task("obstacle")
controller, q = wbc.Controller(robot, [], [avoid]), robot.configuration()
controller.obstacles.add("ball", {"type": "sphere", "radius": 0.1}, [2, 0, 0])
controller.step(q, 0.002)
assert not {"wbc.collision.point_tree", "wbc.collision.solids"} & set(sys.modules)
controller.obstacles.add("seen", {"type": "points", "points": [[0.5, 0, 0.5]]}, [0, 0, 0])
with event.install_recorder("numba:compiler_lock") as compiler:
    names = controller.step(q, 0.002).margin_names
assert any("/seen" in name for name in names) and not compiler.buffer
"""


def test_a_clouds_kernels_load_when_it_is_added_and_neither_before_nor_in_a_tick():
    subprocess.run([sys.executable, "-c", FIRST_CLOUD], check=True)


def test_a_clouds_kernels_load_when_it_comes_from_another_process():
    obstacles = wbc.Obstacles()
    obstacles.add("seen", cloud([[1, 2, 3]]), ORIGIN)
    code = (
        "import pickle, sys; assert 'seen' in pickle.load(sys.stdin.buffer)\n"
        "assert 'wbc.collision.cloud_meter' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(obstacles), check=True)

"""The kernels against coal and finite differences, and each of coal's traps."""

import pickle
from itertools import product

import coal
import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.collision.worlds import (
    BALL,
    KINDS,
    SERVING,
    bundled,
    coal_distance,
    differences,
    evaluate,
    free_body,
    panda,
    random_rotation,
    random_shape,
)
from wbc.collision.contact import ContactJudge
from wbc.collision.shapes import hull


def against(first, second, position, rotation=None, **parameters):
    """The rows of a floating `first` against an obstacle `second`, as a function of q."""
    state = wbc.State(free_body(first))
    state.obstacles.add("thing", second, position, rotation)
    return state, evaluate(wbc.create_task("obstacle", clearance=0, **parameters), state)[1]


@pytest.mark.parametrize(("first", "second"), list(product(KINDS, repeat=2)))
def test_near_pairs_match_coal_and_far_ones_are_bounded(first, second):
    random = np.random.default_rng(3)
    first, second = random_shape(first, random), random_shape(second, random)
    fixed = pin.SE3(random_rotation(random), random.normal(size=3))
    _, at = against(first, second, fixed.translation, fixed.rotation)
    truths = []
    for spread in np.linspace(0.01, 0.6, 150):
        pose = pin.SE3(random_rotation(random), fixed.translation + random.normal(0, spread, 3))
        truth = coal_distance(first, pose, second, fixed)
        rows = at(pin.SE3ToXYZQUAT(pose))
        assert rows.value[0] <= truth + 1e-5
        assert rows.value[0] >= min(truth - 1e-5, 0.24)
        assert np.linalg.norm(rows.jacobian[0, :3]) == pytest.approx(1.0)
        truths.append(truth)
    assert min(truths) < 0 and max(truths) > 0.5


@pytest.mark.parametrize(("first", "second"), list(product(KINDS, repeat=2)))
def test_gradients_of_all_shapes(first, second):
    random = np.random.default_rng(4)
    shapes = random_shape(first, random), random_shape(second, random)
    state, at = against(*shapes, [0.1, 0.2, 0.3], random_rotation(random))
    errors = []
    for _ in range(20):
        q = pin.SE3ToXYZQUAT(pin.SE3(random_rotation(random), random.normal(0.2, 0.25, 3)))
        errors.append(np.abs(at(q).jacobian - differences(at, state.robot, q, 1e-5)).max())
    assert np.sort(errors)[14] < 1e-3  # The rest may be flat contacts, which are smoothed.
    assert max(errors) < 0.3


@pytest.mark.parametrize("shapes", ["hull", "capsule"])
@pytest.mark.parametrize("base", ["fixed", "planar", "floating"])
@pytest.mark.parametrize("plugin", ["obstacle", "self_collision"])
def test_jacobians_on_every_base(plugin, base, shapes):
    robot, random = bundled("ur16e", base), np.random.default_rng(5)
    state = wbc.State(robot)
    for kind in ("sphere", "capsule", "box"):
        pose = random.normal(0, 0.5, 3), random_rotation(random)
        state.obstacles.add(kind, random_shape(kind, random), *pose)
    _, at = evaluate(wbc.create_task(plugin, shapes=shapes), state)
    q = pin.integrate(robot.model, robot.configuration(SERVING), random.normal(0, 0.4, robot.nv))
    assert np.abs(at(q).jacobian).max() > 0.1
    assert at(q).jacobian == pytest.approx(differences(at, robot, q), abs=1e-6)


def test_jacobians_of_meshes():
    robot = panda()
    state = wbc.State(robot)
    state.obstacles.add("ball", BALL, [0.3, 0.1, 0.6])
    _, at = evaluate(wbc.create_task("obstacle", activation=5.0), state)
    q = robot.configuration({"panda_joint2": -0.5, "panda_joint4": -2.0, "panda_joint6": 1.4})
    assert at(q).jacobian == pytest.approx(differences(at, robot, q), abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_drift_is_what_the_obstacle_does(kind):
    random = np.random.default_rng(6)
    state = wbc.State(bundled())
    position, velocity = np.array([0.5, 0.45, 0.6]), np.array([0.3, -0.8, 0.2])
    state.obstacles.add(kind, random_shape(kind, random), position, random_rotation(random))
    _, at = evaluate(wbc.create_task("obstacle"), state)
    q, rows = state.robot.configuration(SERVING), []
    for time in (-1e-5, 0.0, 1e-5):
        state.obstacles.move(kind, position + time * velocity, velocity=velocity)
        rows.append(at(q))
    assert rows[1].drift == pytest.approx((rows[2].value - rows[0].value) / 2e-5, abs=1e-3)


def test_a_far_pair_becomes_exact_when_it_closes_fast():
    state, at = against(coal.Sphere(0.1), coal.Cylinder(0.3, 0.2), [0, 0, 1.0])
    assert at(state.q).value[0] == pytest.approx(0.5)
    state.velocity[2] = 1.5
    assert at(state.q).value[0] == pytest.approx(0.8)
    state.velocity[2] = 0.0
    state.obstacles.move("thing", [0, 0, 1.0], velocity=[0, 0, -1.5])
    assert at(state.q).value[0] == pytest.approx(0.8)


@pytest.mark.parametrize("angle", [0.0, 1.0, np.pi / 2])
@pytest.mark.parametrize(("first", "second"), list(product(KINDS[:4], repeat=2)))
def test_shapes_with_one_centre_have_a_way_out(first, second, angle):
    random = np.random.default_rng(7)
    shapes = random_shape(first, random), random_shape(second, random)
    state, at = against(*shapes, [0, 0, 0], pin.rpy.rpyToMatrix(angle, 0, 0))
    q = state.q.copy()
    rows = at(q)
    q[:3] += 0.01 * rows.jacobian[0, :3]
    assert at(q).value[0] == pytest.approx(rows.value[0] + 0.01, abs=1e-3)


FLAT = {
    "capsule": coal.Capsule(0.05, 0.4),
    "cylinder": coal.Cylinder(0.05, 0.4),
    "box": coal.Box(0.1, 0.1, 0.4),
    "hull": hull(np.array(list(product((-1, 1), repeat=3))) * [0.05, 0.05, 0.2]),
}


@pytest.mark.parametrize(("first", "second"), list(product(FLAT, repeat=2)))
def test_the_gradient_does_not_jump_as_sides_become_parallel(first, second):
    _, at = against(FLAT[first], FLAT[second], [0.15, 0, 0.05])
    levers = [
        at(pin.SE3ToXYZQUAT(pin.SE3(pin.rpy.rpyToMatrix(0, tilt, 0), np.zeros(3)))).jacobian[0, 4]
        for tilt in np.linspace(-0.08, 0.08, 161)
    ]
    assert levers[0] - levers[-1] > 0.3
    assert np.abs(np.diff(levers)).max() < 0.015


def test_hulls_match_the_vertices_of_their_meshes():
    """The gap between two meshes' vertices along the normal certifies a distance without coal."""
    random = np.random.default_rng(10)
    meshes = [shape.geometry for shape in panda().collision_model().geometryObjects[:8]]
    for first, second in zip(meshes[::2], meshes[1::2], strict=True):
        _, at = against(first, second, [0, 0, 0], activation=5.0)
        for _ in range(30):
            pose = pin.SE3(random_rotation(random), 0.8 * random_rotation(random)[0])
            rows = at(pin.SE3ToXYZQUAT(pose))
            away = pose.rotation @ rows.jacobian[0, :3]
            placed = first.vertices() @ pose.rotation.T + pose.translation
            gap = (placed @ away).min() - (second.vertices() @ away).max()
            assert rows.value[0] == pytest.approx(gap, abs=1e-6)


@pytest.mark.parametrize(("first", "second"), list(product(FLAT, repeat=2)))
def test_shapes_that_exactly_touch_or_coincide_give_a_direction(first, second):
    state, at = against(FLAT[first], FLAT[second], [0, 0, 0])
    judge = ContactJudge(state.robot, state.obstacles)
    for position in product((0, 0.02, 0.05, 0.1), (0, 0.05, 0.1), (0, 0.1, 0.4, 0.5)):
        rows = at(state.robot.configuration({"base": position}))
        assert rows.value[0] > -0.11 and np.isfinite(rows.jacobian).all()
        assert judge.distances(state.q)[0] == pytest.approx(rows.value[0], abs=1e-4)
        assert np.linalg.norm(rows.jacobian[0, :3]) == pytest.approx(1.0)
        assert rows.jacobian[0, :3] @ position >= -1e-6


def test_capsules_never_overstate_a_distance():
    state = wbc.State(panda())
    state.obstacles.add("ball", BALL, [0.3, 0.1, 0.6])
    exact = evaluate(wbc.create_task("obstacle", activation=5.0), state)[1](state.q)
    fitted = evaluate(wbc.create_task("obstacle", shapes="capsule"), state)[1](state.q)
    assert np.all(fitted.value <= exact.value + 1e-6)
    assert np.all(fitted.value > exact.value - 0.05)


def test_one_task_serves_two_worlds_and_survives_pickling():
    task, worlds = wbc.create_task("obstacle", clearance=0), []
    robot = free_body(coal.Sphere(0.1))
    for count in (1, 2):
        state = wbc.State(robot)
        for index in range(count):
            state.obstacles.add(f"ball {index}", BALL, [count + index, 0, 0])
        worlds.append(evaluate(task, state)[1])
    assert worlds[0](state.q).value == pytest.approx([0.8])
    assert worlds[1](state.q).value == pytest.approx([1.8, 2.8])
    copy = pickle.loads(pickle.dumps(task))
    assert evaluate(copy, state)[1](state.q).value == pytest.approx([1.8, 2.8])


def test_stale_rows_are_refused():
    state, at = against(coal.Sphere(0.1), BALL, [1, 0, 0])
    state.obstacles.add("more", BALL, [2, 0, 0])
    with pytest.raises(wbc.WbcError, match="2 pairs and 1 rows"):
        at(state.q)


def test_markers_join_the_closest_points_of_near_pairs():
    state = wbc.State(free_body(coal.Box(0.2, 0.2, 0.2)))
    state.obstacles.add("near", BALL, [0.29, 0, 0])
    state.obstacles.add("far", BALL, [0, 2, 0])
    task = wbc.create_task("obstacle")
    (marker,) = task.markers(state, evaluate(task, state)[1](state.q))
    assert (marker.name, marker.kind) == ("body/near", "line")
    assert marker.points == pytest.approx(np.array([[0.1, 0, 0], [0.19, 0, 0]]))
    assert marker.margin == pytest.approx(0.5)

import coal
import numpy as np
import pinocchio as pin
import pytest

from tests.collision.worlds import (
    BALL,
    KINDS,
    bundled,
    coal_distance,
    free_body,
    panda,
    random_rotation,
    random_shape,
)
from wbc import WbcError
from wbc.collision.bodies import moving_bodies
from wbc.collision.contact import ContactJudge
from wbc.collision.obstacles import Obstacles
from wbc.collision.pairs import self_pairs


def every_pair(robot, obstacles, shapes, q):
    """What the judge must find, with no pair skipped."""
    data = robot.model.createData()
    pin.forwardKinematics(robot.model, data, q)

    def placed(body):
        return body.geometry, data.oMi[body.joint] * body.placement

    bodies = [placed(body) for body in moving_bodies(robot, shapes)]
    others = [(each.geometry, pin.SE3(each.rotation, each.position)) for each in obstacles]
    found = [min(coal_distance(*body, *other) for body in bodies) for other in others]
    own = min(coal_distance(*placed(a), *placed(b)) for a, b, _ in self_pairs(robot, shapes))
    return [*found, own]


@pytest.mark.parametrize(
    ("load", "shapes"),
    [(lambda: bundled("ur16e", "floating"), "hull"), (panda, "hull"), (panda, "capsule")],
)
def test_skipping_pairs_never_changes_the_answer(load, shapes):
    robot, obstacles, random = load(), Obstacles(), np.random.default_rng(8)
    for kind in KINDS:
        obstacles.add(kind, random_shape(kind, random), random.normal(0, 0.4, 3))
    judge, q = ContactJudge(robot, obstacles, shapes=shapes), robot.configuration()
    for tick in range(150):
        if tick % 30 == 0:
            velocity = random.normal(0, 2, robot.nv)
            obstacles.move("box", random.normal(0, 0.4, 3), random_rotation(random))
        q = pin.integrate(robot.model, q, 0.01 * velocity)
        obstacles.move("capsule", [0.3, 0.1, 0.5], pin.rpy.rpyToMatrix(0.05 * tick, 0, 0))
        obstacles.move("sphere", [0.01 * tick - 0.7, 0.2, 0.4])
        expected = every_pair(robot, obstacles, shapes, q)
        assert judge.distances(q) == pytest.approx(expected, abs=1e-4)


def test_names_follow_the_obstacles():
    robot, obstacles = free_body(coal.Sphere(0.2)), Obstacles()
    judge, q = ContactJudge(robot, obstacles), robot.configuration()
    assert (judge.names, judge.distances(q).tolist()) == (["self"], [np.inf])
    obstacles.add("far", BALL, [1, 0, 0])
    obstacles.add("touching", BALL, [0.25, 0, 0])
    assert judge.distances(q.tolist()) == pytest.approx([0.7, -0.05, np.inf])
    assert judge.closest(1) == ("body", "touching")
    obstacles.remove("far")
    assert judge.names == ["touching", "self"]
    assert ContactJudge(robot, obstacles, False).distances(q) == pytest.approx([-0.05])


def test_a_folded_arm_touches_itself():
    judge = ContactJudge(bundled())
    q = bundled().configuration({"shoulder_lift_joint": -1.5, "elbow_joint": 3.1})
    assert judge.distances(q)[0] < 0


@pytest.mark.parametrize("q", [np.zeros(5), np.full(6, np.nan), "q"])
def test_a_bad_q_is_refused(q):
    with pytest.raises(WbcError, match=r"^q "):
        ContactJudge(bundled()).distances(q)

import numpy as np
import pinocchio as pin
import pytest

import wbc
from tests.collision.worlds import PERSON, bundled, differences, evaluate


def field(position, velocity=None, **parameters):
    """The rows for the 0.9 x 0.65 m platform at the origin, and one person."""
    state = wbc.State(bundled("mobile-ur16e"))
    state.obstacles.add("person", PERSON, [*position, 0.85], velocity=velocity)
    return evaluate(wbc.create_task("base_avoidance", **parameters), state)[1](state.q)


def test_rows():
    state = wbc.State(bundled("mobile-ur16e"))
    assert len(wbc.create_task("base_avoidance").setup(state)) == 3
    state.obstacles.add("person", PERSON, [2, 0, 0.85])
    rows = wbc.create_task("base_avoidance").setup(state)
    assert [row.name for row in rows] == ["x", "y", "yaw", "platform/person"]
    assert [row.kind for row in rows] == ["push", "push", "push", "guard"]


def test_the_guard_is_the_footprints_clearance():
    rows = field([1.0, 0.1], velocity=[-0.7, 0.3, 0])
    assert (rows.value[3], rows.drift[3]) == pytest.approx((1.0 - 0.45 - 0.25 - 0.05, -0.7))
    assert field([0, 1.0], size=[1, 1], clearance=0).value[3] == pytest.approx(0.25)


def test_the_field_pushes_away_and_fades_smoothly_to_nothing():
    pushes = np.array([field([x, 0]).value[:3] for x in np.linspace(0.7, 1.8, 23)])
    assert pushes[0] == pytest.approx([-0.3, 0, 0])
    assert np.all(np.diff(pushes[:, 0]) >= 0)
    assert -0.005 < pushes[19, 0] < 0
    assert not pushes[21:].any()
    assert not field([1.8, 0], velocity=[-3, 0, 0]).value[:3].any()


def test_only_an_approaching_walker_adds_to_the_push():
    still, coming, going = (
        field([1.1, 0], [speed, 0, 0], retreat=0.5).value for speed in (0, -1, 1)
    )
    assert coming[0] < still[0] == going[0]
    assert going[1] == 0


def test_the_base_steps_out_of_a_walkers_line():
    assert abs(field([1.1, 0], [-1, 0, 0]).value[1]) > 0.1
    assert field([1.1, 0.2], [-1, 0, 0]).value[1] < -0.3
    assert field([1.1, -0.2], [-1, 0, 0]).value[1] > 0.3


def test_the_long_axis_turns_away():
    assert field([0.9, 0.5]).value[2] < 0 < field([0.9, -0.5]).value[2]
    assert field([0.9, 0.5], size=[0.5, 0.9]).value[2] > 0
    assert field([0.9, 0.5], size=[0.7, 0.7]).value[2] == 0


@pytest.mark.parametrize(
    ("name", "base", "frame"),
    [
        ("mobile-ur16e", "fixed", "platform"),
        ("ur16e", "planar", "base_link"),
        ("ur16e", "floating", "base_link"),
    ],
)
def test_jacobians(name, base, frame):
    robot = bundled(name, base)
    state = wbc.State(robot)
    state.obstacles.add("person", PERSON, [1.2, 0.7, 0.85])
    _, at = evaluate(wbc.create_task("base_avoidance", frame=frame), state)
    step = np.random.default_rng(9).normal(0, 0.3, robot.nv)
    q = pin.integrate(robot.model, robot.configuration(), step)
    rows = at(q)
    assert rows.jacobian[:3] == pytest.approx(state.jacobian(frame)[[0, 1, 5]])
    assert rows.jacobian[3] == pytest.approx(differences(at, robot, q)[3], abs=1e-6)


@pytest.mark.parametrize(("base", "message"), [("fixed", "cannot move"), ("planar", "`size`")])
def test_an_unusable_frame_is_explained(base, message):
    robot = wbc.Robot(bundled().model, base)
    with pytest.raises(wbc.WbcError, match=message):
        wbc.create_task("base_avoidance", frame="base_link").setup(wbc.State(robot))

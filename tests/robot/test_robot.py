import math
import pickle

import coal
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import LIMIT, arm, load, mimic, pose, shape_poses, write

TURNING = {"kind": "continuous"}
FLOATING = wbc.Robot.load("ur16e", "floating")


def drive(robot, q, target, frame="hand", ticks=400):
    """Reach for a point. Returns the last q and every velocity."""
    task = wbc.create_task("frame_position", frame=frame, target=list(target))
    controller, velocities = wbc.Controller(robot, primary=[task]), []
    for _ in range(ticks):
        velocities.append(controller.step(q, 0.02).velocity)
        q = robot.integrate(q, velocities[-1], 0.02)
    return q, np.array(velocities)


@pytest.mark.parametrize("base", ["planar", "differential", "floating"])
def test_a_base_carries_the_robot_its_shapes_and_its_mass(tmp_path, base):
    fixed, robot = load(tmp_path, arm()), load(tmp_path, arm(), base, base_speed=(0.3, "45 deg/s"))
    where = [1, 2, 0, 0, 0, 0.5] if base == "floating" else [1, 2, 0.5]
    q, rest = robot.configuration({"base": where, "elbow": 1}), fixed.configuration({"elbow": 1})
    moved = pin.SE3(pin.rpy.rpyToMatrix(0, 0, 0.5), np.array([1.0, 2.0, 0.0])).homogeneous
    assert_allclose(pose(robot, "hand", q), moved @ pose(fixed, "hand", rest), atol=1e-12)
    assert_allclose(
        shape_poses(robot, robot.collision_model(), q),
        moved @ shape_poses(fixed, fixed.collision_model(), rest),
        atol=1e-12,
    )
    assert pin.computeTotalMass(robot.model) == 6
    assert (robot.speed[robot.dof("base_x")], robot.speed[robot.dof("base_yaw")]) == (
        0.3,
        math.pi / 4,
    )
    assert np.isinf(robot.lower[:-3]).all() and (robot.lower[-3:] == -2).all()


def test_a_differential_drive_arrives_without_sliding(tmp_path):
    robot = load(tmp_path, arm(), "differential", base_speed=(0.5, 1.0))
    q, velocities = drive(robot, robot.configuration({"elbow": 1}), [1.0, 1.5, 0.6])
    assert_allclose(pose(robot, "hand", q)[:3, 3], [1.0, 1.5, 0.6], atol=1e-3)
    assert not velocities[:, 1].any()
    assert np.abs(velocities[:, 0]).max() == pytest.approx(0.5)


def test_continuous_joints_take_one_number(tmp_path):
    robot = load(tmp_path, arm(elbow=TURNING))
    q = robot.configuration({"elbow": 4.0})
    assert (robot.nq, robot.lower[1], robot.upper[1]) == (4, -np.inf, np.inf)
    assert robot.positions(q)["elbow"] == pytest.approx(4.0 - math.tau)
    assert_allclose(
        pose(robot, "hand", q), pose(load(tmp_path, arm()), "hand", np.array([0, 4.0, 0]))
    )


def test_a_chain_of_mimics_tightens_its_leader_wherever_it_is_declared(tmp_path):
    robot = load(tmp_path, arm(shoulder=mimic("elbow", 2, 0.1), elbow=mimic("wrist", -1.5, 0.2)))
    assert (robot.leader.tolist(), robot.ratio.tolist()) == ([2, 2, 2], [-3, -1.5, 1])
    assert_allclose([robot.lower[2], robot.upper[2], robot.speed[2]], [-0.5, 2.5 / 3, 0.5])
    assert_allclose(robot.configuration({"wrist": 0.2}), [-0.1, -0.1, 0.2])
    assert_allclose(robot.configuration({"shoulder": -0.1}), [-0.1, -0.1, 0.2])
    with pytest.raises(wbc.WbcError, match="Give only the leader"):
        robot.configuration({"wrist": 0.2, "elbow": 1})


@pytest.mark.parametrize("kind", ["revolute", "continuous"])
def test_a_follower_stays_coupled_under_control(tmp_path, kind):
    robot = load(tmp_path, arm(elbow=mimic("shoulder", -0.5, 0.3) | {"kind": kind}))
    target = pose(robot, "hand", robot.configuration({"shoulder": 0.8}))[:3, 3]
    reached = robot.positions(drive(robot, robot.configuration(), target, ticks=150)[0])
    assert_allclose([reached["shoulder"], reached["elbow"]], [0.8, -0.1], atol=1e-4)


def test_a_follower_that_contradicts_its_leader_is_reported(tmp_path):
    with pytest.warns(wbc.RobotWarning, match="no room"):
        robot = load(tmp_path, arm(elbow=mimic("shoulder", 1, 9)))
    assert robot.upper[:2].tolist() == [2, np.inf]


def test_locking_freezes_joints_followers_and_shapes_in_place(tmp_path):
    text = arm(elbow=TURNING, wrist=mimic("shoulder", 2, 0.1))
    whole, robot = load(tmp_path, text), load(tmp_path, text, locked={"shoulder": "30 deg"})
    assert robot.joint_names == ("elbow",)
    q, full = (
        robot.configuration({"elbow": 1}),
        whole.configuration({"elbow": 1, "shoulder": "30 deg"}),
    )
    assert_allclose(pose(robot, "hand", q), pose(whole, "hand", full), atol=1e-12)
    assert_allclose(
        shape_poses(robot, robot.collision_model(), q),
        shape_poses(whole, whole.collision_model(), full),
        atol=1e-12,
    )
    reduced = pin.buildReducedModel(whole.model, [1, 3], full)
    assert all(map(pin.Inertia.isApprox, robot.model.inertias, reduced.inertias))
    assert wbc.State(robot).jacobian("hand").shape == (6, 1)
    with pytest.raises(wbc.WbcError, match="is locked"):
        robot.dof("wrist")


def test_the_default_configuration_is_inside_the_limits(tmp_path):
    robot = load(tmp_path, arm(), limits={"elbow": {"lower": 1}, "wrist": {"upper": -1}})
    assert_allclose(robot.configuration(), [0, 1.1, -1.1])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"base": "planer"}, "Did you mean 'planar'"),
        ({"base_speed": (1, 1)}, "needs a mobile base"),
        ({"base": "planar", "base_speed": (1, 0)}, "positive"),
        ({"base": "planar", "base_speed": (math.inf, 1)}, "finite"),
        ({"locked": ["elbo"]}, "Did you mean 'elbow'"),
        ({"locked": {"shoulder": 3}}, "range is -2 to 2"),
        ({"locked": {"elbow": math.nan}}, "nan"),
        ({"locked": ["wrist"]}, "mimics 'shoulder'"),
        ({"locked": ["shoulder", "elbow"]}, "no joint that moves"),
        ({"locked": 3}, "list of joints"),
        ({"limits": {"elbo": {"speed": 1}}}, "Did you mean 'elbow'"),
        ({"limits": {"elbow": {"sped": 1}}}, "Did you mean 'speed'"),
        ({"limits": {"elbow": {"speed": 0}}}, "speed"),
        ({"limits": {"elbow": {"lower": 0}}}, "has no ends"),
        ({"limits": {"shoulder": {"lower": 3}}}, "no position is allowed"),
        ({"limits": {"shoulder": 3}}, "mapping"),
        ({"srdf": "gone.srdf"}, "does not exist"),
    ],
)
def test_bad_options(tmp_path, options, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        load(tmp_path, arm(elbow=TURNING, wrist=mimic("shoulder")), **options)


def test_a_second_base_is_refused():
    with pytest.raises(wbc.WbcError, match="base of its own"):
        wbc.Robot.load("mobile-ur16e", "planar")


@pytest.mark.parametrize("name", ["tool", "", None, 3, ["tool0"]])
def test_unknown_names_never_reach_pinocchio(name):
    for find in (FLOATING.frame, FLOATING.dof):
        with pytest.raises(wbc.WbcError, match="Unknown"):
            find(name)


@pytest.mark.parametrize(
    ("positions", "reason"),
    [
        ({"base": [0, 0, 0, 0, 0, 0, 0]}, "norm 1"),
        ({"base": [0, 0]}, "not 2 numbers"),
        ({"base_x": 1}, "Place a base"),
        ({"elbow_joint": math.nan}, "nan"),
        ({"elbow_joint": None}, "elbow_joint"),
        ({"elbow_joint": [1, 2]}, "shape"),
        ({"elbow_joint": 1, "ELBOW_JOINT": 2}, "twice"),
        ([1, 2], "mapping"),
    ],
)
def test_bad_positions(positions, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        FLOATING.configuration(positions)


def test_a_measured_state_must_be_complete(tmp_path):
    robot = load(tmp_path, arm(), "planar", locked=["wrist"])
    with pytest.raises(wbc.WbcError, match="lacks base, elbow"):
        robot.configuration({"shoulder": 1}, measured=True)
    measured = {"wrist": 0.0, "elbow": 2.1, "base": [1, 2, 0], "shoulder": 1}
    assert_allclose(robot.configuration(measured, measured=True), [1, 2, 1, 0, 1, 2.1])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.permutations(FLOATING.joint_names), st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_positions_go_in_and_out_by_name_in_any_order(names, angles):
    positions = dict(zip(names, angles, strict=True))
    assert FLOATING.positions(FLOATING.configuration(positions)) == positions


def test_integration_takes_any_array_or_says_why_not():
    q, v = FLOATING.configuration(), np.arange(12)
    expected = pin.integrate(FLOATING.model, q, 0.1 * v)
    backwards = np.flip(np.flip(q).copy())
    for pair in [
        (q, v),
        (list(q), list(v)),
        (backwards, 1.0 * v),
        (q.astype("f4"), v.astype("f4")),
    ]:
        assert_allclose(FLOATING.integrate(*pair, 0.1), expected)
    for bad in [
        (q[:-1], 1.0 * v, 0.1),
        (q, np.nan * v, 0.1),
        (q, 1.0 * v, math.nan),
        (q, None, 0.1),
    ]:
        with pytest.raises(wbc.WbcError):
            FLOATING.integrate(*bad)


def test_a_frame_agrees_with_pinocchio():
    robot = wbc.Robot.load("mobile-ur16e")
    state, q = wbc.State(robot), np.linspace(-1, 1, 9)
    state.update(q)
    for name in ("platform", "forearm_link", "tray"):
        frame = robot.frame(name)
        joint, offset = state.placements[frame.joint].reshape(4, 3), frame.offset.reshape(4, 3)
        assert_allclose(
            (offset @ joint[:3]).T + np.outer(joint[3], [0, 0, 0, 1]),
            pose(robot, name, q)[:3],
            atol=1e-12,
        )
        assert_allclose(frame.support, state.jacobian(name).any(axis=0))


def test_a_users_model_is_wrapped_unchanged(tmp_path):
    model = pin.buildModelFromXML(arm(), pin.JointModelFreeFlyer())
    before = pin.Model(model)
    robot = wbc.Robot(model, limits={"elbow": {"speed": 0.1}})
    assert robot.model is model and model == before
    assert (robot.base, robot.speed.tolist()) == ("floating", [1] * 6 + [1.5, 0.1, 1.5])


def test_a_users_geometry_follows_locking_and_a_new_base(tmp_path):
    model = pin.buildModelFromXML(arm())
    geometry = pin.buildGeomFromUrdf(model, str(write(tmp_path / "a.urdf", arm())), pin.COLLISION)
    options = {"base": "planar", "locked": {"wrist": 1}}
    own, loaded = (
        wbc.Robot(model, collision_model=geometry, **options),
        load(tmp_path, arm(), **options),
    )
    own, q = pickle.loads(pickle.dumps(own)), own.configuration({"base": [1, 2, 3], "elbow": 1})
    assert_allclose(
        shape_poses(own, own.collision_model(), q), shape_poses(loaded, loaded.collision_model(), q)
    )


def test_a_model_built_by_hand():
    model, geometry = pin.Model(), pin.GeometryModel()
    step = pin.SE3(np.eye(3), np.array([1.0, 0, 0]))
    for parent, joint in enumerate(
        [pin.JointModelRZ(), pin.JointModelSpherical(), pin.JointModelPX()]
    ):
        model.addJoint(parent, joint, step, f"j{parent}")
    geometry.addGeometryObject(pin.GeometryObject("ball", 3, step, coal.Sphere(0.1)))
    with pytest.warns(wbc.RobotWarning, match="No speed limit"):
        robot = wbc.Robot(model, collision_model=geometry, locked={"j0": math.pi / 2})
    assert robot.dof_names == ("j1_roll", "j1_pitch", "j1_yaw", "j2")
    assert robot.speed.tolist() == [1, 1, 1, 0.25]
    assert_allclose(
        shape_poses(robot, robot.collision_model(), robot.configuration())[0, :3, 3], [1, 3, 0]
    )
    assert model.nframes == 1


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
def test_a_model_built_with_mimic_on_moves_as_pinocchio_says(kind):
    text = arm(
        shoulder={"kind": kind},
        elbow=mimic("shoulder", -0.5, 0.3) | {"kind": kind, "axis": "0.6 0 0.8"},
    )
    model = pin.buildModelFromXML(text, mimic=True)
    robot, data, hand = wbc.Robot(model), model.createData(), model.getFrameId("hand")
    expected = pin.computeFrameJacobian(
        model, data, np.array([0.7, 0.2]), hand, pin.LOCAL_WORLD_ALIGNED
    )
    state = wbc.State(robot)
    state.update(robot.configuration({"shoulder": 0.7, "wrist": 0.2}))
    assert (model.nv, robot.leader.tolist(), state.motions.shape) == (2, [0, 0, 2], (3, 6))
    folding = [[1, 0], [robot.ratio[1], 0], [0, 1]]
    assert_allclose(state.jacobian("hand") @ folding, expected, atol=1e-12)


def test_what_is_not_a_usable_model():
    zero_axis = pin.buildModelFromXML(arm(elbow={"axis": "0 0 0"}))
    crossed = pin.buildModelFromXML(arm(elbow={"body": LIMIT.replace('"-2"', '"3"')}))
    for model, reason in [("ur16e", "Robot.load"), (zero_axis, "axis"), (crossed, "no position")]:
        with pytest.raises(wbc.WbcError, match=reason):
            wbc.Robot(model)


@pytest.mark.parametrize("base", ["fixed", "planar", "differential", "floating", "own joints"])
def test_positions_with_the_base_are_a_whole_measured_state(base):
    robot = (
        wbc.Robot.load("mobile-ur16e") if base == "own joints" else wbc.Robot.load("ur16e", base)
    )
    q = robot.integrate(robot.configuration(), np.linspace(2.5, 0.5, robot.nv), 1.0)
    assert_allclose(robot.configuration(robot.positions(q, base=True), measured=True), q)


def test_a_state_without_its_base_is_told_how_to_add_it():
    robot = wbc.Robot.load("ur16e", "differential")
    with pytest.raises(wbc.WbcError, match=r"\[x, y, yaw\].*base=True"):
        robot.configuration(robot.positions(robot.configuration()), measured=True)

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import on_every_base, pose, rig, run
from wbc.tasks.table import evaluate
from wbc_plugins.rolling_wheel import RollingWheel

CART = """<mujoco><worldbody><geom type="plane" size="9 9 1" pos="0 0 -0.1"/>
<body name="body"><freejoint/><geom type="box" size="0.2 0.1 0.02" mass="3" pos="-0.1 0 0"/>
<geom size="0.02" pos="-0.3 0 -0.08" condim="1" priority="1"/>
<body name="left" pos="0 0.2 0"><joint name="left" axis="0 1 0" armature="0.01"/>
<geom type="ellipsoid" size="0.1 0.01 0.1"/></body>
<body name="right" pos="0 -0.2 0"><joint name="right" axis="0 -1 0" armature="0.01"/>
<geom type="ellipsoid" size="0.1 0.01 0.1"/></body></body></worldbody>
<actuator><velocity joint="left" kv="5"/><velocity joint="right" kv="5"/></actuator>
<option integrator="implicitfast" cone="elliptic" impratio="10"/></mujoco>"""


def rows_at(robot, q, **parameters):
    state = wbc.State(robot)
    state.update(q)
    return evaluate(RollingWheel(**parameters), state)[1]


@on_every_base
@pytest.mark.parametrize("floor", [None, "head"])
def test_the_rows_are_the_velocity_of_the_rims_lowest_point(base, floor):
    robot, radius, shift = rig(base), 0.2, np.array([0.01, 0.03, -0.02])
    model, data = robot.model, robot.model.createData()
    hand = model.frames[model.getFrameId("hand")].placement
    angles = np.linspace(0, 2 * np.pi, 20000)
    # The rig's last joint turns about its x axis.
    rim = radius * np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]) + hand.act(shift)

    def wheel(q):
        pin.framesForwardKinematics(model, data, q)
        return data.oMf[model.getFrameId(floor or "universe")].actInv(
            data.oMi[model.getJointId("spin")]
        )

    for seed in range(3):
        q, v = pose(robot, seed), np.random.default_rng(seed).normal(size=robot.nv)
        lowest = rim[np.argmin(rim @ wheel(q).rotation[2])]
        before, after = (wheel(pin.integrate(model, q, t * v)).act(lowest) for t in (-1e-6, 1e-6))
        slip, ahead = (after - before) / 2e-6, np.cross(wheel(q).rotation[:, 0], [0, 0, 1])
        ahead /= np.linalg.norm(ahead)
        left = np.cross([0, 0, 1], ahead)
        given = {"frame": "hand", "offset": shift, "radius": radius, "relative_to": floor}
        rows = rows_at(robot, q, floor=0.1, **given)
        assert_allclose(rows.value, [0, 0, before[2] - 0.1], atol=1e-5)
        assert_allclose(rows.jacobian @ v, [ahead @ slip, left @ slip, slip[2]], atol=5e-4)
        rows = rows_at(robot, q, roller_angle="45 deg", **given)
        assert_allclose(rows.jacobian @ v, [(ahead + left) @ slip / 2**0.5, slip[2]], atol=5e-4)


@pytest.fixture
def robot(tmp_path):
    (tmp_path / "cart.xml").write_text(CART)
    with pytest.warns(wbc.RobotWarning):
        return wbc.Robot.load(tmp_path / "cart.xml", limits={"*": {"speed": 10.0}})


def wheels():
    return [RollingWheel(frame=side, radius=0.1) for side in ("left", "right")]


def test_its_wheel_speeds_drive_mujocos_cart_along_the_planned_arc(robot):
    mujoco = pytest.importorskip("mujoco")
    model = mujoco.MjModel.from_xml_string(CART)
    data, q, dt = mujoco.MjData(model), robot.configuration(), model.opt.timestep
    drive = wbc.create_task("joint_velocity", joints=robot.dof_names[:6])
    controller = wbc.Controller(robot, [wheels(), [drive]], acceleration_limit=10.0)
    for tick in range(1500):
        drive.target = min(tick / 200, 1.0) * np.array([0.2, 0, 0, 0, 0, 0.4])
        velocity = controller.step(q, dt).velocity
        q, data.ctrl[:] = robot.integrate(q, velocity, dt), velocity[6:]
        mujoco.mj_step(model, data)
    assert_allclose(velocity[6:], [1.2, -2.8], atol=1e-6)
    assert np.linalg.norm(q[:2]) > 0.5
    assert_allclose(data.qpos[:2], q[:2], atol=0.01)


def jog_cart(robot, twists, seconds, dt, limit, slip=0.0, **parameters):
    """The share of each (m/s, rad/s) that the base does, on every tick of its last second."""
    drive = wbc.create_task("frame_velocity", frame="body", expressed_in="tool", **parameters)
    levels = [[drive]] if robot.base == "differential" else [wheels(), [drive]]
    controller, q = wbc.Controller(robot, levels, acceleration_limit=limit), robot.configuration()
    shares, turn = [], robot.base_dofs[-1]
    for ahead, around in twists:
        drive.target = [ahead, 0, 0, 0, 0, around]
        for left in reversed(range(round(seconds / dt))):
            velocity = controller.step(q, dt).velocity
            q = robot.integrate(q, velocity + slip * np.eye(robot.nv)[1], dt)
            shares += [velocity[[0, turn]] / [ahead, around]] * (left * dt < 1.0)
    return np.array(shares)


@pytest.fixture(params=["wheels", "differential"])
def cart(request, robot):
    body = '<robot name="cart"><link name="body"/></robot>'
    return robot if request.param == "wheels" else wbc.Robot.load(body, "differential")


@pytest.mark.parametrize(("dt", "limit"), [(0.01, None), (0.01, 5.0), (0.05, 20.0)])
def test_a_turning_jog_keeps_its_speed(cart, dt, limit):
    assert_allclose(jog_cart(cart, [(0.3, 0.6)] * 4, 5.0, dt, limit), 1.0, atol=0.01)


@pytest.mark.parametrize(
    ("dt", "limit"), [(0.01, None), (0.01, 5.0), (0.01, 20.0), (0.05, 2.0), (0.05, 20.0)]
)
def test_a_cart_takes_up_each_new_twist(cart, dt, limit):
    twists = np.random.default_rng(0).choice([-0.5, -0.2, 0.2, 0.5], (5, 2))
    seconds = 3.0 + (16.0 / limit if limit else 0.0)  # A wheel's speed changes by up to 12 rad/s.
    assert_allclose(jog_cart(cart, twists, seconds, dt, limit), 1.0, atol=0.01)


@pytest.mark.parametrize(("limit", "knows_speed"), [(None, True), (5.0, True), (None, False)])
def test_a_cart_follows_a_pose_round_a_circle(robot, limit, knows_speed):
    radius, pace, gain, dt = 0.6, 0.5, 10.0, 0.05
    follow = wbc.create_task("frame_pose", frame="body", gain=gain)
    controller = wbc.Controller(robot, [wheels(), [follow]], acceleration_limit=limit)
    q, errors = robot.configuration(), []
    for time in np.arange(0.0, 30.0, dt):
        angle, rate = pace * (time + 3.0 * np.expm1(-time / 3.0)), -pace * np.expm1(-time / 3.0)
        turn = pin.exp3(np.array([0.0, 0.0, angle]))
        follow.target = pin.SE3(turn, radius * (np.eye(3) - turn)[:, 1]).homogeneous
        follow.target_velocity = knows_speed * rate * np.append(radius * turn[:, 0], [0, 0, 1])
        command = controller.step(q, dt)
        q, errors = robot.integrate(q, command.velocity, dt), [*errors, command.primary_error]
    lag = 0.0 if knows_speed else pace * np.hypot(radius, 1.0) / gain
    assert max(errors) < lag + 0.01 * 2.0 * radius


def test_a_fast_endless_joint_that_swings_a_link_is_not_taken_for_a_wheel():
    joints = "".join(
        f'<link name="{child}"/><joint name="to_{child}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/><origin xyz="{length} 0 0"/><axis xyz="0 0 1"/>'
        '<limit velocity="10" effort="1"/></joint>'
        for parent, child, kind, length in [
            ("root", "upper", "continuous", 0.0),
            ("upper", "lower", "continuous", 0.3),
            ("lower", "tip", "fixed", 0.1),
        ]
    )
    arm = wbc.Robot.load(f'<robot name="arm"><link name="root"/>{joints}</robot>')
    controller = wbc.Controller(arm, wbc.create_task("frame_position", frame="tip"))
    controller.step(arm.configuration({"to_lower": 1.0}), 0.01)
    assert_allclose(controller._tick.stack.program.ease[:2], (np.pi / 10) ** 2)


def test_a_cart_that_slips_sideways_is_jogged_on_its_other_axes(robot):
    axes = ["x", "z", "rx", "ry", "rz"]
    shares = jog_cart(robot, [(0.3, 0.6), (0.2, -0.4)], 4.0, 0.01, 20.0, slip=0.01, axes=axes)
    assert_allclose(shares, 1.0, atol=0.01)


def test_the_cart_cannot_be_pulled_sideways_or_off_the_floor(robot):
    pull = wbc.create_task("frame_position", frame="body", target=[0, 0.3, 0.2])
    q, _ = run(robot, robot.configuration(), 1.0, primary=wheels(), subtasks=[pull])
    assert_allclose(q[:3], 0, atol=1e-6)


def test_a_wheel_that_lies_flat_has_finite_rows():
    robot = wbc.Robot.load("ur16e")
    rows = rows_at(robot, robot.configuration(), frame="shoulder_link", radius=0.1)
    assert np.isfinite(rows.jacobian).all() and np.isfinite(rows.value).all()


@pytest.mark.parametrize("frame", ["chest", "universe"])
def test_a_frame_without_an_axle_is_refused(frame):
    with pytest.raises(wbc.WbcError, match="wheel's own link"):
        rows_at(rig(), pose(rig()), frame=frame, radius=0.1)

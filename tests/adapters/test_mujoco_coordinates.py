import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import arm, world
from wbc.adapters.mujoco import MujocoCoordinates

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")

# The joints of `arm()` in another order, behind a loose object.
SCENE = world(
    """<body pos="1 2 3"><freejoint/><geom size="1"/></body>
    <body><freejoint name="trunk"/><geom size="1"/>
      <body><joint name="wrist"/><joint name="elbow" axis="1 0 0"/><geom size="1"/></body>
      <body><joint name="shoulder"/><geom size="1"/></body>
    </body>"""
)


def test_a_urdf_robot_moves_as_its_twin_in_mujoco_does():
    robot = wbc.Robot.load(arm(elbow={"kind": "continuous"}), "floating", locked={"wrist": 0.7})
    model = mujoco.MjModel.from_xml_string(SCENE)
    bridge, random = MujocoCoordinates(robot, model), np.random.default_rng(0)
    q = robot.configuration({"base": [4, 5, 6, 0.3, 0.6, 0.9], "shoulder": 0.1, "elbow": 0.2})
    rest = model.qpos0 + np.eye(model.nq)[15] * 13
    qpos = bridge.qpos(q, rest)
    assert_allclose(qpos[:10], [1, 2, 3, 1, 0, 0, 0, 4, 5, 6])
    assert_allclose(qpos[14:], [0.7, 0.2 + 4 * np.pi, 0.1])
    velocity, dt = random.normal(size=robot.nv), 1e-6
    qvel = bridge.qvel(q, velocity)
    assert_allclose(bridge.velocity(qpos, qvel), velocity)
    mujoco.mj_integratePos(model, qpos, qvel, dt)
    assert_allclose(bridge.q(qpos), robot.integrate(q, velocity, dt), atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    ("text", "base", "reason"),
    [
        (arm().replace('"elbow"', '"knee"'), "fixed", "no joint for knee"),
        (arm(), "planar", "no joint for root_joint"),
        (arm(elbow={"kind": "prismatic"}), "fixed", "'elbow' is of another type"),
    ],
    ids=["name", "base", "type"],
)
def test_another_robot_is_refused(text, base, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        MujocoCoordinates(wbc.Robot.load(text, base), mujoco.MjModel.from_xml_string(SCENE))

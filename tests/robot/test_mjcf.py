import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import TETRAHEDRON, load, pose, shape_poses, write
from wbc.robot.robot import RobotWarning

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")

TWO_ARMS = """<mujoco model="pair">
  <compiler meshdir="assets" {compiler}/>
  <default>
    <joint axis="0 1 0" range="-1.5 2"/><geom type="capsule" size="0.03 0.1"/>
    <default class="slider"><joint type="slide" axis="1 1 0"/>
      <default class="boxy"><geom type="box" size="0.1 0.2 0.3" density="300"/></default>
    </default>
  </default>
  <asset><mesh file="part.obj" scale="0.1 0.2 0.1"/></asset>
  <worldbody>
    <geom name="floor" type="plane" size="1 1 1"/>
    <body name="a" pos="0.1 0.2 0.3" euler="0.3 0.5 0.7">
      <joint name="a1" pos="0 0.1 0.05" ref="0.4"/><joint name="a2" class="slider" ref="0.2"/>
      <geom fromto="0 0 0 0.2 0.1 0.3"/><geom size="0.05" zaxis="0 0 -1"/>
      <frame pos="0 0 0.2" axisangle="1 2 3 0.9" childclass="boxy">
        <geom size="0.05" xyaxes="0 1 0 -1 0.2 1"/>
        <body name="b" pos="0.2 0 0" quat="1 2 3 4">
          <joint name="b1"/><geom type="ellipsoid" mass="2"/>
          <site name="tip" pos="0.1 0 0.1" zaxis="1 1 0"/>
        </body>
      </frame>
    </body>
    <include file="second.xml"/>
  </worldbody>
  <equality><joint joint1="c1" joint2="a1" polycoef="0.01 -0.5 0 0 0"/></equality>
</mujoco>"""
SECOND = """<mujocoinclude><body name="c" pos="1 0 0">
  <joint name="c1" ref="0.1"/><geom type="cylinder" contype="0" conaffinity="0"/>
  <inertial pos="0.1 0 0" mass="3" fullinertia="1 1.2 1.4 0.1 0.2 0.05"/>
  <body name="d" pos="0 0 0.3"><joint name="d1" limited="false"/>
    <geom type="mesh" mesh="part" pos="0.1 0 0"/></body>
</body></mujocoinclude>"""


def world(bodies, rest=""):
    return f"<mujoco><worldbody>{bodies}</worldbody>{rest}</mujoco>"


@pytest.mark.parametrize("compiler", ["", 'angle="radian" eulerseq="zYx"', 'angle="radian"'])
def test_the_file_means_what_it_means_to_mujoco(tmp_path, compiler):
    mujoco = pytest.importorskip("mujoco")
    write(tmp_path / "second.xml", SECOND)
    write(tmp_path / "assets/part.obj", TETRAHEDRON)
    path = write(tmp_path / "pair.xml", TWO_ARMS.format(compiler=compiler))
    robot, model = wbc.Robot.load(path), mujoco.MjModel.from_xml_path(str(path))
    assert robot.joint_names == tuple(model.joint(i).name for i in range(model.njnt))
    data = mujoco.MjData(model)
    data.qpos = q = robot.configuration({"a1": 0.3, "a2": -0.4, "b1": 0.5, "d1": 1.0})
    mujoco.mj_forward(model, data)

    frames = {name: data.body(name) for name in "abcd"} | {"tip": data.site("tip")}
    for name, theirs in frames.items():
        expected = np.column_stack([theirs.xmat.reshape(3, 3), theirs.xpos])
        assert_allclose(pose(robot, name, q)[:3], expected, atol=1e-9)
    shapes = shape_poses(robot, robot.collision_model(), q)
    assert len(shapes) == 5
    assert_allclose(shapes[:4, :3, 3], data.geom_xpos[1:5], atol=1e-9)
    assert_allclose(shapes[:4, :3, :3].reshape(4, 9), data.geom_xmat[1:5], atol=1e-9)
    assert_allclose(np.column_stack([robot.lower, robot.upper])[1:4], model.jnt_range[1:4])
    assert robot.upper[4] == np.inf
    assert_allclose(data.efc_pos[: data.ne], [0], atol=1e-12)
    inertia = np.zeros((5, 5))
    for column, unit in zip(inertia, np.eye(5), strict=True):
        mujoco.mj_mulM(model, data, column, unit)
    assert_allclose(
        np.triu(pin.crba(robot.model, robot.model.createData(), q)), np.triu(inertia), atol=1e-6
    )


FLYER = '<body name="a" pos="0 0 1"><freejoint/><body name="b"><joint name="j"/></body></body>'


def test_a_free_joint_is_an_unbounded_floating_base(tmp_path):
    robot = load(tmp_path, world(FLYER))
    assert robot.base == "floating" and np.isinf(robot.upper).all()
    assert_allclose(pose(robot, "a", robot.configuration({"base": [5, 0, 2]}))[:3, 3], [5, 0, 2])


def test_the_one_metre_box_of_pinocchios_reader_is_ignored(tmp_path):
    path = write(
        tmp_path / "flyer.xml", world(FLYER).replace("<freejoint/>", '<freejoint/><geom size="1"/>')
    )
    assert np.isinf(wbc.Robot(pin.buildModelFromMJCF(str(path))).upper[:6]).all()


def test_a_loose_object_is_no_part_of_the_robot(tmp_path):
    robot = load(
        tmp_path, world('<body name="cube"><freejoint/></body><body><joint name="j"/></body>')
    )
    assert robot.dof_names == ("j",)
    assert "'cube' is scenery" in robot.notes[-1]


def test_a_closed_loop_is_reported(tmp_path):
    loop = '<equality><connect body1="b" anchor="0 0 0"/></equality>'
    with pytest.warns(RobotWarning, match="<connect> is not kept"):
        load(tmp_path, world(FLYER, loop))


def test_a_missing_mesh_stops_only_collision(tmp_path):
    body = '<body name="a"><joint/><geom type="mesh" mesh="gone"/></body>'
    robot = load(tmp_path, world(body, '<asset><mesh file="gone.stl"/></asset>'))
    with pytest.raises(wbc.WbcError, match=r"gone\.stl is missing"):
        robot.collision_model()


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        ('<include file="robot.urdf"/>', "included twice"),
        ('<include file="gone.xml"/>', "does not exist"),
        ('<replicate count="2"/>', "not supported"),
        ('<body name="a"><joint axis="0 0 0"/></body>', "'a': An axis"),
        ('<body><joint class="nobody"/></body>', "default class"),
        ('<body><joint name="j"/><joint name="j"/></body>', "Two joints"),
        ('<body><joint/><geom type="box" size="1"/></body>', "3 positive numbers"),
        ("<body><jiont/></body>", "Unknown element"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, bodies, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        load(tmp_path, world(bodies))

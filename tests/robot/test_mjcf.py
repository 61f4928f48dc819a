import pickle
import re
import warnings

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.against_mujoco import assert_agrees
from tests.robot.samples import MJCF_ARM as ARM
from tests.robot.samples import TETRAHEDRON, load, pose, shape_poses, world, write
from wbc import RobotWarning
from wbc.collision.contact import ContactJudge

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
COUPLED = '<equality><joint joint1="elbow" joint2="shoulder" polycoef="0.1 -0.5 0 0 0"/></equality>'
PART = '<asset><mesh file="part.obj" scale="0.1 0.2 0.3"/></asset>'
PLY = (
    "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
    "property float z\nelement face 4\nproperty list uchar int vertex_indices\nend_header\n"
    "0 0 0\n1 0 0\n0 1 0\n0 0 1\n3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3\n"
)


@pytest.mark.parametrize("compiler", ["", 'angle="radian" eulerseq="zYx"', 'angle="radian"'])
def test_the_file_means_what_it_means_to_mujoco(tmp_path, compiler):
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
    assert_allclose(pose(robot, "a", robot.poses["qpos0"])[:3, 3], [0, 0, 1])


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
        (
            '<replicate count="9999"><replicate count="9999"><site/></replicate></replicate>',
            "limit",
        ),
        ('<body><joint/><site name="a" pos="0 nan 0"/></body>', "pos of site 'a'"),
        ('<body name="a"><joint axis="0 0 0"/></body>', "axis too small"),
        ('<body><joint class="nobody"/></body>', "default class"),
        ('<body><joint name="j"/><joint name="j"/></body>', "repeated name 'j'"),
        ('<body><joint/><geom type="box" size="1"/></body>', "must be positive"),
        ("<body><jiont/></body>", "'jiont', line 1"),
    ],
)
def test_a_bad_file_is_refused_without_noise(tmp_path, monkeypatch, capfd, bodies, reason):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wbc.WbcError, match=reason):
        load(tmp_path, world(bodies))
    assert capfd.readouterr() == ("", "")
    assert [path.name for path in tmp_path.iterdir()] == ["robot.urdf"]


def test_a_model_that_attaches_itself_is_refused(tmp_path):
    path = write(tmp_path / "a.xml", world(ARM, '<asset><model name="a" file="a.xml"/></asset>'))
    with pytest.raises(wbc.WbcError, match="attaches itself"):
        wbc.Robot.load(path)


@pytest.mark.parametrize(
    "text",
    [
        world(
            ARM,
            '<compiler boundmass="2" boundinertia="0.1" inertiagrouprange="1 2" settotalmass="7"/>',
        ),
        world(ARM, '<default><equality active="false"/></default>' + COUPLED),
        world(ARM, COUPLED),
        world(f'<body mocap="true" pos="1 0 1" euler="10 20 30">{ARM}</body>'),
        world(f'<replicate count="3" euler="0 0 120" offset="0.3 0 0">{ARM}</replicate>'),
        world(ARM.replace('<geom size="0.04"/>', '<geom type="capsule" mesh="part"/>'), PART),
        world(
            ARM.replace('<geom size="0.04"/>', '<geom type="mesh" mesh="part"/>'),
            PART.replace("/>", ' refpos="0.1 0 0.2" refquat="1 2 3 4"/>'),
        ),
        world(
            '<body pos="0 1 0"><attach model="arm" body="upper" prefix="left/"/></body>',
            '<asset><model name="arm" file="parts/arm.xml"/></asset>',
        ),
    ],
    ids=["masses", "inactive", "mimic", "mocap", "replicate", "fitted", "refpos", "attach"],
)
def test_what_the_compiler_does_is_kept(tmp_path, text):
    write(tmp_path / "part.obj", TETRAHEDRON)
    write(tmp_path / "parts/arm.xml", world(ARM))
    path = write(tmp_path / "robot.xml", text)
    with warnings.catch_warnings(action="ignore"):
        model = mujoco.MjSpec.from_file(str(path)).compile()
    assert_agrees(pickle.loads(pickle.dumps(wbc.Robot.load(path))), model)
    assert_agrees(wbc.Robot(model), model)


def test_unnamed_parts_are_numbered_in_the_order_of_the_file():
    robot = wbc.Robot.load(
        world(
            '<site name="s"/><body><joint/><site name="t"/><body><joint/></body><site name="u"/>'
            '<frame><camera name="c"/><body/></frame></body>',
            '<compiler fusestatic="true"/>',
        )
    )
    assert robot.frame_names == (
        *("universe", "s", "joint_1", "body_2", "t", "joint_2", "body_5", "u", "c", "body_9"),
    )


def test_a_site_is_found_whatever_else_has_its_name():
    twins = '<site name="hand" pos="0 0 0.1"/><camera name="hand" pos="0 0 0.2"/><site '
    robot = wbc.Robot.load(world(ARM.replace("<site ", twins).replace('"elbow"', '"hand"')))
    state = wbc.State(robot)
    with warnings.catch_warnings(action="error"):
        heights = [state.position(f"{kind}:hand")[2] for kind in ("body", "site", "camera")]
        assert_allclose(state.position("site:tip"), state.position("tip"))
    assert_allclose(heights, [0.1, 0.2, 0.3])
    with pytest.warns(RobotWarning, match="'site:hand' lies elsewhere"):
        assert state.position("hand")[2] == pytest.approx(0.1)
    assert {"site:hand", "camera:hand"} == {name for name in robot.frame_names if ":" in name}
    with pytest.raises(wbc.WbcError, match="Unknown frame 'site:upper'"):
        robot.frame("site:upper")


def test_keyframes_are_named_poses():
    keys = '<keyframe><key name="home" qpos="0.3 -0.4"/><key name="far" qpos="0 3"/></keyframe>'
    robot = wbc.Robot.load(world(ARM, f'{keys}<size nkey="4"/>'))
    assert list(robot.poses) == ["home", "far"]
    assert_allclose(robot.configuration({"elbow": 1}, pose="Home"), [0.3, 1])
    assert "Pose 'far' is out of range for: elbow." in robot.notes
    moved = wbc.Robot.load(world(ARM, keys), "planar", locked=["shoulder"])
    assert moved.positions(moved.poses["home"], base=True) == {"base": [0, 0, 0], "elbow": -0.4}
    with pytest.raises(wbc.WbcError, match="Did you mean 'home'"):
        robot.configuration(pose="hme")


TENDON = '<tendon><fixed name="cable" {}><joint joint="elbow" coef="1"/></fixed></tendon>'


@pytest.mark.parametrize(
    ("rest", "note"),
    [
        (TENDON.format('range="-1 1"'), "range of a tendon is not kept: cable"),
        (TENDON.format("") + '<equality><tendon tendon1="cable"/></equality>', "<tendon>"),
        (COUPLED.replace("0.1 -0.5 0", "0 1 1"), "not linear"),
        ('<equality><joint joint1="elbow"/></equality>', "lock 'elbow'"),
        (COUPLED + '<equality><joint joint1="shoulder" joint2="elbow"/></equality>', "already"),
        (COUPLED + '<option><flag equality="disable"/></option>', "turns equalities off"),
        (
            '<worldbody><body name="mouse" mocap="true"/></worldbody>'
            '<equality><weld body1="mouse" body2="hand"/></equality>',
            "'mouse' is scenery",
        ),
    ],
)
def test_a_constraint_that_is_not_kept_is_warned_of(rest, note):
    with pytest.warns(RobotWarning, match=note):
        robot = wbc.Robot.load(world(ARM, rest), limits={"*": {"speed": 1}})
    assert note in " ".join(robot.notes) and not robot.loops


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (world(ARM, '<sensor><jointpos joint="nobody"/></sensor>'), "sensors.* left out.*nobody"),
        (world(ARM, '<option of_another_release="1"/>'), "options are left out"),
        (world(ARM.replace('<geom size="0.04"/>', "")), "would not simulate these masses"),
        (world(ARM, '<asset><texture name="t" type="2d" file="gone.png"/></asset>'), "^"),
        (world(ARM, '<asset><hfield name="h" file="gone.png" size="1 1 1 1"/></asset>'), "^"),
        ('<!-- a -- b --><?xml version="1.0"?>' + world(ARM), "^"),
    ],
)
def test_a_fault_that_kinematics_does_not_need_stops_nothing(tmp_path, text, note):
    robot, q = load(tmp_path, text), np.array([0.3, 0.4])
    assert_allclose(pose(robot, "tip", q), pose(wbc.Robot.load(world(ARM)), "tip", q))
    assert re.search(note, " ".join(robot.notes))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_includes_in_any_encoding_keep_their_own_meshes(tmp_path, encoding):
    write(tmp_path / "parts/part.obj", TETRAHEDRON)
    text = ARM.replace("elbow", "coudé").replace('size="0.04"', 'type="mesh" mesh="part"')
    write(tmp_path / "parts/robot.xml", world(text, PART).encode(encoding))
    path = write(tmp_path / "robot.xml", '<mujoco><include file="parts/robot.xml"/></mujoco>')
    robot = wbc.Robot.load(path)
    assert robot.joint_names == ("shoulder", "coudé") and robot.collision_model().ngeoms == 2
    assert robot.files == (path, tmp_path / "parts/robot.xml")


def test_only_the_meshes_that_are_unusable_are_lost(tmp_path):
    files = {"seen/a.obj": TETRAHEDRON, "junk.stl": "version 1", "hit/a.obj": None, "b.ply": PLY}
    for name, content in files.items():
        if content:
            write(tmp_path / name, content)
    meshes = "".join(f'<mesh name="m{i}" file="{name}"/>' for i, name in enumerate(files))
    geoms = "".join(f'<geom type="mesh" mesh="m{i}"/>' for i in range(len(files)))
    with pytest.warns(RobotWarning, match="mass of 'a' is incomplete"):
        robot = load(
            tmp_path, world(f'<body name="a"><joint/>{geoms}</body>', f"<asset>{meshes}</asset>")
        )
    sound, junk, missing, foreign = (shape.fault for shape in robot.shapes["collision"])
    assert (sound, foreign, missing) == ("", "", "mesh hit/a.obj is missing")
    assert "junk.stl cannot be read" in junk
    assert robot.model.inertias[1].mass == pytest.approx(2 * 1000 / 6, rel=1e-6)


def test_the_scene_is_as_far_away_as_in_mujoco(tmp_path):
    write(tmp_path / "part.obj", TETRAHEDRON)
    around = """<geom name="floor" type="plane" size="0.1 0.1 1" pos="0 0 -0.3" euler="5 10 0"/>
      <geom name="ghost" size="1" contype="0" conaffinity="0"/>
      <geom name="self" type="mesh" mesh="part" pos="0.7 0 0" euler="0 20 30"/>
      <body name="table" pos="0 1 0" euler="0 0 40"><geom type="box" size="0.3 0.2 0.1"/></body>
      <body pos="0 -1 0" euler="30 0 0"><freejoint/>
        <geom name="can" type="cylinder" size="0.1 0.2"/></body>"""
    path = write(tmp_path / "scene.xml", world(ARM + around, PART))
    robot, model, obstacles = (
        wbc.Robot.load(path),
        mujoco.MjModel.from_xml_path(str(path)),
        wbc.Obstacles(),
    )
    for obstacle in robot.scene():
        obstacles.add(*obstacle)
    assert obstacles.names == ["floor", "self_", "table[0]", "can"]
    data = mujoco.MjData(model)
    data.qpos[:2] = 0.5, 0.4
    mujoco.mj_forward(model, data)
    expected = [
        min(mujoco.mj_geomDistance(model, data, own, other, 9, None) for own in (3, 4))
        for other in (0, 2, 5, 6)
    ]
    assert_allclose(
        ContactJudge(robot, obstacles, False).distances(data.qpos[:2]), expected, atol=1e-4
    )
    assert [each.name for each in robot.scene(["Can"])] == ["can"]
    assert "table[0]" not in [each.name for each in wbc.Robot.load(path, "planar").scene()]

import codecs
import os
import pickle
from itertools import pairwise

import coal
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import BALL, TETRAHEDRON, arm, joint, load, mesh, mimic, pose, write
from wbc.robot import files
from wbc.robot.robot import RobotWarning

ACCENTED = "<!-- 90° -- é -->\n" + arm().replace("elbow", "coudé")


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{ACCENTED}'


@pytest.mark.parametrize(
    "content",
    [
        ACCENTED.encode("utf-8-sig"),
        ACCENTED.encode("utf-16"),
        ACCENTED.encode("utf-16-le"),
        ACCENTED.encode("utf-32"),
        codecs.BOM_UTF16_BE + declared("UTF-8").encode("utf-16-be"),
        ACCENTED.encode("cp1252"),
        declared("cp850").encode("cp850"),
        declared("ISO-8859-1").encode("utf-8"),
        declared("nonsense").encode("cp1252"),
        ("\n  " + declared("UTF-8")).replace("\n", "\r\n").encode(),
    ],
    ids=range(10),
)
def test_every_encoding_gives_the_same_robot(tmp_path, content):
    robot, clean = load(tmp_path, content), load(tmp_path, ACCENTED)
    assert robot.joint_names == ("shoulder", "coudé", "wrist")
    assert robot.model == clean.model


def limit(text):
    return {"body": f"<limit {text}/>"}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        (arm()[:-12], "line 6"),
        (bytes(range(256)), "Not well-formed"),
        ("<sdf/>", "<sdf>"),
        ("<robot/>", "no links"),
        ('<robot><link name="a"/></robot>', "no joint that moves"),
        (arm(extra='<link name="stray"/>'), "Two root links"),
        (arm(extra='<link name="hand"/>'), "'hand' is not unique"),
        (arm(extra=joint("again", "root", "hand")), "child of two joints"),
        (arm(extra=joint("back", "hand", "root")), "own ancestor"),
        (arm(extra=joint("far", "hand", "nowhere")), "no link 'nowhere'"),
        (arm(extra='<link name="tip"/>' + joint("wrist", "hand", "tip")), "'wrist' is not unique"),
        (arm(elbow={"kind": "revolut"}), "Did you mean 'revolute'"),
        (arm(elbow={"axis": "0 0 0"}), "'elbow': Its axis is zero"),
        (arm(elbow={"axis": "0 nan 1"}), "3 numbers"),
        (arm(elbow={"kind": "planar"}), "axis must be 0 0 1"),
        (arm(elbow=limit('lower="1" upper="-1" velocity="1"')), "no position is allowed"),
        (arm(elbow=limit('lower="-1,5" upper="1" velocity="1"')), "'-1,5'"),
        (arm(elbow=limit('Lower="-1" upper="1" velocity="1"')), "written 'lower'"),
        (arm(elbow=limit('lowr="-1" uper="1" velocity="1"')), "written 'lower'"),
        (arm(elbow={"body": '<limits lower="-1" upper="1"/>'}), "written <limit>"),
        (arm().replace("rpy=", "ryp="), "written 'rpy'"),
        (arm().replace("<origin", "<orgin"), "written <origin>"),
        (arm().replace('value="2"', 'value="-2"'), "mass is negative"),
        (arm(shoulder={"kind": "floating"}, elbow=mimic("shoulder")), "mimics 'shoulder'"),
        (arm().replace("0.1 0 0.3", "1e300 0 0"), "ordinary size"),
        (arm(elbow=mimic("nobody")), "mimics 'nobody'"),
        (arm(elbow=mimic("wrist"), wrist=mimic("elbow")), "loop"),
        ('<!DOCTYPE r [<!ENTITY a "b">]>' + arm(), "entities"),
        ("<robot>" + "<a>" * 5000, "200 deep"),
        ("<robot>" + '<link name="a"/>' * 2500 + "</robot>", "2000 joints"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_file_is_refused_with_its_reason_and_no_noise(tmp_path, capfd, content, reason):
    with pytest.raises(wbc.WbcError, match=reason):
        load(tmp_path, content)
    assert capfd.readouterr() == ("", "")


def test_size_limits(tmp_path):
    with pytest.raises(wbc.WbcError, match="limit of 16,777,216 bytes"):
        load(tmp_path, arm() + " " * files.MOST_BYTES)
    names = ["hand", *(f"l{i}" for i in range(300))]
    snake = "".join(f'<link name="{b}"/>' + joint(f"j{b}", a, b) for a, b in pairwise(names))
    with pytest.raises(wbc.WbcError, match="303 DOFs, over the limit"):
        load(tmp_path, arm(extra=snake))
    assert load(tmp_path, arm(extra=snake), locked=[f"j{name}" for name in names[1:]]).nv == 3


def test_what_is_not_a_robot_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for source, reason in [
        ("ur16", "Did you mean 'ur16e'"),
        (tmp_path / "gone.urdf", "does not exist"),
        (tmp_path, "not a regular file"),
        (tmp_path / "pipe", "not a regular file"),
        ("package://nowhere/arm.urdf", "package_dirs"),
        (None, "must be a path"),
        ("robot name", "does not exist"),
    ]:
        with pytest.raises(wbc.WbcError, match=reason):
            wbc.Robot.load(source)


def test_omitted_limits_are_not_read_as_zero(tmp_path):
    with pytest.warns(RobotWarning, match="No speed limit.*elbow.*No position limits.*elbow"):
        robot = load(tmp_path, arm(elbow=limit('velocity="0" effort="1"')))
    assert (robot.lower[1], robot.upper[1], robot.speed[1]) == (-np.inf, np.inf, 1.0)


def test_a_range_of_zero_is_kept_and_reported(tmp_path):
    with pytest.warns(RobotWarning, match="cannot move: elbow"):
        robot = load(tmp_path, arm(elbow=limit('lower="0" upper="0" velocity="1"')))
    assert robot.lower[1] == robot.upper[1] == 0


@pytest.mark.filterwarnings("error")
def test_overrides_repair_a_file_without_a_warning(tmp_path):
    broken = arm(elbow=limit('lower="1" upper="-1"'))
    limits = {
        "Elbow": {"lower": "-90 deg", "upper": 1, "speed": 2},
        "*": {"speed": 0.5, "acceleration": 4},
    }
    robot = load(tmp_path, broken, limits=limits)
    assert_allclose([robot.lower[1], robot.model.lowerPositionLimit[1]], -np.pi / 2)
    assert_allclose([robot.speed, robot.model.velocityLimit], [[0.5, 2, 0.5]] * 2)
    assert_allclose(robot.acceleration, 4)


def test_a_long_axis_turns_as_a_unit_one(tmp_path):
    long, unit = (load(tmp_path, arm(elbow={"axis": axis})) for axis in ("0 3 4", "0 0.6 0.8"))
    assert_allclose(pose(long, "hand", np.ones(3)), pose(unit, "hand", np.ones(3)), atol=1e-12)


def test_a_link_and_a_joint_may_share_a_name(tmp_path):
    robot = load(tmp_path, arm().replace('"shoulder"', '"hand"'))
    assert (robot.dof("hand"), robot.frame("hand").joint) == (0, 3)
    locked = load(tmp_path, arm().replace('"shoulder"', '"upper"'), "floating", locked=["upper"])
    assert locked.joint_names == ("elbow", "wrist")


@pytest.mark.parametrize("version", ["", 'version="1.1"'])
def test_a_capsule_takes_no_other_shape_with_it(tmp_path, capfd, version):
    capsule = '<collision><geometry><capsule radius="0.1" length="0.4"/></geometry></collision>'
    robot = load(tmp_path, arm(hand=capsule + BALL).replace("<robot", f"<robot {version}"))
    first, second = (item.geometry for item in robot.collision_model().geometryObjects)
    assert (type(first), first.halfLength, type(second)) == (coal.Capsule, 0.2, coal.Sphere)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("address", "package_dirs"),
    [
        ("../meshes/my part.obj", []),
        ("..\\meshes\\my part.obj", []),
        ("file://{root}/arm_pkg/meshes/my%20part.obj", []),
        ("package://arm_pkg/meshes/my part.obj", []),
        ("package://renamed/meshes/my part.obj", []),
        ("package://other/part.obj", ["far"]),
        ("package://other/part.obj", ["far/other"]),
    ],
)
def test_meshes_are_found_from_any_folder(tmp_path, monkeypatch, address, package_dirs):
    write(tmp_path / "arm_pkg/meshes/my part.obj", TETRAHEDRON)
    write(tmp_path / "arm_pkg/package.xml", "<package><name>renamed</name></package>")
    write(tmp_path / "far/other/part.obj", TETRAHEDRON)
    write(
        tmp_path / "arm_pkg/urdf/arm.urdf",
        arm(hand=mesh(address.format(root=tmp_path), "0.1 0.2 0.3")),
    )
    monkeypatch.chdir(tmp_path)
    robot = wbc.Robot.load("arm_pkg/urdf/arm.urdf", package_dirs=package_dirs)
    monkeypatch.chdir("/")
    (item,) = pickle.loads(pickle.dumps(robot)).collision_model().geometryObjects
    assert_allclose(item.geometry.vertices().max(axis=0), [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        (mesh("package://gone/hand.stl"), "'hand': mesh package://gone/hand.stl is missing"),
        (mesh("junk.stl"), "cannot read mesh .*junk.stl"),
        ('<collision><geometry><cone radius="1"/></geometry></collision>', "<cone>"),
        ('<collision><geometry><box size="1 1"/></geometry></collision>', "3 numbers"),
    ],
)
def test_a_bad_shape_stops_only_what_needs_it(tmp_path, capfd, shape, reason):
    write(tmp_path / "junk.stl", "not a mesh")
    robot = load(tmp_path, arm(hand=shape + BALL + mesh("gone.dae", tag="visual")))
    assert robot.visual_model().ngeoms == 1
    with pytest.raises(wbc.WbcError, match=reason):
        robot.collision_model()
    assert capfd.readouterr() == ("", "")


def test_colours_come_from_named_materials(tmp_path):
    visual = BALL.replace("</collision>", '<material name="red"/></visual>').replace(
        "collision", "visual"
    )
    robot = load(
        tmp_path, arm(hand=visual, extra='<material name="red"><color rgba="1 0 0 1"/></material>')
    )
    assert_allclose(robot.visual_model().geometryObjects[0].meshColor, [1, 0, 0, 1])

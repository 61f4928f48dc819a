"""Every URDF in example-robot-data is controlled, or is refused for a reason checked here."""

import os
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.robot.samples import pose, shape_poses
from wbc.cli.init import init_scenario
from wbc.collision.contact import ContactJudge
from wbc.scenario import starter

try:
    SHARE = Path(metadata.distribution("example-robot-data").locate_file("cmeel.prefix/share"))
except metadata.PackageNotFoundError:
    pytest.skip("needs the extra `robots`", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("ignore::wbc.robot.robot.RobotWarning")
URDFS = sorted(SHARE.glob("example-robot-data/**/*.urdf"))
DT = 0.02
# Reading every mesh takes minutes, so most robots go without their shapes unless this is set.
SAMPLE = ("allegro_left_hand", "baxter", "icub", "panda", "pr2", "ur5_robot")
WITH_SHAPES = [path for path in URDFS if path.stem in SAMPLE or os.environ.get("WBC_ALL_SHAPES")]


@pytest.mark.parametrize("path", URDFS, ids=lambda path: path.stem)
def test_it_is_controlled_or_truly_refused(path, tmp_path, capfd, monkeypatch):
    tree = ElementTree.parse(path).getroot()
    moving = [joint for joint in tree.findall("joint") if joint.get("type") != "fixed"]
    leaders = {mimic.get("joint") for joint in moving for mimic in joint.findall("mimic")}
    if tree.find("link") is None or leaders - {joint.get("name") for joint in moving}:
        with pytest.raises(wbc.WbcError, match="mimics" if leaders else "no links"):
            wbc.Robot.load(path)
        return

    if path not in WITH_SHAPES:
        monkeypatch.setattr(starter, "_why_unjudged", lambda robot: "Left out.")
    init_scenario(str(path), tmp_path / "job.yaml", base="fixed" if moving else "floating")
    warned = capfd.readouterr().err
    scenario = wbc.load_scenario(tmp_path / "job.yaml")
    robot, controller, q = scenario.robot, scenario.controller(), scenario.initial_q
    is_judged = scenario.settings.requirements.self_collision
    assert is_judged == (path in WITH_SHAPES and bool(robot.shapes["collision"]))
    assert is_judged == ("nor judged" not in warned)
    assert all(line.startswith("Warning: ") for line in warned.splitlines())
    assert "singularities" not in warned
    judge = ContactJudge(robot, self_collision=is_judged)
    for _ in range(200):
        assert (judge.distances(q) > 0).all()
        command = controller.step(q, DT)
        assert command.ok and np.all(np.abs(command.velocity) <= robot.speed + 1e-9)
        q = robot.integrate(q, command.velocity, DT)
    task = scenario.settings.primary[0]
    assert_allclose(pose(robot, task["frame"], q)[:3, 3], task["target"], atol=1e-3)
    for name, position in robot.positions(q).items():
        assert (
            robot.lower[robot.dof(name)] - 1e-9 <= position <= robot.upper[robot.dof(name)] + 1e-9
        )
    if moving:
        theirs = pin.buildModelFromUrdf(str(path))
        data = theirs.createData()
        pin.framesForwardKinematics(theirs, data, q)
        expected = data.oMf[theirs.getFrameId(task["frame"], pin.BODY)].homogeneous
        assert_allclose(pose(robot, task["frame"], q), expected, atol=1e-9)
        assert pin.computeTotalMass(robot.model) == pytest.approx(pin.computeTotalMass(theirs))


def test_the_panda_has_the_shapes_that_pinocchio_reads():
    robot = wbc.Robot.load("package://example-robot-data/robots/panda_description/urdf/panda.urdf")
    theirs = pin.buildGeomFromUrdf(
        robot.model, str(robot.source), pin.COLLISION, package_dirs=[str(SHARE)]
    )
    ours, q = robot.collision_model(), robot.configuration({"panda_joint2": 0.5})
    assert_allclose(shape_poses(robot, ours, q), shape_poses(robot, theirs, q), atol=1e-9)
    assert_allclose(*(model.geometryObjects[0].geometry.vertices() for model in (ours, theirs)))
    assert robot.srdf.name == "panda.srdf"

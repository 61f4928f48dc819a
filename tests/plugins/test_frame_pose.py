import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import wbc
from tests.plugins.rig import (
    Bench,
    as_primary,
    on_every_base,
    passes_every_check,
    pose,
    rig,
)

TARGET = pin.SE3(pin.rpy.rpyToMatrix(0.3, -0.4, 0.5), np.array([0.5, -0.1, 0.7]))
LINE = {"type": "line", "start": [0, 0, 0], "end": [-0.1, 0.1, 0.05], "duration": 3}


@on_every_base
@pytest.mark.parametrize("reference", [None, "chest", "head"])
def test_rows_equal_the_literal_form(base, reference):
    twist = np.array([0.1, -0.2, 0.3, 0.4, 0.5, -0.6])
    bench = Bench(
        "frame_pose",
        rig(base),
        frame="hand",
        relative_to=reference,
        target=TARGET,
        target_velocity=twist,
    )

    def literal(target):
        seen = bench.placement("hand", reference)
        turn = Rotation.from_matrix(seen.rotation @ target.rotation.T).as_rotvec()
        return np.r_[seen.translation - target.translation, turn]

    def moved(time):
        return pin.SE3(
            pin.exp3(time * twist[3:]) @ TARGET.rotation, TARGET.translation + time * twist[:3]
        )

    for seed in range(8):
        assert_allclose(bench.at(pose(bench.robot, seed)), literal(TARGET), atol=1e-12)
        assert_allclose(
            bench.rows.drift, (literal(moved(1e-6)) - literal(moved(-1e-6))) / 2e-6, atol=1e-7
        )


@on_every_base
@pytest.mark.parametrize("options", [{}, {"relative_to": "head"}, {"axes": ["x", "z", "ry"]}])
def test_checks(base, options):
    passes_every_check(
        "frame_pose", base, moving=True, frame="hand", path=LINE, relative=True, **options
    )


def test_as_primary():
    before, after = as_primary("frame_pose", frame="hand", target=TARGET)
    assert np.abs(before).max() > 0.1 > 1e-6 > np.abs(after).max()


def test_a_mask_picks_rows():
    whole = Bench("frame_pose", frame="hand", target=TARGET)
    part = Bench("frame_pose", frame="hand", target=TARGET, axes=["Y", "rz"])
    assert [(row.name, row.unit) for row in part.declared] == [("y", "m"), ("rz", "rad")]
    assert_allclose(part.rows.value, whole.rows.value[[1, 5]])
    assert_allclose(part.rows.jacobian, whole.rows.jacobian[[1, 5]])


@pytest.mark.parametrize(
    "target",
    [
        TARGET.homogeneous,
        TARGET.homogeneous.tolist(),
        TARGET.homogeneous.astype(np.float32),
        TARGET.homogeneous.round(3),
        {"position": (0.5, -0.1, 0.7), "rpy": [0.3, "-22.9183 deg", 0.5]},
        {
            "Position": TARGET.translation,
            "quaternion": Rotation.from_matrix(TARGET.rotation.copy()).as_quat(),
        },
    ],
)
def test_every_spelling_of_a_target_agrees(target):
    wanted = Bench("frame_pose", frame="hand", target=TARGET).at()
    assert_allclose(Bench("frame_pose", frame="hand", target=target).at(), wanted, atol=1e-3)
    bench = Bench("frame_pose", frame="hand")
    bench.task.target = target
    assert_allclose(bench.at(), wanted, atol=1e-3)
    rotation = bench.task.target[:3, :3]
    assert_allclose(rotation @ rotation.T, np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    "target",
    [
        [1, 2],
        [0, 0, np.nan],
        np.array([0, 0, np.inf]),
        np.array([0, 0, 1j]),
        [[1, 2, 3], [4]],
        [None, 1, 2],
        "up",
        7,
        np.diag([1.0, 1.0, -1.0]),
        2 * np.eye(4),
        TARGET.homogeneous.T,
        pin.SE3(np.eye(3), np.full(3, np.nan)),
        {},
        {"quaternion": [0, 0, 0, 0]},
        {"rpy": [0, 0, 0], "quaternion": [0, 0, 0, 1]},
        {"postion": [0, 0, 0]},
    ],
)
def test_a_bad_target_is_refused_and_the_old_one_kept(target):
    task = wbc.create_task("frame_pose", frame="hand", target=TARGET)
    with pytest.raises(wbc.WbcError, match="target"):
        task.target = target
    assert_allclose(task.target, TARGET.homogeneous)
    with pytest.raises(wbc.WbcError, match="target"):
        wbc.create_task("frame_pose", frame="hand", target=target)


def test_what_the_target_leaves_out_is_held():
    bench = Bench("frame_pose", frame="hand", target=[0, 0, 0])
    first = bench.placement("hand")
    assert_allclose(bench.at(), np.r_[first.translation, 0, 0, 0], atol=1e-12)
    assert np.abs(bench.at(pose(rig(), 1))[3:]).max() > 0.1
    bench.task.target = None  # The position stops here; the orientation is still the first.
    assert_allclose(bench.at()[:3], 0, atol=1e-12)
    assert_allclose(bench.at(pose(rig()))[3:], 0, atol=1e-12)


def test_a_held_pose_survives_setup_but_not_reset_or_a_new_frame():
    bench = Bench("frame_pose", frame="hand")
    error = bench.at(pose(rig(), 1))
    bench.task.setup(bench.state)
    assert np.abs(error).max() > 0.1
    assert_allclose(bench.at(), error)
    bench.task.reset()
    assert_allclose(bench.at(), 0, atol=1e-12)
    bench.task.frame = "head"
    bench.task.setup(bench.state)
    assert_allclose(bench.at(), 0, atol=1e-12)


def test_a_path_takes_its_orientation_from_the_target():
    bench = Bench("frame_pose", frame="hand", path=LINE, target=TARGET.rotation)
    end = Bench("frame_pose", frame="hand", target=pin.SE3(TARGET.rotation, np.array(LINE["end"])))
    assert_allclose(bench.at(time=5), end.at())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"path": LINE, "target": TARGET}, "path already sets"),
        ({"path": LINE, "target_velocity": [1, 0, 0]}, "path already sets"),
        ({"relative": True}, "Add path"),
        ({"axes": []}, "one or more"),
        ({"axes": ["z", "x"]}, "in the order"),
        ({"axes": ["yaw"]}, "rz"),
        ({"target_velocity": [1, 2]}, "3 numbers"),
        ({"relative_to": "haed"}, "head"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(wbc.WbcError, match=message):
        Bench("frame_pose", frame="hand", **parameters)

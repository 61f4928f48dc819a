"""An offset must act just as a frame that the model has at that place."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.plugins.rig import Bench, pose, rig, run
from wbc.tasks.registry import task_class

TASKS = {
    "frame_pose": {"target": {"position": [0.3, 0.1, 0.6], "rpy": [0.1, 0.9, 0]}},
    "frame_position": {"relative_to": "head"},
    "frame_orientation": {"target": {"rpy": [0.1, 0.9, 0]}},
    "axis_alignment": {"axis": "x"},
    "look_at": {"axis": "y"},
    "frame_distance": {"other": "head"},
    "workspace_box": {"lower": [-1, -1, 0], "upper": [1, 1, 1]},
    "manipulability": {},
    "singularity_avoidance": {},
}


def with_tip(frame, offset):
    model = rig().model.copy()
    index = model.getFrameId(frame)
    carrier = model.frames[index]
    model.addBodyFrame("tip", carrier.parentJoint, carrier.placement * offset, index)
    return wbc.Robot(model)


def random_offset(seed):
    rng = np.random.default_rng(seed)
    return pin.SE3(pin.exp3(rng.uniform(-1.5, 1.5, 3)), rng.uniform(-0.2, 0.2, 3))


def assert_alike(shifted, real):
    q = pose(real.robot, 5)
    assert_allclose(shifted.at(q), real.at(q), atol=1e-9)
    assert_allclose(shifted.rows.jacobian, real.rows.jacobian, atol=1e-9)
    for name, marker in real.markers().items():
        assert_allclose(shifted.markers()[name].points, marker.points, atol=1e-9)


@pytest.mark.parametrize("name", TASKS)
def test_an_offset_is_a_frame_at_that_place(name):
    for seed in range(3):
        offset = random_offset(seed)
        point, turn = pin.SE3(np.eye(3), offset.translation), pin.SE3(offset.rotation, np.zeros(3))
        for given, meant in [(offset, offset), (point.translation, point), (turn.rotation, turn)]:
            robot = with_tip("hand", meant)
            shifted = Bench(name, robot, frame="hand", offset=given, **TASKS[name])
            assert_alike(shifted, Bench(name, robot, frame="tip", **TASKS[name]))


def test_the_other_end_of_a_distance_has_its_own():
    robot = with_tip("head", random_offset(0))
    shifted = Bench(
        "frame_distance", robot, frame="hand", other="head", other_offset=random_offset(0)
    )
    assert_alike(shifted, Bench("frame_distance", robot, frame="hand", other="tip"))


def test_a_sole_carries_its_corners():
    robot, corners = with_tip("hand", random_offset(1)), [[0.3, 0], [-0.2, 0.2], [-0.2, -0.2]]
    shifted = Bench(
        "support_polygon", robot, frames=["hand"], offset=random_offset(1), points=corners
    )
    assert_alike(shifted, Bench("support_polygon", robot, frames=["tip"], points=corners))
    with pytest.raises(wbc.WbcError, match="there are none"):
        Bench("support_polygon", offset=[0, 0, 0.1], points=corners)


def test_changing_the_tool_of_a_held_frame_moves_nothing():
    task, q = wbc.create_task("frame_pose", frame="hand"), pose(rig())
    controller = wbc.Controller(rig(), [task])
    controller.step(q, 0.01)
    task.offset = {"position": [0, 0, "15 cm"], "rpy": [0, "90 deg", 0]}
    assert_allclose(controller.step(q, 0.01).velocity, 0, atol=1e-9)


@pytest.mark.parametrize("offset", [0.1, [0, 0], [0, 0, np.nan], 2 * np.eye(4)])
def test_a_bad_offset_is_refused(offset):
    with pytest.raises(wbc.WbcError, match="offset: must be"):
        wbc.create_task("frame_pose", frame="hand", offset=offset)


def test_a_plugin_keeps_its_own_meaning_of_offset():
    class Hover(task_class("frame_position")):
        offset: float = 0.0

        def update(self, state, rows):
            super().update(state, rows)
            rows.value[2] -= self.offset

    bench = Bench("frame_position", frame="hand")
    q, _ = run(rig(), pose(rig()), 1.5, primary=[Hover(frame="hand", offset=0.05)])
    assert_allclose(bench.at(q), [0, 0, 0.05], atol=1e-4)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wbc
from tests.adapters.scripts import example
from tests.robot.samples import pose

loop = example("realtime_loop.py")
NOISE = 1e-4
STOPPED = wbc.Robot.load("ur16e", limits={"wrist_1_joint": {"upper": 0.0}})
FREE = wbc.Robot.load("ur16e")


class Logged(loop.Driver):
    """Keeps the true positions, which the controller never sees."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.log = []

    def write(self, velocities):
        super().write(velocities)
        self.log.append([self.positions[name] for name in FREE.joint_names])


def pressing(against, **options):
    """A controller that pushes wrist_1_joint from -0.4 rad against something at zero."""
    tool = wbc.create_task("frame_position", frame="tool0")
    push = wbc.create_task("joint_target", joint="wrist_1_joint", target=0.5)
    if against == "stop":
        return wbc.Controller(STOPPED, [tool], [push], **options)
    if against == "stop, as primary":
        return wbc.Controller(STOPPED, [push], **options)
    guard = wbc.create_task(
        "joint_threshold", joint="wrist_1_joint", upper=0.0, guard="above_primary"
    )
    return wbc.Controller(FREE, [push], [guard], **options)


@pytest.mark.parametrize("noise", [0.0, NOISE])
@pytest.mark.parametrize("acceleration", [None, 2.0])
@pytest.mark.parametrize("dt", [0.004, 0.02])
@pytest.mark.parametrize("against", ["stop", "stop, as primary", "guard"])
def test_three_ticks_of_lag_cause_no_oscillation_at_a_limit(against, dt, acceleration, noise):
    driver = Logged(dt, lag=3, noise=noise)
    controller = pressing(against, acceleration_limit=acceleration)
    loop.control(controller, driver, dt, round(3.5 / dt), paced=False)
    joints = np.array(driver.log)
    wrist, last = joints[:, 3], joints[-round(0.5 / dt) :]
    allowed = 3 * noise + 1e-9
    assert wrist.max() <= allowed, "it passed the limit"
    assert (np.maximum.accumulate(wrist) - wrist).max() <= allowed, "it bounced"
    assert wrist[-1] > -1e-3
    assert np.ptp(last, axis=0).max() < 5 * NOISE, "the arm is not at rest"


def test_that_check_fails_with_far_more_lag():
    driver = Logged(0.02, lag=12, noise=0.0)
    loop.control(pressing("stop"), driver, 0.02, 200, paced=False)
    assert np.array(driver.log)[:, 3].max() > 0.01


def test_a_hand_pressed_towards_an_obstacle_comes_to_rest():
    start = pose(FREE, "tool0", FREE.configuration(loop.START))[:3, 3]
    ball = start + np.array([0.25, 0.0, 0.0])
    reach = wbc.create_task("frame_position", frame="tool0", target=ball)
    controller = wbc.Controller(FREE, [reach], [wbc.create_task("obstacle", guard="above_primary")])
    controller.obstacles.add("wall", {"type": "box", "size": [0.1, 2, 2]}, ball)
    driver = Logged(0.004, lag=3, noise=NOISE)
    command = loop.control(controller, driver, 0.004, 1500, paced=False)
    tool = np.array([pose(FREE, "tool0", np.array(q))[:3, 3] for q in driver.log[-250:]])
    assert abs(command.margins.min()) < 1e-3
    assert np.ptp(tool, axis=0).max() < 1e-3


def test_a_reset_controller_repeats_itself_beside_another_on_the_same_robot():
    first, second = pressing("stop"), pressing("stop")
    logs = []
    for controller in (first, second, first):
        driver = Logged(0.01)
        loop.control(controller, driver, 0.01, 100, paced=False)
        logs.append(driver.log)
    assert_allclose(logs[1:], logs[:1] * 2, atol=1e-12)


def test_the_loop_stops_the_arm_when_a_joint_goes_silent():
    driver = Logged(0.01)
    driver.read = lambda: {"elbow_joint": 1.0}
    with pytest.raises(wbc.WbcError, match="lacks shoulder_pan_joint"):
        loop.control(pressing("stop"), driver, 0.01, 5)
    assert driver.log == [[loop.START[name] for name in FREE.joint_names]]

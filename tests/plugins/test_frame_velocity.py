from collections import deque
from functools import cache

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import wbc
from benchmarks.rest.scenes import ROBOTS, load
from tests.controller.rig import drive, strays
from tests.plugins.rig import on_every_base, rig
from wbc_plugins.frame_velocity import FrameVelocity

DT = 0.005


@cache
def arm():
    return wbc.Robot.load("ur16e")


class Jogger:
    """A UR16e whose tool points down. Poses come straight from Pinocchio."""

    def __init__(self, subtasks=(), limit=None, delay=0, noise=0.0, **parameters):
        self.robot, self.q = arm(), np.array([0.2, -1.4, 1.6, -1.7, -1.5, 0.1])
        self.task = FrameVelocity(frame="tool0", **parameters)
        self.controller = wbc.Controller(arm(), [self.task], subtasks, acceleration_limit=limit)
        self._data, self._sent = arm().model.createData(), deque([np.zeros(6)] * delay)
        self._noise, self._rng = noise, np.random.default_rng(0)

    @property
    def pose(self):
        pin.framesForwardKinematics(arm().model, self._data, self.q)
        return self._data.oMf[arm().model.getFrameId("tool0")].copy()

    def tick(self, moves=True):
        self.command = self.controller.step(self.q + self._rng.normal(0, self._noise, 6), DT)
        self._sent.append(self.command.velocity)
        self.q = self.q + moves * DT * self._sent.popleft()

    def jog(self, twist, seconds, moves=True):
        """Where the tool is after each tick, less where it was."""
        self.task.target, start, track = twist, self.pose.translation, []
        for _ in range(round(seconds / DT)):
            self.tick(moves)
            track.append(self.pose.translation - start)
        return np.array(track)


def top_speed(track):
    return np.linalg.norm(np.diff(track, axis=0, prepend=0), axis=1).max() / DT


@on_every_base
@pytest.mark.parametrize("axes", ["world", "tool"])
def test_the_jacobian_matches_finite_differences(base, axes):
    twist = [0.02, 0, -0.01, 0, 0.03, 0.02]
    found = wbc.check_task(
        FrameVelocity, rig(base), frame="hand", relative_to="head", expressed_in=axes, target=twist
    )
    assert found["jacobian"].outcome == "passed"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("axes", ["world", "tool"])
def test_random_twists_of_a_tip_add_up(axes, seed):
    rng = np.random.default_rng(seed)
    tip = pin.SE3(pin.exp3(rng.normal(size=3)), rng.uniform(-0.1, 0.1, 3))
    jogger = Jogger(offset=tip, expressed_in=axes)
    expected = jogger.pose * tip
    for twist in rng.uniform(-1, 1, (3, 6)) * np.repeat([0.08, 0.4], 3):
        jogger.jog(twist, 0.5)
        if axes == "tool":
            expected = expected * pin.exp6(0.5 * twist)
        else:
            turned = pin.exp3(0.5 * twist[3:]) @ expected.rotation
            expected = pin.SE3(turned, expected.translation + 0.5 * twist[:3])
    assert_allclose((jogger.pose * tip).homogeneous, expected.homogeneous, atol=2e-4)


def test_a_push_across_the_line_is_undone():
    jogger = Jogger()
    start = jogger.pose
    jogger.jog([0.05, 0, 0], 0.2)
    jogger.q += 0.02
    jogger.jog([0.05, 0, 0], 1.0)
    assert_allclose(jogger.pose.homogeneous[1:], start.homogeneous[1:], atol=1e-5)


def test_noise_and_lag_neither_slow_it_nor_add_up():
    track = Jogger(noise=2e-4, delay=4).jog([0, 0.05, 0], 4.0)
    assert track[-1, 1] == pytest.approx(0.2, rel=0.03)
    assert np.abs(track[:, [0, 2]]).max() < 2e-4


def test_a_robot_that_was_held_owes_no_distance():
    jogger = Jogger()
    jogger.jog([0.1, 0, 0], 2.0, moves=False)
    assert top_speed(jogger.jog([0.1, 0, 0], 0.5)) < 0.101


def test_at_a_slanting_wall_it_stops_on_its_line_and_leaves_at_once():
    floor = Jogger().pose.translation[2] - 0.06
    wall = wbc.create_task(
        "workspace_box", frame="tool0", lower=[None, None, floor], guard="above_primary"
    )
    jogger = Jogger([wall])
    x, y, z = jogger.jog([0.05, 0, -0.05], 3.0)[-1]
    assert jogger.command.outcome == "blocked"
    assert z == pytest.approx(-0.06, abs=1e-4) and abs(x + z) < 5e-4 and abs(y) < 1e-5
    assert jogger.jog([0, 0, 0.05], 0.2)[-1, 2] > 0.009


def test_at_full_reach_it_stays_on_its_line():
    jogger = Jogger()
    track = jogger.jog([0.2, 0, 0], 3.0)
    assert track[-1, 0] < 0.4 and np.abs(track[:, 1:]).max() < 3e-4
    assert np.abs(jogger.jog(None, 0.5)).max() < 1e-3


@pytest.mark.parametrize("robot", [{"limit": 5.0}, {"delay": 6}])
def test_let_go_it_brakes_and_does_not_come_back(robot):
    jogger = Jogger(**robot)
    jogger.jog([0, 0.3, 0], 0.4)
    coasted = jogger.jog(None, 1.0)[:, 1]
    assert 0.004 < coasted[-1] < 0.04 and coasted.max() - coasted[-1] < 3e-4


def test_the_tools_axes_turn_with_an_axis_that_is_left_free():
    spin = wbc.create_task("joint_velocity", joints=["wrist_3_joint"], target=[1.0])
    jogger = Jogger([spin], expressed_in="tool", axes=["x", "y", "z", "rx", "ry"])
    start = jogger.pose
    jogger.jog(None, 1.5)
    assert abs(pin.log3(start.rotation.T @ jogger.pose.rotation)[2]) > 0.5
    spin.target = [0.0]
    jogger.jog(None, 0.2)
    assert_allclose(jogger.pose.rotation[:, 0] * 0.02, jogger.jog([0.1, 0, 0], 0.2)[-1], atol=2e-4)


def test_enabled_again_it_starts_from_where_the_robot_is():
    jogger = Jogger()
    jogger.jog([0.1, 0, 0], 0.1)
    jogger.task.enabled = False
    jogger.jog(None, 0.1)
    jogger.q += 0.2
    jogger.task.enabled = True
    assert np.abs(jogger.jog(None, 0.1)).max() < 1e-9


def test_a_stream_that_stops_ends_the_jog_gently():
    jogger = Jogger(stream_rate=20)
    moved = [jogger.jog([0.1, 0, 0], 0.05)[-1, 0] for _ in range(12)]
    assert moved[-1] == pytest.approx(0.005, rel=1e-3)
    speeds = []
    for _ in range(200):
        jogger.tick()
        speeds.append(np.abs(jogger.command.velocity).max())
    assert speeds[-1] < 1e-6 and np.abs(np.diff(speeds)).max() < 0.1 * speeds[0]


@pytest.mark.parametrize("limit", [None, 5.0])
def test_turned_into_a_joints_stop_it_stays_on_its_line(limit):
    jogger = Jogger(limit=limit, expressed_in="tool")
    jogger.q[5] = arm().upper[5] - 0.3
    track = jogger.jog([0, 0, 0.02, 0, 0, 1.0], 1.5)
    assert jogger.command.reason == "blocked: wrist_3_joint position"
    assert np.linalg.norm(track, axis=1).max() < 0.0065  # 0.3 s of the advance, and no more.
    assert np.abs(jogger.jog([0, 0, 0, 0, 0, -1.0], 0.3)).max() < 5e-4
    assert jogger.command.velocity[5] == pytest.approx(-1.0, abs=0.01)


@pytest.mark.filterwarnings("ignore::wbc.RobotWarning")
def test_spare_joints_take_a_turn_over_from_a_stop_no_faster_than_they_can_steer():
    robot, (_, tool, _, home, _) = load("panda"), ROBOTS["panda"]
    task = FrameVelocity(frame=tool, target=[0, 0, 0, 0, 0, 1.0])
    controller = wbc.Controller(robot, task, acceleration_limit=5.0)
    path, _, commands = drive(controller, robot.configuration(home), 4.5, 0.01)
    assert any(command.reason == "blocked: panda_joint7 position" for command in commands)
    assert strays(robot, path, tool) < 5e-4

"""From a finger to a mobile manipulator, and from 20 Hz to 1 kHz."""

import numpy as np
import pytest

import wbc
from tests.controller.rig import PANDA_HOME, SERVING, chain, drive, frame, load, panda, so101

ROBOTS = {
    "finger": lambda: (chain((0.022, 0.016, 0.012)), np.array([0, -0.3, 0.9, 0.8]), "tip", 0.006),
    "so101": lambda: (so101(), np.array([0, 0, 0, 0.6, 0]), "gripper_frame_link", 0.04),
    "panda": lambda: (panda(), PANDA_HOME, "panda_hand_tcp", 0.08),
    "mobile": lambda: (
        load("mobile-ur16e"),
        load("mobile-ur16e").configuration(SERVING),
        "tool0",
        0.2,
    ),
    "crane": lambda: (chain((6.0, 5.0, 3.0), 1.0), np.array([0, -0.8, 1.2, 0.6]), "tip", 1.0),
}


class Opaque(wbc.Task):
    """Any task, behind a plugin that may not be asked about other poses."""

    inner: wbc.Task

    def setup(self, state):
        return self.inner.setup(state)

    def update(self, state, rows):
        self.inner.update(state, rows)


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("role", ["primary", "subtasks", "opaque"])
@pytest.mark.parametrize("name", ROBOTS)
def test_a_circle_is_tracked_to_a_hundredth_of_its_size(name, role, dt):
    robot, q, tip, radius = ROBOTS[name]()
    circle = {"type": "circle", "center": [-radius, 0, 0], "radius": radius, "period": 3}
    pen = frame("position", tip, path=circle, relative=True)
    tasks = {"primary": Opaque(inner=pen)} if role == "opaque" else {role: pen}
    commands = drive(wbc.Controller(robot, **tasks), q, 4.0, dt)[2]
    errors = [np.hypot(c.primary_error, np.linalg.norm(c.value)) for c in commands]
    assert max(errors) < 0.01 * 2 * radius


class Roll(wbc.Task):
    radius: float
    kind = "rate"

    def update(self, state, rows):
        rows.jacobian[0] = [1, -self.radius]


@pytest.mark.parametrize("dt", [0.002, 0.05])
@pytest.mark.parametrize("radius", [0.4, 0.02])
@pytest.mark.parametrize("as_subtask", [False, True])
def test_a_wheel_of_any_size_rolls(as_subtask, radius, dt):
    robot = wbc.Robot.load("""<robot name="trolley"><link name="rail"/><link name="car"/>
        <link name="rim"/><joint name="x" type="prismatic"><parent link="rail"/><child link="car"/>
        <limit lower="-5" upper="5" velocity="1" effort="1"/></joint>
        <joint name="wheel" type="continuous"><parent link="car"/><child link="rim"/>
        <axis xyz="0 1 0"/><limit velocity="60" effort="1"/></joint></robot>""")
    line = {"type": "line", "start": [0, 0, 0], "end": [0.5, 0, 0], "duration": 3}
    go, roll = frame("position", "car", axes=["x"], path=line), Roll(radius=radius)
    controller = wbc.Controller(robot, *([roll, go] if as_subtask else [[roll, go]]))
    _, v, commands = drive(controller, robot.configuration(), 3.0, dt)
    assert max(np.hypot(c.primary_error, np.linalg.norm(c.value)) for c in commands) < 0.002
    assert np.abs(v[:, 0] - radius * v[:, 1]).max() < 1e-6

"""What `wbc teleop` makes of its arguments. Its page is tested in tests/viz."""

import socket
from pathlib import Path

import pytest

from wbc.collision.contact import ContactJudge
from wbc.viz.teleop import host


@pytest.fixture
def sessions(monkeypatch):
    """Collects each session where it would have been served."""
    started = []
    monkeypatch.setattr(host, "teleoperate", lambda session, *_: started.append(session))
    return started


def write_arm(length, shapes=True):
    """Three links of `length` metres each, and a tip."""
    middle = f'<origin xyz="{length / 2} 0 0"/>'
    box = f'<box size="{0.6 * length} {length / 8} {length / 8}"/>'
    shape = f"<collision>{middle}<geometry>{box}</geometry></collision>" * shapes
    limit = '<limit lower="-2" upper="2" velocity="2" effort="1"/>'
    parts = [
        f'<link name="l{n + 1}">{shape * (n < 3)}</link>'
        f'<joint name="j{n}" type="{"revolute" if n < 3 else "fixed"}">'
        f'<parent link="l{n}"/><child link="l{n + 1}"/><origin xyz="{length * (n > 0)} 0 0"/>'
        f'<axis xyz="{"0 1 0" if n else "0 0 1"}"/>{limit}</joint>'
        for n in range(4)
    ]
    Path("arm.urdf").write_text(f'<robot name="arm"><link name="l0"/>{"".join(parts)}</robot>')


@pytest.mark.parametrize("length", [0.03, 0.4, 3.0])
def test_a_robot_of_any_size_gets_a_ball_within_its_reach(wbc_cli, sessions, length):
    write_arm(length)
    before = set(Path().iterdir())
    assert wbc_cli("teleop arm.urdf").code == 130
    assert set(Path().iterdir()) == before
    [session] = sessions
    assert [handle.name for handle in session.handles] == ["target", "ball"]
    controller = session.controller
    judge = ContactJudge(controller.robot, controller.obstacles, self_collision=False)
    assert controller.task("obstacle").clearance < judge.distances(session.q)[0] < length


def test_a_robot_without_shapes_still_has_its_target(wbc_cli, sessions):
    write_arm(0.4, shapes=False)
    assert "There is no ball to drag" in wbc_cli("teleop arm.urdf").err
    assert [handle.name for handle in sessions[0].handles] == ["target"]


def test_robot_options_and_overrides_reach_the_scenario(wbc_cli, sessions):
    options = "--base planar --lock wrist_3_joint --frame flange --set primary.0.type=frame_pose"
    assert wbc_cli(f"teleop ur16e {options}").code == 130
    controller = sessions[0].controller
    assert controller.robot.base == "planar" and "wrist_3_joint" in controller.robot.locked
    assert controller.task("target").frame == "flange"
    assert "rz" in sessions[0].handles[0].axes


def test_bad_arguments_name_the_fix(wbc_cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for line, fix in [
            ("case.yaml --base planar", "--set robot.base"),
            ("drink-servin", "drink-serving"),
            ("ur16", "ur16e"),
            ("absent.urdf", "absent.urdf"),
            (f"circle-drawing --port {taken.getsockname()[1]}", "--port 0"),
        ]:
            done = wbc_cli(f"teleop {line}")
            assert done.code == 2 and fix in done.err

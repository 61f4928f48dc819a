"""What a drag does to a session, and what the server lets in. A real drag is in test_browser.py."""

import asyncio
import http.client
import json
import signal
import socket
import sys
from urllib.parse import urlsplit

import numpy as np
import pinocchio as pin
import pytest
import umsgpack
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import wbc
from tests.viz.runs import POSE, arm
from tests.viz.servers import listening_addresses, teleop
from wbc.collision.contact import ContactJudge
from wbc.runs.scene.capture import FrameGrabber
from wbc.viz.teleop.messages import MOST_BYTES, read_message
from wbc.viz.teleop.session import Session
from wbc.viz.teleop.targets import target_handles

UPRIGHT = [0, 0, 0, 1]
DRAG = {"type": "drag", "handle": 0, "position": [0.5, 0.1, 0.6], "quaternion": UPRIGHT}
LINE = {"type": "line", "start": [0, 0, 0], "end": [0, 0.3, 0], "duration": 5}
NUDGE = pin.SE3(pin.rpy.rpyToMatrix(0.1, -0.2, 0.15), np.array([-0.03, 0.04, 0.02]))


@pytest.fixture
def start(tmp_path):
    def session_of(*primary, **more):
        robot = {"model": "ur16e", "initial": POSE}
        entries = {"robot": robot, "primary": primary, "simulation": {"dt": 0.01}, **more}
        (tmp_path / "case.yaml").write_text(json.dumps(entries))
        return Session(wbc.load_scenario(tmp_path / "case.yaml"))

    return session_of


def shown(session):
    return session.describe_handles(session.frame())


def pose_of(handle):
    return pin.XYZQUATToSE3(handle["pose"])


def drag(session, number, pose):
    numbers = pin.SE3ToXYZQUAT(pose).tolist()
    message = DRAG | {"handle": number, "position": numbers[:3], "quaternion": numbers[3:]}
    session.obey(read_message(json.dumps(message), len(session.handles)))


def run(session, ticks):
    for _ in range(ticks):
        session.tick()


def tool(session):
    state = session.controller.state
    return pin.SE3(state.rotation("tool0"), state.position("tool0"))


@pytest.mark.parametrize(
    ("task", "axes"),
    [
        ({"type": "frame_position"}, "x y z"),
        ({"type": "frame_position", "path": LINE, "relative": True}, "x y z"),
        ({"type": "frame_orientation"}, "rx ry rz"),
        ({"type": "frame_pose"}, "x y z rx ry rz"),
        ({"type": "frame_pose", "relative_to": "pedestal_link"}, "x y z rx ry rz"),
        ({"type": "frame_pose", "offset": {"position": [0, 0, 0.1], "rpy": [1, 0, 0]}}, None),
    ],
)
def test_a_handle_starts_on_the_tool_and_the_tool_follows_it(start, task, axes):
    session = start(task | {"frame": "tool0"})
    offset = pin.SE3(session.controller.primary[0].offset if "offset" in task else np.eye(4))
    [handle] = shown(session)
    assert axes in (None, " ".join(handle["axes"]))
    wanted = pose_of(handle) * NUDGE
    for goal in (pose_of(handle), wanted):
        reached = tool(session) * offset
        if "x" in handle["axes"]:
            assert reached.translation == pytest.approx(goal.translation, abs=1e-3)
        if "rx" in handle["axes"]:
            assert reached.rotation == pytest.approx(goal.rotation, abs=1e-3)
        drag(session, 0, wanted)
        run(session, 100)
    assert pose_of(shown(session)[0]).rotation == pytest.approx(wanted.rotation)


def test_only_points_and_orientations_get_handles(start):
    subtasks = [
        {"type": "look_at", "frame": "forearm_link", "target": [1, 1, 1]},
        {"type": "center_of_mass", "axes": ["x", "y"]},
        {"type": "frame_position", "frame": "wrist_1_link", "enabled": False},
        {"type": "axis_alignment", "frame": "tool0"},
        {"type": "joint_velocity", "joints": list(POSE)[:3], "target": [0, 0, 0]},
        {"type": "posture"},
    ]
    handles = shown(start(subtasks=subtasks))
    assert {each["name"]: each["axes"] for each in handles} == {
        "look_at": ["x", "y", "z"],
        "center_of_mass": ["x", "y"],
    }
    with pytest.raises(wbc.WbcError, match="nothing to drag"):
        start(subtasks=subtasks[2:])


class Reach(wbc.Task):
    """A user's plugin. Its `path` and `axes` are not those of the built-in tasks."""

    target: list[float]
    drawn_above: float = 0.0
    path: str = "direct"
    axes: list[int] = [0, 1, 2]

    def setup(self, state):
        return [wbc.Row(str(axis)) for axis in self.axes]

    def update(self, state, rows):
        rows.value = (state.position("tool0") - self.target)[self.axes]
        rows.jacobian = state.jacobian("tool0")[self.axes]

    def markers(self, state, rows):
        yield wbc.Marker("target", [np.add(self.target, [0, 0, self.drawn_above])])


def test_a_plugins_target_can_be_dragged_if_it_is_the_point_that_it_draws():
    reach = Reach(name="reach", target=[0.5, 0.1, 0.5])
    controller, q = arm([reach, Reach(target=[0.5, 0.1, 0.5], drawn_above=0.2)])
    frame = FrameGrabber(controller).grab(q, controller.step(q, 0.01))
    _, handle = target_handles(controller, frame)
    handle.drag(NUDGE)
    assert (reach.target, reach.path) == (NUDGE.translation.tolist(), "direct")


def test_the_robot_gives_way_to_an_obstacle_that_is_flung_at_it(start):
    ball = {"name": "ball", "shape": {"type": "sphere", "radius": 0.06}, "position": [1.3, 0.4, 1]}
    session = start(
        {"type": "frame_position", "frame": "tool0"},
        subtasks=[{"type": "obstacle"}],
        obstacles=[ball],
    )
    controller, goal = session.controller, tool(session)
    judge = ContactJudge(controller.robot, controller.obstacles, self_collision=False)
    drag(session, 1, goal)
    for _ in range(300):
        before = controller.obstacles["ball"].position
        session.tick()
        after = controller.obstacles["ball"]
        assert after.position - before == pytest.approx(after.velocity * session.dt)
        assert judge.distances(session.q)[0] > 0
    assert after.position == pytest.approx(goal.translation, abs=1e-3)
    assert session.frame()["reason"].startswith("blocked")


def test_paths_are_followed_until_a_drag_and_again_after_a_restart(start):
    path = LINE | {"start": [1, 1, 1], "end": [2, 1, 1]}
    crate = {"name": "crate", "shape": {"type": "box", "size": [0.1, 0.2, 0.3]}, "path": path}
    task = {"type": "frame_pose", "frame": "tool0", "path": LINE, "relative": True}
    session = start(task, obstacles=[crate])
    first = shown(session)
    run(session, 100)
    undisturbed, q = shown(session), session.q
    assert all(a["pose"][:3] != b["pose"][:3] for a, b in zip(first, undisturbed, strict=True))

    goals = [pose_of(handle) * NUDGE for handle in undisturbed]
    for number, goal in enumerate(goals):
        drag(session, number, goal)
    run(session, 150)
    placed = session.controller.obstacles["crate"]
    assert tool(session).homogeneous == pytest.approx(goals[0].homogeneous, abs=1e-3)
    assert placed.position == pytest.approx(goals[1].translation, abs=1e-3)
    assert placed.rotation == pytest.approx(goals[1].rotation, abs=1e-3)

    session.obey(read_message('{"type": "restart"}', 2))
    run(session, 100)
    assert session.q == pytest.approx(q)
    for again, before in zip(shown(session), undisturbed, strict=True):
        assert again["pose"] == pytest.approx(before["pose"])


@pytest.mark.parametrize(
    "change",
    [
        {"type": "eval"},
        *({"handle": handle} for handle in (-1, 2, True, 0.5, "0")),
        *({"position": [0, 0, z]} for z in (np.nan, np.inf, 1e300, "1", None, [1])),
        {"position": [0, 0]},
        {"quaternion": [0, 0, 0, 0]},
        {"gain": 1000},
        "[" * 500,
        b"\xff",
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_malformed_message_is_refused(change):
    assert read_message(json.dumps(DRAG), 2).handle == 0
    with pytest.raises(wbc.WbcError):
        read_message(json.dumps(DRAG | change) if isinstance(change, dict) else change, 2)


@pytest.fixture(scope="module")
def served():
    with teleop("ur16e") as (url, process):
        yield url, process


def talk(url, conversation, **headers):
    """Run `conversation(connection)` on the page's socket. By default it is the page's own."""
    headers = {"Origin": f"http://{urlsplit(url).netloc}"} | headers
    headers = {name: value for name, value in headers.items() if value}

    async def connect():
        request = HTTPRequest(f"{url.replace('http', 'ws', 1)}socket", headers=headers)
        connection = await websocket_connect(request)
        try:
            return await conversation(connection)
        finally:
            connection.close()

    return asyncio.run(asyncio.wait_for(connect(), 60))


async def next_handles(connection):
    while (command := umsgpack.unpackb(await connection.read_message()))["type"] != "overlay":
        pass
    return command["handles"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's /proc")
def test_it_listens_on_loopback_alone(served):
    url, process = served
    assert listening_addresses(process.pid) == [f"0100007F:{urlsplit(url).port:04X}"]


def test_only_its_own_page_is_let_in(served):
    url = served[0]
    address = urlsplit(url)
    other = f"elsewhere.invalid:{address.port}"
    guess = f"/{'0' * (len(address.path) - 2)}/"
    assert [each["name"] for each in talk(url, next_handles)] == ["target", "ball"]
    for wrong_url, headers in [
        (url.replace(address.path, guess), {}),
        (url, {"Origin": None}),
        (url, {"Origin": "null"}),
        (url, {"Origin": f"http://127.0.0.1:{address.port + 1}"}),
        (url, {"Origin": f"http://{other}", "Host": other}),
    ]:
        with pytest.raises(HTTPClientError, match=r"40[34]"):
            talk(wrong_url, next_handles, **headers)
    for path, host, status in [
        (address.path, "localhost", 200),
        (address.path, other, 404),
        (guess, "localhost", 403),
        (f"{address.path}../server.py", "localhost", 403),
        ("/", "localhost", 403),
    ]:
        connection = http.client.HTTPConnection(address.netloc)
        connection.request("GET", path, headers={"Host": host})
        assert connection.getresponse().status == status
        connection.close()


def test_a_bad_message_ends_only_its_own_connection(served):
    for text, code in [(json.dumps(DRAG | {"handle": 7}), 1008), (" " * (MOST_BYTES + 1), 1009)]:

        async def misbehave(connection, text=text):
            await connection.write_message(text)
            while await connection.read_message():
                pass
            return connection.close_code

        assert talk(served[0], misbehave) == code

    async def behave(connection):
        await connection.write_message(json.dumps(DRAG))
        while (await next_handles(connection))[0]["pose"][:3] != DRAG["position"]:
            pass

    talk(served[0], behave)


def test_ctrl_c_ends_it_quietly_with_a_page_open():
    with teleop("circle-drawing") as (url, process):

        async def interrupt(connection):
            await next_handles(connection)
            process.send_signal(signal.SIGINT)
            while await connection.read_message():
                pass

        talk(url, interrupt)
        assert (process.wait(60), process.stderr.read()) == (130, "")
    socket.create_server(("127.0.0.1", urlsplit(url).port)).close()

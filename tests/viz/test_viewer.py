"""The live view's process and server. What it draws is in test_browser.py."""

import dataclasses
import http.client
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import wbc
from tests.viz.runs import arm, beacon, blocked, goal, record, ticks
from tests.viz.servers import eventually, listening_addresses, received, users_meshcat
from wbc.viz.live import viewer as viewer_module
from wbc.viz.live.legend import entries_of
from wbc.viz.live.replay import replay
from wbc.viz.palette import Palette

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's /proc")


@pytest.fixture(scope="module")
def live():
    controller, q = arm([goal("wrist_3_joint", 1.0)])
    with wbc.Viewer(controller) as viewer:
        yield viewer, controller, q


@pytest.fixture
def every_frame(monkeypatch):
    monkeypatch.setattr(viewer_module, "FRAME_TIME", 0.0)
    monkeypatch.setattr(viewer_module, "_LARGEST_SHARE_OF_TIME", np.inf)


def drawn_position(url, joint):
    return received(url, until=f"robot/{joint}")[-1]["matrix"][12:15]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@needs_proc
def test_it_listens_on_loopback_alone(live):
    viewer = live[0]
    listening = listening_addresses(viewer._link.process.pid)
    assert listening == [f"0100007F:{urlsplit(viewer.url).port:04X}"]


@pytest.mark.parametrize(("host", "status"), [("localhost", 200), ("elsewhere.invalid", 404)])
def test_it_answers_only_to_local_names(live, host, status):
    connection = http.client.HTTPConnection(urlsplit(live[0].url).netloc)
    connection.request("GET", "/static/", headers={"Host": host})
    assert connection.getresponse().status == status
    connection.close()


def test_calls_between_frames_do_no_work_and_flush_shows_the_last(live, monkeypatch):
    viewer, controller, q = live
    monkeypatch.setattr(viewer_module, "perf_counter", lambda: 0.0)
    monkeypatch.setattr(viewer, "_due", -1.0)
    asked, markers = [], controller.markers
    monkeypatch.setattr(type(controller), "markers", lambda _: asked.append(1) or markers())
    for tick in ticks(controller, q, 100):
        viewer.draw(*tick)
    assert len(asked) == 1
    viewer.flush()
    wrist = controller.state.data.oMi[6].translation
    eventually(lambda: np.allclose(drawn_position(viewer.url, 6), wrist, atol=1e-3))


def test_a_notebook_shows_the_page(live):
    assert f'<iframe src="{live[0].url}"' in live[0]._repr_html_()


@needs_proc
def test_a_frozen_then_dead_server_never_stops_the_loop(every_frame, capsys):
    cloud = wbc.Marker("cloud", np.random.default_rng(0).random((1000, 3)))
    controller, q = arm([beacon(cloud)])
    with wbc.Viewer(controller) as viewer:
        assert viewer.url in capsys.readouterr().err
        painter = viewer._link.process
        painter.send_signal(signal.SIGSTOP)
        for tick in ticks(controller, q, 100):  # Far more than the pipe holds.
            viewer.draw(*tick)
        assert not viewer._link.ready()
        painter.send_signal(signal.SIGCONT)
        wrist = controller.state.data.oMi[6].translation
        eventually(viewer._link.ready)
        viewer.flush()
        eventually(lambda: np.allclose(drawn_position(viewer.url, 6), wrist, atol=1e-3))
        painter.kill()
        painter.wait()
        for tick in ticks(controller, q, 5):
            viewer.draw(*tick)
        assert not viewer._link.alive
    viewer.draw(*tick)
    viewer.close()


@needs_proc
def test_nothing_outlives_a_killed_parent_even_if_it_forked():
    script = (
        "import os, sys\n"
        "from wbc.viz.live.link import Link\n"
        "from wbc.runs.scene.format import empty_scene\n"
        "link = Link(empty_scene(), '127.0.0.1', 0, None)\n"
        "if os.fork(): print(link.process.pid, flush=True)\n"
        "sys.stdin.read()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        painter = int(parent.stdout.readline())
        assert is_running(painter)
        parent.kill()
        eventually(lambda: not is_running(painter))


def test_a_dead_meshcat_server_of_the_users_stops_nothing(every_frame):
    controller, q = arm([goal("wrist_3_joint", 1.0)])
    with users_meshcat() as (visualizer, server):
        with wbc.Viewer(controller, viewer=visualizer["cell"]) as viewer:
            assert viewer.url == visualizer.url()
            server.kill()
            for tick in ticks(controller, q, 200):
                viewer.draw(*tick)
        assert viewer._link.process.poll() == 0


def test_bad_arguments_name_the_fix(live):
    controller = live[1]
    for arguments, fix in [
        ({"port": urlsplit(live[0].url).port}, "port 0 for a free one"),
        ({"port": 70000}, "65535"),
        ({"host": ""}, "127.0.0.1"),
        ({"viewer": "meshcat"}, "meshcat.Visualizer"),
    ]:
        with pytest.raises(wbc.WbcError, match=fix):
            wbc.Viewer(controller, **arguments)


def test_a_saved_run_plays_to_its_end_and_frees_its_port(capfd):
    run = record(*arm(), count=50)
    printed = []
    with ThreadPoolExecutor() as pool:
        playing = pool.submit(replay, run, speed=2.0, loop=False)
        eventually(lambda: printed.extend(capfd.readouterr().err.split()) or len(printed) == 3)
        last = run.scene["frames"][-1]["joints"][6][:3]
        eventually(lambda: drawn_position(printed[-1], 6) == last)
        playing.result()
    socket.create_server(("127.0.0.1", urlsplit(printed[-1]).port)).close()
    with pytest.raises(wbc.WbcError, match="speed"):
        replay(run, speed=0)
    with pytest.raises(wbc.WbcError, match="without a scene"):
        replay(dataclasses.replace(run, scene={}))


def test_the_legend_starts_with_the_reason():
    run = blocked("table")
    first, last = (entries_of(run.scene["frames"][at], Palette())[0] for at in (0, -1))
    assert first[:2] == ("primary", "tracking")
    assert last[:2] == ("primary", run.summary["outcome"]["reason"])
    assert last[1].endswith("/table") and last[2] != first[2]


def test_the_legend_stays_short():
    names = [f"goal{index}" for index in range(40)]
    frame = {"holders": [None, *names[:20]], "waiting": names[20:]}
    entries = entries_of(frame, Palette(names, names))
    assert entries[0] == ("slot 2", "goal0", "#0072b2")
    assert [entry[:2] for entry in entries[-2:]] == [("waiting", "goal23"), ("and", "24 more")]

"""Clouds and held objects in scenario files, verdicts and saved runs."""

import json

import numpy as np
import pytest

import wbc
from tests.scenario.samples import load_slider
from wbc.scenario import Run, simulate

DRIVE = """\
primary: [{type: joint_target, joint: slide, target: 0.9}]
subtasks: [{type: obstacle}]
obstacles: [{name: seen, position: [0, 0, 0], shape: %s}]
"""
# A tunnel along x, 0.4 wide, that is closed at x = 0.7. Its hull would hold the cart at the start.
CORNERS = [(x, y, z) for x in (-0.3, 0.7) for y in (-0.2, 0.2) for z in (-0.2, 0.2)]
SIDES = [(1, 2, 6, 5), (3, 4, 8, 7), (1, 3, 7, 5), (2, 4, 8, 6), (5, 6, 8, 7)]
TUNNEL = "".join(
    f"{kind} {' '.join(map(str, row))}\n"
    for kind, rows in (("v", CORNERS), ("f", SIDES))
    for row in rows
)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tunnel.obj").write_text(TUNNEL)
    np.save(tmp_path / "seen.npy", np.array([[700, 0, 0], [np.nan, 0, 0]], np.float32))
    return tmp_path


@pytest.mark.parametrize(
    "shape",
    [
        "{type: points, file: tunnel.obj, radius: 1 cm}",
        "{type: points, file: seen.npy, scale: 0.001, radius: 1 cm}",
        "{type: points, points: [[70 cm, 0, 0]], radius: 1 cm}",
    ],
)
def test_a_cart_drives_up_to_a_cloud_and_stops(folder, shape):
    run = simulate(load_slider(folder, DRIVE % shape))
    assert run.q[-1, 0] == pytest.approx(0.7 - 0.1 - 0.01 - 0.003, abs=1e-3)
    assert run.clearances[-1, 0] == pytest.approx(0.59 - run.q[-1, 0], abs=5e-4)


def test_the_judge_fails_a_cart_that_drives_through(folder):
    blind = DRIVE.replace("{type: obstacle}", "") % "{type: points, file: tunnel.obj}"
    summary = simulate(load_slider(folder, blind)).summary
    assert not summary["clean"] and "cart and seen" in json.dumps(summary)


def test_a_run_beside_an_empty_cloud_is_saved_and_read(folder):
    run = simulate(load_slider(folder, DRIVE % "{type: points, points: []}"))
    json.dumps(run.summary, allow_nan=False)
    run.save(folder / "run")
    assert Run.load(folder / "run").q[-1, 0] == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("content", [b"", b"text", np.zeros((2, 2)), np.array([[None] * 3])])
def test_a_bad_file_of_points_is_blamed_on_its_line(folder, content):
    file = folder / "seen.npy"
    file.write_bytes(content) if isinstance(content, bytes) else np.save(file, content)
    with pytest.raises(wbc.WbcError, match=r"(?s)case.yaml.*5.*seen.npy.*numpy.save"):
        load_slider(folder, DRIVE % "{type: points, file: seen.npy}")


def test_an_obstacle_leaves_its_path_once_it_is_held(folder):
    path = "path: {type: line, start: [0, 0.5, 0], end: [0, 9, 0], duration: 9}"
    text = DRIVE.replace("position: [0, 0, 0]", path) % "{type: sphere, radius: 0.1}"
    scenario = load_slider(folder, text)
    controller = scenario.controller()

    def handle(tick, q, command):
        if tick == 0:
            controller.attach("seen", "cart")
        elif tick == 100:
            controller.detach("seen")

    run = simulate(scenario, controller, on_tick=handle)
    carried = np.append(run.q[:101, 0], np.full(len(run.q) - 101, run.q[100, 0]))
    assert run.obstacle_positions[:, 0, 0] == pytest.approx(carried) and carried[-1] > 0.1
    assert run.obstacle_positions[:, 0, 1] == pytest.approx(0.5)

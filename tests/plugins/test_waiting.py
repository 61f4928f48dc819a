"""Paths that have a `max_lag`."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wbc
from tests.pages import BLOCK
from tests.plugins.rig import Bench, passes_every_check, pose, rig
from wbc.scenario import simulate

UR = np.array([0.2, -1.4, 1.6, -1.7, -1.5, 0.1])
RADIUS, CENTER = 0.08, np.array([-0.08, 0, 0])
SLOW = {"*": {"speed": 0.3, "acceleration": 5.0}}
LINE = {"type": "line", "start": [0, 0, 0], "end": [0, 0.2, 0], "duration": 1.0}


def circle(period):
    return {"type": "circle", "center": CENTER, "radius": RADIUS, "period": period}


class Pen:
    def __init__(self, dt=0.005, limits=None, **parameters):
        self.task = wbc.create_task("frame_pose", frame="tool0", relative=True, **parameters)
        self.robot, self.q, self.dt = wbc.Robot.load("ur16e", limits=limits), UR, dt
        self.controller = wbc.Controller(self.robot, [self.task])
        self.start = Bench("posture", self.robot, UR).placement("tool0").translation

    def draw(self, seconds, follows=1.0):
        """The tool's track, from its start, on a robot that does a share of each command."""
        track = []
        for _ in range(round(seconds / self.dt)):
            self.command = self.controller.step(self.q, self.dt)
            track.append(self.controller.state.position("tool0") - self.start)
            self.q = self.q + follows * self.dt * self.command.velocity
        return np.array(track)


def off_circle(track):
    return np.abs(np.linalg.norm(track - CENTER, axis=1) - RADIUS).max()


@pytest.mark.parametrize("dt", [0.002, 0.02])
def test_a_robot_that_keeps_up_is_not_delayed(dt):
    waiting, plain = Pen(dt, path=circle(2.0), max_lag=0.005), Pen(dt, path=circle(2.0))
    assert_array_equal(waiting.draw(1.0), plain.draw(1.0))
    assert waiting.task.path_time == plain.task.path_time == pytest.approx(1.0 - dt)


@pytest.mark.parametrize("dt", [0.005, 0.02])
def test_a_circle_that_is_too_fast_is_drawn_slower_and_not_smaller(dt):
    assert off_circle(Pen(dt, SLOW, path=circle(0.8)).draw(3.0)) > 0.02
    pen = Pen(dt, SLOW, path=circle(0.8), max_lag=0.005)
    assert off_circle(pen.draw(4.0)) < 0.005
    assert 0.8 < pen.task.path_time < 3.0


@pytest.mark.parametrize("seed", range(3))
def test_held_up_at_any_time_it_goes_on_from_there_and_no_faster(seed):
    rng, pen = np.random.default_rng(seed), Pen(path=circle(2.0), max_lag=0.004)
    pen.draw(rng.uniform(0.3, 1.0))
    before = pen.task.path_time
    pen.draw(rng.uniform(0.5, 2.0), follows=0.0)
    assert pen.task.path_time - before < 0.03
    track = pen.draw(2.0)
    speeds = np.linalg.norm(np.diff(track, axis=0), axis=1) / pen.dt
    assert off_circle(track) < 5e-4 and speeds.max() < 1.02 * np.pi * RADIUS
    assert speeds[-1] == pytest.approx(np.pi * RADIUS, rel=0.01)


def test_it_waits_while_it_is_disabled():
    pen = Pen(path=LINE, max_lag=0.005)
    pen.draw(0.4)
    pen.task.enabled = False
    pen.draw(2.0)
    pen.task.enabled = True
    pen.draw(pen.dt)
    assert pen.task.path_time == pytest.approx(0.4, abs=0.01)
    assert_allclose(pen.draw(1.5)[-1], LINE["end"], atol=1e-5)
    pen.controller.reset()
    assert pen.task.path_time == 0.0


@pytest.mark.parametrize(
    ("name", "frame"),
    [("look_at", {"frame": "hand"}), ("frame_position", {"frame": "hand"}), ("center_of_mass", {})],
)
def test_a_path_does_not_start_without_the_robot(name, frame):
    path = LINE | {"start": [2, 1, 1]}
    task = wbc.create_task(name, path=path, max_lag=0.01, **frame)
    controller = wbc.Controller(rig(), [task])
    for _ in range(20):
        controller.step(pose(rig()), 0.01)
    assert task.path_time == pytest.approx(0.0, abs=1e-12)


def test_the_drift_matches_the_slowed_path():
    path = LINE | {"start": [0.003, 0, 0], "duration": 4}
    passes_every_check(
        "frame_position",
        "fixed",
        moving=True,
        frame="hand",
        path=path,
        relative=True,
        max_lag=0.004,
    )


def test_without_a_path_it_is_refused():
    with pytest.raises(wbc.WbcError, match="Add path or drop max_lag"):
        Bench("frame_position", frame="hand", max_lag=0.01)


def test_the_manuals_scenario_waits_at_the_door_and_then_finishes(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "tasks.md").read_text(encoding="utf-8")
    (text,) = [body for _, title, body in BLOCK.findall(page) if title == "door.yaml"]

    def errors_and_outcomes(text):
        (tmp_path / "door.yaml").write_text(text)
        commands = []
        scenario = wbc.load_scenario(tmp_path / "door.yaml")
        simulate(scenario, on_tick=lambda *tick: commands.append(tick[2]))
        return [each.primary_error for each in commands], [each.outcome for each in commands]

    errors, outcomes = errors_and_outcomes(text)
    assert max(errors) < 0.0055 and errors[-1] < 1e-4
    assert "blocked" in outcomes and outcomes[-1] == "tracking"
    assert max(errors_and_outcomes(text.replace("max_lag: 5 mm", ""))[0]) > 0.05

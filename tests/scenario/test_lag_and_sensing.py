import numpy as np
import pytest

import wbc
from wbc.scenario import score, simulate

SCENE = """robot:
  model: ur16e
  initial: {shoulder_lift_joint: -1.2, elbow_joint: 1.5, wrist_2_joint: 90 deg}
primary: [{type: frame_position, frame: tool0}]
subtasks: [{type: obstacle}]
acceleration_limit: 5
obstacles:
  - name: ball
    shape: {type: sphere, radius: 0.1}
    path: {type: line, start: [0.3, -1, 0.6], end: [0.3, -0.2, 0.6], duration: 2, smooth: false}
simulation: {duration: 1.9, dt: 0.01, lag: 2, sensing: {rate: 20, noise: 1 cm}}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENE)
    return tmp_path / "s.yaml"


def test_the_robot_moves_at_the_command_of_two_ticks_ago(path):
    run = simulate(wbc.load_scenario(path))
    q, commanded = np.asarray(run.q), np.asarray(run.velocity)
    assert np.abs(commanded).max() > 0.05
    assert np.diff(q, axis=0)[2:] == pytest.approx(0.01 * commanded[:-3], abs=1e-12)


def test_the_controller_gets_an_estimate_and_the_judge_the_truth(path):
    class Watcher(wbc.Controller):
        def step(self, q, dt):
            believed.append(self.obstacles["ball"])
            return super().step(q, dt)

    scenario, believed, judged = wbc.load_scenario(path), [], []
    controller = Watcher(scenario.robot, scenario.tasks("primary"), scenario.tasks("subtasks"))
    simulate(scenario, controller, on_tick=lambda *_: judged.append(controller.obstacles["ball"]))
    truth = np.outer(0.01 * np.arange(190), [0, 0.4, 0]) + np.array([0.3, -1, 0.6])
    assert np.array([each.position for each in judged]) == pytest.approx(truth)
    assert 0.003 < (np.array([each.position for each in believed]) - truth)[50:].std() < 0.012
    velocities = np.array([each.velocity for each in believed])
    assert len(np.unique(velocities, axis=0)) == 38
    assert velocities[50:].mean(axis=0) == pytest.approx([0, 0.4, 0], abs=0.03)


def test_the_seed_decides_the_noise_in_a_run_and_in_a_sweep_alike(path):
    rough = [score(wbc.load_scenario(path, seed=seed))["rms_acceleration"] for seed in (1, 1, 2)]
    run = simulate(wbc.load_scenario(path, seed=1))
    assert rough[0] == rough[1] != rough[2]
    assert run.summary["metrics"]["rms_acceleration"] == pytest.approx(rough[0])


@pytest.mark.parametrize("bad", [{"lag": -1}, {"lag": 0.02}, {"sensing.rate": 0}])
def test_bad_values_are_refused(path, bad):
    with pytest.raises(wbc.WbcError, match=r"lag|rate"):
        wbc.load_scenario(path, overrides={f"simulation.{key}": v for key, v in bad.items()})

import json
from pathlib import Path

import pytest

pytest.importorskip("pink", minversion="4.4")

import wbc
from benchmarks import scheduling
from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.methods import episode
from wbc.scenario import score

FOLDER = Path(scheduling.__file__).parent


def test_tuned_pink_holds_the_tray_and_avoids_a_walker_who_hits_an_idle_robot():
    tuning = json.loads((FOLDER / "tuned.json").read_text())["walkers, pink, guards on"]
    assert episode("walkers", 0, "pink", True, tuning)["success"]
    idle = {"subtasks.*.enabled": False}
    assert episode("walkers", 0, "fixed", False, idle)["failure_kind"] == "collision"


@pytest.mark.parametrize("name", ABLATIONS)
def test_each_ablation_changes_the_motion(name):
    scenario = wbc.load_scenario(FOLDER / "families" / "walkers.yaml", seed=6)
    whole, ablated = score(scenario), score(scenario, ABLATIONS[name](scenario))
    assert ablated["rms_acceleration"] != pytest.approx(whole["rms_acceleration"])

"""The contestants, the parameters that each may tune, and one scored episode."""

import warnings
from pathlib import Path
from typing import Any

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.pink_baseline import pink_controller
from wbc.scenario import load_scenario, score

FAMILIES = ("walkers", "panda", "g1")

_SHARED = {
    "solver.damping": [0.0, 0.02, 0.05, 0.1, 0.2, 0.4],
    "subtasks.*.gain": [2.0, 4.0],
    "subtasks.*.status_slope": [30.0, 100.0],
}
_SPACES: dict[str, dict[str, list[Any]]] = {
    "weighted": _SHARED | {"scheduler.last_weight": [0.01, 0.03, 0.1, 0.3, 1.0, 3.0]},
    "paper": _SHARED | {"scheduler.rate": [3, 10, 30, 100, 1000], "scheduler.gamma": [0.6, 0.8, 1]},
    "fixed": _SHARED,
    "pink": {
        "barrier_gain": [1.0, 2.0, 5.0, 10.0, 20.0, 50.0],
        "obstacle_distance": [0.03, 0.06, 0.1, 0.15, 0.25],
        "self_distance": [0.005, 0.02],
        "posture_cost": [1e-3, 1e-2, 5e-2],
        "posture_rate": [0.1, 0.5, 2.0],
        "damping": [1e-8, 1e-5, 1e-3],
    },
}
BASELINES = [("pink", True)] + [
    (name, guards) for guards in (True, False) for name in ("weighted", "paper", "fixed")
]


def search_space(method: str, guards: bool) -> dict[str, list[Any]]:
    guarding = {"subtasks.*.guard_rate": [2.0, 5.0, 10.0]} if guards and method != "pink" else {}
    return _SPACES[method] | guarding


def episode(
    family: str, seed: int, method: str, guards: bool, tuning: dict[str, Any]
) -> dict[str, Any]:
    """One row of results. `method` is a scheduler, "pink", or the name of an ablation."""
    path = Path(__file__).parent / "families" / f"{family}.yaml"
    scheduler = method if method in ("weighted", "paper", "fixed") else "adaptive"
    overrides = {"scheduler": scheduler, "guards": guards} | ({} if method == "pink" else tuning)
    with warnings.catch_warnings(action="ignore"):
        scenario = load_scenario(path, seed=seed, overrides=overrides)
        controller = pink_controller(scenario, **tuning) if method == "pink" else None
        if method in ABLATIONS:
            controller = ABLATIONS[method](scenario)
        return score(scenario, controller) | {"method": method, "guards": guards}

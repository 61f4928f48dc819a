"""The contestants, and the parameters that each baseline may tune."""

import json
from pathlib import Path
from typing import Any

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.episode import Row, run
from benchmarks.scheduling.peer import Tuning
from benchmarks.scheduling.released import Released
from benchmarks.scheduling.scenarios import controller_of, load

Settings = dict[str, float]

# `peer.Tuning` has the units. Each list is in order, since the search steps to a neighbour.
_PEER_SPACE = {
    "task_gain": [0.03, 0.1, 0.3, 1.0],
    "barrier_gain": [0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0],
    "barrier_cost": [0.01, 0.03, 0.1, 0.3, 1.0, 100.0],
    "obstacle_distance": [0.02, 0.04, 0.06, 0.1, 0.15, 0.25, 0.4],
    "self_distance": [0.005, 0.02, 0.04],
    "lead": [0.0, 0.1, 0.2, 0.4],
    "anticipation": [0.0, 0.25, 0.5, 1.0],
    "limit_gain": [1.0, 2.0, 5.0, 20.0],
    "posture_cost": [0.003, 0.01, 0.03, 0.1],
    "posture_gain": [0.05, 0.2, 0.5, 1.0, 2.0],
    "smoothing": [0.0, 1.0, 2.0, 4.0, 8.0, 16.0],
}
SPACES = {
    "pink": _PEER_SPACE,
    "weighted": {
        "primary.*.gain": [5.0, 10.0, 20.0],
        "solver.damping": [0.0, 0.05, 0.1, 0.2, 0.4, 0.8],
        "subtasks.*.gain": [1.0, 2.0, 4.0, 8.0],
        "subtasks.*.status_slope": [10.0, 30.0, 100.0],
        "subtasks.*.guard_rate": [1.0, 2.0, 5.0, 10.0, 20.0],
        "scheduler.last_weight": [0.01, 0.03, 0.1, 0.3, 1.0],
        "subtasks.obstacle.activation": [0.06, 0.12, 0.2, 0.3],
        "subtasks.obstacle.clearance": [0.01, 0.03, 0.06],
    },
}
METHODS = ("adaptive", "released", "weighted", "pink", "mink")

_TUNED = Path(__file__).with_name("tuned.json")


def tuned(family: str, method: str) -> Settings:
    """The search's winner. mink is made to pose the same QP as Pink, so it shares Pink's."""
    method = "pink" if method == "mink" else method
    return json.loads(_TUNED.read_text())[f"{family}, {method}"] if method in SPACES else {}


def keep_tuned(family: str, method: str, settings: Settings) -> None:
    winners = json.loads(_TUNED.read_text()) | {f"{family}, {method}": settings}
    lines = (f"  {json.dumps(key)}: {json.dumps(winners[key])}" for key in sorted(winners))
    _TUNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def episode(
    family: str, seed: int, method: str, settings: Settings, stop_early: bool = False
) -> Row:
    """`method` is one of `METHODS` or `ABLATIONS`."""
    overrides = {"scheduler": "weighted"} | settings if method == "weighted" else {}
    scenario = load(family, seed, overrides)
    return run(scenario, _build(method, scenario, settings), stop_early)


def _build(method: str, scenario: Any, settings: Settings) -> Any:
    # The libraries are imported late, so that each row needs only its own.
    if method == "pink":
        from benchmarks.scheduling.pink_baseline import Pink

        return Pink(scenario, Tuning(**settings))
    if method == "mink":
        from benchmarks.scheduling.mink_baseline import Mink

        return Mink(scenario, Tuning(**settings))
    if method == "released":
        return Released(scenario)
    if method in ("adaptive", "weighted"):
        return controller_of(scenario)
    return ABLATIONS[method](scenario)

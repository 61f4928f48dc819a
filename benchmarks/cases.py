"""The figures of the paper's two cases, and how far the person's path may vary."""

from copy import deepcopy
from typing import Any

import numpy as np

import wbc
from wbc.scenario import Run, simulate

_METHODS = [("fixed", "analytic"), ("paper", "analytic"), ("adaptive", "qp")]
# For each way to vary the path: the shifts to try, in m or s.
_SHIFTS = {
    "forwards, m": [-0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4, 0.5],
    "to the left, m": [-0.5, -0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4, 0.5],
    "later, s": [-2.5, -2.0, -1.5, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0],
}


def run(name: str, scheduler: str, solver: str, **overrides: Any) -> Run:
    scenario = wbc.load_scenario(name, overrides=overrides)
    return simulate(scenario, scenario.controller(scheduler=scheduler, solver=solver))


def verdict(result: Run) -> str:
    found = result.summary["violations"]
    return ", ".join(f"{each['subject']} at {each['time']:.1f} s" for each in found) or "clean"


def cases() -> None:
    state = wbc.State(wbc.Robot.load("ur16e"))
    for name in ("drink-serving", "circle-drawing"):
        for method in _METHODS:
            result = run(name, *method)
            metrics = result.summary["metrics"]
            keys = ("max_primary_error", "min_clearance", "handovers", "longest_handover")
            figures = {key: metrics[key] for key in keys}
            if name == "circle-drawing":
                measures = []
                for q in result.q[::10]:
                    state.update(q)
                    measures.append(np.linalg.svd(state.jacobian("tool0")[:3])[1].prod())
                figures["largest wrist error"] = np.abs(result.value[:, -1]).max()
                figures["mean manipulability"] = np.mean(measures)
                figures["least manipulability"] = min(measures)
            shown = ", ".join(f"{key} {value:.3g}" for key, value in figures.items() if value)
            print(f"{name}, {'/'.join(method)}: {verdict(result)}; {shown}")


def variations() -> None:
    original = wbc.load_scenario("drink-serving").settings.obstacles[0].path.model_dump(mode="json")
    for axis, (way, shifts) in enumerate(_SHIFTS.items()):
        for shift in shifts:
            path = deepcopy(original)
            if axis < 2:
                for point in path["points"]:
                    point[axis] += shift
            else:
                path["times"] = [time + shift for time in path["times"]]
            changed = {"obstacles.0.path": path}
            runs = {method[0]: run("drink-serving", *method, **changed) for method in _METHODS}
            results = (f"{scheduler}: {verdict(result)}" for scheduler, result in runs.items())
            print(f"{way} {shift:+}: {'; '.join(results)}")


if __name__ == "__main__":
    cases()
    variations()

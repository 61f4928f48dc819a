"""Tune a baseline on seeds 0 to 49, by successive halving over random parameter sets."""

from itertools import product
from random import Random
from statistics import fmean
from typing import Any

from joblib import Parallel, delayed

from benchmarks.scheduling.methods import episode, search_space

# Parameter sets still in the race, and the seeds that each has seen by the end of the round.
_ROUNDS = ((32, 8), (10, 24), (4, 50))


def tune(family: str, method: str, guards: bool) -> dict[str, Any]:
    space = search_space(method, guards)
    grid = [dict(zip(space, values, strict=True)) for values in product(*space.values())]
    Random(0).shuffle(grid)
    race: list[tuple[dict[str, Any], list[dict[str, Any]]]] = [(tuning, []) for tuning in grid]
    for places, seeds in _ROUNDS:
        race = race[:places]
        runs = [(tuning, rows, seed) for tuning, rows in race for seed in range(len(rows), seeds)]
        results = Parallel(n_jobs=-1)(
            delayed(episode)(family, seed, method, guards, tuning) for tuning, _, seed in runs
        )
        for (_, rows, _), row in zip(runs, results, strict=True):
            rows.append(row)
        race.sort(key=lambda entry: _badness(entry[1]))
    return race[0][0]


def _badness(rows: list[dict[str, Any]]) -> tuple[int, float]:
    """Failures first. Then the product of the two other figures that the targets compare."""
    unmet, roughness = (
        fmean(row[key] for row in rows) for key in ("unmet_top", "rms_acceleration")
    )
    return sum(1 - row["success"] for row in rows), unmet * roughness

"""Score every method on seeds that no tuning has seen, and print the tables."""

import json
from pathlib import Path
from typing import Annotated

import typer
from joblib import Parallel, delayed
from rich.progress import track

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.methods import BASELINES, FAMILIES, episode
from benchmarks.scheduling.search import tune
from benchmarks.scheduling.tables import report

_TUNED = Path(__file__).with_name("tuned.json")
_FIRST_TEST_SEED = 2000


def main(
    search: Annotated[bool, typer.Option(help="Only tune the baselines, into tuned.json.")] = False,
    seeds: Annotated[int, typer.Option(min=2)] = 100,
    out: Path = Path("runs/scheduling"),
) -> None:
    if search:
        jobs = [(family, *baseline) for family in FAMILIES for baseline in BASELINES]
        found = {}
        for job in jobs:
            found[_label(*job)] = best = tune(*job)
            print(_label(*job), best, flush=True)
        lines = (f"  {json.dumps(label)}: {json.dumps(best)}" for label, best in found.items())
        _TUNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return
    tuned = json.loads(_TUNED.read_text())
    methods = [("adaptive", True), *BASELINES[:4], ("adaptive", False), *BASELINES[4:]]
    methods += [(name, False) for name in ABLATIONS]
    runs = [
        delayed(episode)(family, seed, *method, tuned.get(_label(family, *method), {}))
        for family in FAMILIES
        for method in methods
        for seed in range(_FIRST_TEST_SEED, _FIRST_TEST_SEED + seeds)
    ]
    rows = list(track(Parallel(n_jobs=-1, return_as="generator")(runs), "Scoring", len(runs)))
    out.mkdir(parents=True, exist_ok=True)
    (out / "episodes.json").write_text(json.dumps(rows))
    (out / "tables.md").write_text(tables := report(rows))
    print(tables)


def _label(family: str, method: str, guards: bool) -> str:
    return f"{family}, {method}, guards {'on' if guards else 'off'}"


typer.run(main)

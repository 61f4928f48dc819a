"""Score the methods on seeds that no tuning has seen, and write the tables and the picture."""

import warnings
from itertools import product
from pathlib import Path
from typing import Annotated

import typer
from joblib import Parallel, delayed

from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.methods import METHODS, SPACES, keep_tuned, tuned
from benchmarks.scheduling.picture import draw
from benchmarks.scheduling.results import WITNESS, Results
from benchmarks.scheduling.scenarios import FAMILIES
from benchmarks.scheduling.search import tune
from benchmarks.scheduling.tables import report

Names = list[str] | None


def main(
    only: Annotated[Names, typer.Option(help="A method, 'ablations' or 'witness'.")] = None,
    family: Annotated[Names, typer.Option(help="Run and show only these families.")] = None,
    run: Annotated[bool, typer.Option(help="Run what is missing or out of date.")] = True,
    search: Annotated[
        bool, typer.Option(help="Only tune further, from and to tuned.json.")
    ] = False,
    first_seed: Annotated[int, typer.Option(min=0)] = 13000,
    seeds: Annotated[int, typer.Option(min=1)] = 100,
    jobs: Annotated[int, typer.Option(help="Processes. -1 is one for each core.")] = -1,
    out: Path = Path("runs/scheduling"),
) -> None:
    warnings.simplefilter("ignore")
    named = [name for word in only or () for name in (ABLATIONS if word == "ablations" else [word])]
    methods = _chosen(named if only else None, (*METHODS, *ABLATIONS, WITNESS))
    families = _chosen(family, FAMILIES)
    if search:
        _tune([job for job in product(families, methods) if job[1] in SPACES], jobs)
        return
    results = Results(out, range(first_seed, first_seed + seeds), jobs)
    for method, name in product(methods if run else (), families):
        if method == WITNESS:
            results.search(name)
        else:
            results.score(name, method)
    _publish(results, families, out)


def _chosen(names: Names, valid: tuple[str, ...]) -> list[str]:
    if unknown := set(names or ()) - set(valid):
        raise typer.BadParameter(f"{min(unknown)!r} is none of {', '.join(valid)}.")
    return [name for name in valid if names is None or name in names]


def _tune(baselines: list[tuple[str, str]], jobs: int) -> None:
    searches = (delayed(tune)(*baseline, tuned(*baseline)) for baseline in baselines)
    winners = Parallel(jobs, return_as="generator")(searches)
    for baseline, settings in zip(baselines, winners, strict=True):
        keep_tuned(*baseline, settings)


def _publish(results: Results, families: list[str], out: Path) -> None:
    scored = {name: scores for name in families if (scores := results.scores(name))}
    if not scored:
        raise typer.BadParameter(f"{out} holds no results for these families and seeds.")
    solvable = {name: results.solvable(name) for name in scored}
    tables = report(scored, solvable)
    stale = [f"{m} on {name}" for name in scored for m in scored[name] if results.is_stale(name, m)]
    if stale:
        tables += f"\nScored with other code or settings: {', '.join(stale)}.\n"
    (out / "tables.md").write_text(tables)
    draw(scored, solvable, out / "scheduling.png")
    print(tables)


typer.run(main)

"""One file for each family and method, so that a row is run again only when it is out of date."""

import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from rich.progress import track

import wbc
import wbc_plugins
from benchmarks.scheduling.ablations import ABLATIONS
from benchmarks.scheduling.episode import Row
from benchmarks.scheduling.methods import METHODS, episode, tuned
from benchmarks.scheduling.scenarios import file_of
from benchmarks.scheduling.witness import is_solvable

WITNESS = "witness"

Scores = dict[str, list[Row]]  # A family's episodes by method, all for the same seeds.


class Results:
    def __init__(self, folder: Path, seeds: range, jobs: int) -> None:
        self._folder, self._seeds, self._jobs = folder, seeds, jobs

    def score(self, family: str, method: str) -> None:
        settings = tuned(family, method)
        self._fill(family, method, self._seeds, episode, method, settings)

    def search(self, family: str) -> None:
        """Look for a witness in each episode that no method has passed."""
        passed = _passed(self.scores(family))
        self._fill(family, WITNESS, [s for s in self._seeds if s not in passed], is_solvable)

    def scores(self, family: str) -> Scores:
        """Of the methods that have run on every seed, whether or not they are up to date."""
        found = {method: self._read(family, method)[1] for method in (*METHODS, *ABLATIONS)}
        return {
            method: [rows[seed] for seed in self._seeds]
            for method, rows in found.items()
            if rows.keys() >= set(self._seeds)
        }

    def solvable(self, family: str) -> set[int]:
        """The seeds that a method or the search has passed."""
        searched = self._read(family, WITNESS)[1]
        return _passed(self.scores(family)) | {seed for seed in self._seeds if searched.get(seed)}

    def is_stale(self, family: str, method: str) -> bool:
        return self._read(family, method)[0] != _stamp(family, method)

    def _path(self, family: str, method: str) -> Path:
        return self._folder / family / f"{method}.json"

    def _read(self, family: str, method: str) -> tuple[str, dict[int, Any]]:
        if not (path := self._path(family, method)).exists():
            return "", {}
        kept = json.loads(path.read_text())
        return kept["stamp"], {int(seed): row for seed, row in kept["seeds"].items()}

    def _fill(
        self, family: str, method: str, seeds: Iterable[int], job: Callable[..., Any], *more: Any
    ) -> None:
        (kept, rows), stamp = self._read(family, method), _stamp(family, method)
        rows = rows if kept == stamp else {}
        if not (missing := [seed for seed in seeds if seed not in rows]):
            return
        runs = (delayed(job)(family, seed, *more) for seed in missing)
        found = Parallel(self._jobs, return_as="generator")(runs)
        rows |= zip(missing, track(found, f"{family}, {method}", len(missing)), strict=True)
        (path := self._path(family, method)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"stamp": stamp, "seeds": rows}))


def _passed(scores: Scores) -> set[int]:
    return {row["seed"] for rows in scores.values() for row in rows if not row["failed"]}


def _stamp(family: str, method: str) -> str:
    """Of what a result follows. wbc's source counts for a peer too: it holds the judge."""
    settings = json.dumps(tuned(family, method), sort_keys=True)
    return hashlib.sha256((file_of(family).read_text() + settings + _source()).encode()).hexdigest()


@cache
def _source() -> str:
    folders = [Path(file).parent for file in (wbc.__file__, wbc_plugins.__file__, __file__)]
    files = (path for top in folders for path in sorted(top.rglob("*")))
    return "".join(path.read_text() for path in files if path.suffix in (".py", ".srdf", ".urdf"))

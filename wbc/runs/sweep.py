"""A sweep's cases: scenarios x seeds x methods x a grid of values."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from wbc.errors import WbcError
from wbc.runs.scoring import score
from wbc.scenario.document import Node
from wbc.scenario.loading import Scenario
from wbc.scenario.methods import DEFAULTS, method_name, parameter_names
from wbc.scenario.plugin_files import load_plugins, with_origin
from wbc.scenario.source import Source
from wbc.version import __version__

MOST_CASES = 1_000_000


@dataclass(frozen=True)
class Case:
    """One run. It holds the parsed scenario, so that a worker need not see that file."""

    source: Source
    seed: int
    overrides: dict[str, Any]
    columns: dict[str, Any]
    plugins: tuple[Path, ...]
    stop_early: bool

    def row(self) -> dict[str, Any]:
        load_plugins(self.plugins)
        try:
            scenario = Scenario(self.source, self.seed, self.overrides)
            row = score(scenario, stop_early=self.stop_early)
        except WbcError as error:
            raise WbcError(f"{with_origin(error)} (In the run with seed {self.seed}.)") from None
        head = {key: row.pop(key) for key in ("scenario", "seed", "method")}
        return head | self.columns | row


@dataclass(frozen=True)
class Sweep:
    """With no `schedulers` or `solvers`, each file's own is used. Keys are dotted."""

    sources: Sequence[Source]
    seeds: Sequence[int]
    schedulers: Sequence[str] = ()
    solvers: Sequence[str] = ()
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    overrides: Mapping[str, Any] = field(default_factory=dict)
    plugins: Sequence[Path] = ()
    stop_early: bool = False

    def cases(self) -> list[Case]:
        """Every run, seed by seed, so that an unfinished sweep has treated all methods alike."""
        axes = self._axes()
        count = math.prod(map(len, (self.sources, self.seeds, *axes.values())))
        if not 0 < count <= MOST_CASES:
            raise WbcError(f"The sweep has {count:,} runs. It must have 1 to {MOST_CASES:,}.")
        plugins = tuple(Path(path).resolve() for path in self.plugins)
        variants = [
            (source, overrides, {key: _column(overrides.get(key)) for key in self._columns()})
            for source in self.sources
            for overrides in _variants(axes)
        ]
        return [
            Case(source, seed, overrides, columns, plugins, self.stop_early)
            for seed in self.seeds
            for source, overrides, columns in variants
        ]

    def check(self) -> dict[str, Any]:
        """Refuse bad input before any run, and return what tells this sweep from any other."""
        load_plugins(self.plugins)
        paths: dict[str, Source] = {}
        robots = set()
        for case in self.cases():
            if case.seed != self.seeds[0]:
                break
            scenario = Scenario(case.source, case.seed, case.overrides)
            scenario.controller()
            if paths.setdefault(scenario.name, case.source) is not case.source:
                raise WbcError(f"Two of the scenarios are named {scenario.name!r}. Rename one.")
            robots |= set(scenario.robot.files)
        return {
            "wbc version": __version__,
            "scenarios": _digest([source.root.data() for source in self.sources]),
            "robot files": sorted(_digest(path.read_bytes()) for path in robots),
            "plugin files": sorted(_digest(Path(path).read_bytes()) for path in self.plugins),
            "seeds": _digest(list(self.seeds)),
            "methods and values": _digest(self._axes()),
            "--stop-early": self.stop_early,
        }

    def _columns(self) -> list[str]:
        """The grid's keys, less those that the `method` column already shows."""
        return [key for key in self.grid if not _are_method_names(key, self.grid[key])]

    def _axes(self) -> dict[str, list[Any]]:
        methods = {"scheduler": self.schedulers, "solver": self.solvers}
        axes = {role: list(names) for role, names in methods.items() if names}
        single = {key: [value] for key, value in self.overrides.items()}
        for key, values in (*single.items(), *self.grid.items()):
            if key in axes:
                raise WbcError(f"{key} is set by two options. Keep one.")
            axes[key] = list(values)
        return axes


def _variants(axes: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Each combination once. A method skips the parameters that only its rivals have."""
    seen = set()
    for values in product(*axes.values()):
        overrides = dict(zip(axes, values, strict=True))
        for key in axes:
            role, _, parameter = key.partition(".")
            if role in DEFAULTS and parameter and role in axes:
                rivals = any(_has(role, method, parameter) for method in axes[role])
                if rivals and not _has(role, overrides[role], parameter):
                    del overrides[key]
        if repr(overrides) not in seen:
            seen.add(repr(overrides))
            yield overrides


def _has(role: str, method: Any, parameter: str) -> bool:
    name = method_name(role, Node.of(method, f"override {role}"))
    return parameter.partition(".")[0].casefold() in parameter_names(role, name)


def _are_method_names(key: str, values: Sequence[Any]) -> bool:
    return key in DEFAULTS and all(isinstance(value, str) for value in values)


def _column(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]

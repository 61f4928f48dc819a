"""A recorded run, and its files."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import starmap
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wbc.errors import WbcError, look_up
from wbc.runs.archive import Archive, append_array
from wbc.runs.blocks import Array, Source, in_blocks, rows_per_block
from wbc.runs.files import refuse_to_replace, replacing
from wbc.runs.foreseen import DIPS, FORESEEN, RunArchive, no_plan, to_dips
from wbc.runs.playback import Playback
from wbc.runs.spool import SPOOL_FILE, Spool, refuse_live_spool, remove_spool

FORMAT_VERSION = 1
ARRAYS_FILE = "run.npz"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
_FILES = (ARRAYS_FILE, SUMMARY_FILE, REPORT_FILE, SPOOL_FILE)

# The axes of each array. A name stands for a length that must be the same everywhere.
AXES: dict[str, tuple[str | int, ...]] = {
    "time": ("ticks",),
    "q": ("ticks", "nq"),
    "velocity": ("ticks", "nv"),
    "merging": ("ticks", "slots", "subtasks"),
    "primary_error": ("ticks",),
    "subtask_names": ("subtasks",),
    "subtask_owners": ("subtasks",),
    "subtask_units": ("subtasks",),
    "status": ("ticks", "subtasks"),
    "demand": ("ticks", "subtasks"),
    "residual": ("ticks", "subtasks"),
    "value": ("ticks", "subtasks"),
    "margin_names": ("margins",),
    "margin_units": ("margins",),
    "margin_activation": ("margins",),
    "margins": ("ticks", "margins"),
    "clearance_names": ("clearances",),
    "clearances": ("ticks", "clearances"),
    "dof_names": ("nv",),
    "speed_limits": ("nv",),
    "joint_positions": ("ticks", "nv"),
    "tick_time": ("ticks",),
    "obstacle_names": ("obstacles",),
    "obstacle_positions": ("ticks", "obstacles", 3),
    "obstacle_rotations": ("ticks", "obstacles", 3, 3),
}
TIMED = [name for name, axes in AXES.items() if axes[0] == "ticks"]
UNTIMED = [name for name in AXES if name not in TIMED]
_TEXT = {name for name in AXES if name.endswith(("_names", "_owners", "_units"))}
_SUMMARY_TYPES = {
    "name": str,
    "scheduler": str,
    "solver": str,
    "clean": bool,
    "interrupted": bool,
    "violations": list,
    "handovers": list,
    "thresholds": list,
    "metrics": dict,
}
_MOST_NUMBERS_HELD = 4_000_000  # 32 MB. A larger run leaves its arrays on disk until they are used.


@dataclass(eq=False, repr=False)
class Run:
    """Everything that was recorded, one row per tick, in SI units and the world frame.

    A column is NaN (0 in `merging`) on the ticks when its subtask, margin or obstacle did not
    exist. `summary` is the verdict, and `scene` is what a replay draws.

    `foreseen` is the least that the plan expected of each of `margins`, and NaN without a plan.
    It is all NaN if it is left out, or has another shape, as when only `margins` is cut short.

    A long run reads an array from disk when it is first used. `blocks` reads it piece by piece.
    """

    time: Array
    q: Array
    velocity: Array
    merging: Array
    primary_error: Array
    subtask_names: list[str]
    subtask_owners: list[str]
    subtask_units: list[str]
    status: Array
    demand: Array
    residual: Array
    value: Array
    margin_names: list[str]
    margin_units: list[str]
    margin_activation: Array
    margins: Array
    clearance_names: list[str]
    clearances: Array
    dof_names: list[str]
    speed_limits: Array
    joint_positions: Array
    tick_time: Array
    obstacle_names: list[str]
    obstacle_positions: Array
    obstacle_rotations: Array
    summary: dict[str, Any] = field(default_factory=dict)
    scene: dict[str, Any] = field(default_factory=dict)
    foreseen: Array = field(default_factory=lambda: no_plan((0, 0)))

    def __post_init__(self) -> None:
        if np.shape(vars(self).get(FORESEEN, ())) != self.shape("margins"):
            self.foreseen = no_plan(self.shape("margins"))

    def shape(self, name: str) -> tuple[int, ...]:
        """The shape of an array, without reading it."""
        return np.shape(getattr(self, name)) if self._holds(name) else self._source.shape(name)

    def blocks(self, *names: str) -> Iterator[tuple[Array, ...]]:
        """The arrays `names`, from the first tick to the last, a few megabytes at a time."""
        known = [*TIMED, FORESEEN]
        names = tuple(look_up(name, known, "array with a row for each tick") for name in names)
        rows = rows_per_block(*map(self.shape, names))
        return zip(*(in_blocks(self._pieces(name), rows) for name in names), strict=True)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write `run.npz` and `summary.json`. A run already there is replaced only if asked."""
        folder = Path(folder)
        if not overwrite:
            refuse_other_run(folder)
        arrays: dict[str, Any] = {
            name: np.asarray(getattr(self, name), dtype=str if name in _TEXT else float)
            for name in filter(self._holds, AXES)
        }
        arrays["scene"] = np.frombuffer(json.dumps(self.scene).encode(), dtype=np.uint8)
        summary = {"format_version": FORMAT_VERSION, **self.summary}
        refuse_live_spool(folder)
        # Both are complete before either is in place.
        with (
            replacing(folder / SUMMARY_FILE) as summary_draft,
            replacing(folder / ARRAYS_FILE, overwrite) as arrays_draft,
        ):
            summary_draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            np.savez_compressed(arrays_draft, format_version=FORMAT_VERSION, **arrays)
            for name in (name for name in TIMED if name not in arrays):
                append_array(arrays_draft, name, self.shape(name), self._pieces(name))
            if has_plan(self):
                dips = starmap(to_dips, self.blocks("margins", FORESEEN))
                append_array(arrays_draft, DIPS, self.shape(FORESEEN), dips)
            (folder / REPORT_FILE).unlink(missing_ok=True)  # It shows the run being replaced.
        remove_spool(folder)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Run":
        """Read a run from its folder. It needs no robot file, mesh or plugin.

        A recording that was killed, or still goes on, gives what it has written, as `interrupted`.
        """
        folder = run_folder(Path(folder))
        with _reading(folder):
            if (folder / SPOOL_FILE).exists():
                playback = Playback(*Spool.open(folder), {})
                if playback.summary:
                    return run_of(playback, folder)
                if not (folder / ARRAYS_FILE).exists():
                    raise WbcError(f"The recording in {folder} holds no tick. Record it again.")
            archive = RunArchive(folder / ARRAYS_FILE)
            _check_version(archive.whole("format_version").item(), folder / ARRAYS_FILE)
            scene = json.loads(archive.whole("scene").tobytes())
            summary = json.loads((folder / SUMMARY_FILE).read_bytes())
            _check_version(summary["format_version"], folder / SUMMARY_FILE)
            _check_contents(archive, summary)
            labels = {name: archive.whole(name) for name in UNTIMED}
        labels |= {name: labels[name].tolist() for name in _TEXT}
        others = labels | {"summary": summary, "scene": scene}
        return _held_if_short(reading_from(archive, folder, DIPS in archive, **others))

    def _holds(self, name: str) -> bool:
        return name in vars(self)

    def _pieces(self, name: str) -> Iterator[Array]:
        if self._holds(name):
            yield np.asarray(getattr(self, name))
        else:
            with _reading(self._folder):
                yield from self._source.pieces(name)

    def _read(self, name: str) -> Array:
        try:
            whole, start = np.empty(self.shape(name)), 0
        except (MemoryError, ValueError):
            raise WbcError(
                f"The run's {name} takes {8e-9 * math.prod(self.shape(name)):.3g} GB, which does "
                f"not fit in memory. Read it piece by piece with run.blocks({name!r})."
            ) from None
        for piece in self._pieces(name):
            whole[start : start + len(piece)] = piece
            start += len(piece)
        if start != len(whole):
            raise WbcError(f"The run in {self._folder} lacks part of {name}. Record it again.")
        setattr(self, name, whole)
        return whole

    if TYPE_CHECKING:
        _source: Source = field(init=False)
        _folder: Path | None = field(init=False)
    else:

        def __getattr__(self, name: str) -> Array:
            if name in (*TIMED, FORESEEN) and "_source" in vars(self):
                return self._read(name)
            raise AttributeError(f"'Run' object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot travel, so a copy holds every array."""
        state = {name: getattr(self, name) for name in timed_arrays(self)} | vars(self)
        left_out = {"_source", "_folder"} if has_plan(self) else {"_source", "_folder", FORESEEN}
        return {name: state[name] for name in state.keys() - left_out}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"<Run {self.summary.get('name')!r}, {self.shape('time')[0]} ticks>"


def reading_from(source: Source, folder: Path | None, planned: bool, **others: Any) -> Run:
    """A run that has the fields `others`, and reads the rest from `source` when they are used."""
    run = object.__new__(Run)
    vars(run).update(others, _source=source, _folder=folder)
    if not planned:
        run.foreseen = no_plan(source.shape("margins"))
    return run


def run_of(playback: Playback, folder: Path | None = None) -> Run:
    others = playback.labels() | {"summary": playback.verdict(), "scene": playback.scene()}
    return _held_if_short(reading_from(playback, folder, playback.has_plan, **others))


def has_plan(run: Run) -> bool:
    """Whether anything was foreseen. It reads no array from disk."""
    if run.shape(FORESEEN) != run.shape("margins"):
        return False
    if not run._holds(FORESEEN):
        return True
    held = np.asarray(run.foreseen)
    return not np.isnan(held if any(held.strides) else held.flat[:1]).all()  # See `no_plan`.


def timed_arrays(run: Run) -> dict[str, tuple[str | int, ...]]:
    """The axes of each array with a row for each tick, without `foreseen` if it says nothing."""
    timed = {name: AXES[name] for name in TIMED}
    return timed | {FORESEEN: AXES["margins"]} if has_plan(run) else timed


def is_long(run: Run) -> bool:
    """Whether the run is too large to be held and worked on whole."""
    return sum(math.prod(run.shape(name)) for name in timed_arrays(run)) > _MOST_NUMBERS_HELD


def _held_if_short(run: Run) -> Run:
    return run if is_long(run) else Run(**run.__getstate__())


@contextmanager
def _reading(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WbcError(
            f"Cannot read {error.filename or folder}: {error.strerror or error}. "
            "Give the folder that `wbc run` wrote."
        ) from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise WbcError(f"The run in {folder} is damaged: {error}. Record it again.") from None


def run_folder(path: Path) -> Path:
    """The folder of a run, given that folder or one of the run's files."""
    return path.parent if path.name in _FILES and path.is_file() else path


def refuse_other_run(folder: Path) -> None:
    for name in _FILES:
        refuse_to_replace(folder / name)


def _check_version(version: Any, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise WbcError(
            f"{path} has format version {version!r}, and this wbc reads version "
            f"{FORMAT_VERSION}. Upgrade wbc."
        )


def _check_contents(archive: Archive, summary: dict[str, Any]) -> None:
    lengths: dict[str | int, int] = {3: 3}
    optional = {DIPS: AXES["margins"]} if DIPS in archive else {}
    for name, axes in (AXES | optional).items():
        shape, dtype = archive.shape(name), archive.dtype(name)
        if dtype.kind != ("U" if name in _TEXT else "f"):
            raise ValueError(f"{name} holds {dtype}")
        if len(shape) != len(axes) or any(
            lengths.setdefault(axis, length) != length
            for axis, length in zip(axes, shape, strict=True)
        ):
            raise ValueError(f"{name} has shape {shape}")
    if not lengths["ticks"]:
        raise ValueError("it has no ticks")
    for key, kind in _SUMMARY_TYPES.items():
        if not isinstance(summary.get(key), kind):
            raise ValueError(f"{SUMMARY_FILE} has no usable {key!r}")

"""A recorded run, and its files."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wbc.errors import WbcError
from wbc.runs.files import refuse_to_replace, replacing

FORMAT_VERSION = 1
ARRAYS_FILE = "run.npz"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
_FILES = (ARRAYS_FILE, SUMMARY_FILE, REPORT_FILE)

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

Array = NDArray[np.float64]


@dataclass(eq=False, repr=False)
class Run:
    """Everything that was recorded, one row per tick, in SI units and the world frame.

    A column is NaN (0 in `merging`) on the ticks when its subtask, margin or obstacle did not
    exist. `summary` is the verdict, and `scene` is what a replay draws.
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

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write `run.npz` and `summary.json`. A run already there is replaced only if asked."""
        folder = Path(folder)
        if not overwrite:
            refuse_other_run(folder)
        arrays: dict[str, Any] = {
            name: np.asarray(getattr(self, name), dtype=str if name in _TEXT else float)
            for name in AXES
        }
        arrays["scene"] = np.frombuffer(json.dumps(self.scene).encode(), dtype=np.uint8)
        summary = {"format_version": FORMAT_VERSION, **self.summary}
        # Both are complete before either is in place.
        with (
            replacing(folder / SUMMARY_FILE) as summary_draft,
            replacing(folder / ARRAYS_FILE, overwrite) as arrays_draft,
        ):
            summary_draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            np.savez_compressed(arrays_draft, format_version=FORMAT_VERSION, **arrays)
            (folder / REPORT_FILE).unlink(missing_ok=True)  # It shows the run being replaced.

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Run":
        """Read a run from its folder. It needs no robot file, mesh or plugin."""
        folder = run_folder(Path(folder))
        try:
            with (folder / ARRAYS_FILE).open("rb") as file:
                if not zipfile.is_zipfile(file):
                    raise ValueError(f"{ARRAYS_FILE} is not a whole NumPy archive")
                file.seek(0)
                archive = np.load(file, allow_pickle=False)
                _check_version(archive["format_version"].item(), folder / ARRAYS_FILE)
                arrays = {name: archive[name] for name in AXES}
                scene = json.loads(archive["scene"].tobytes())
            summary = json.loads((folder / SUMMARY_FILE).read_bytes())
            _check_version(summary["format_version"], folder / SUMMARY_FILE)
            _check_contents(arrays, summary)
        except OSError as error:
            raise WbcError(
                f"Cannot read {error.filename or folder}: {error.strerror or error}. "
                "Give the folder that `wbc run` wrote."
            ) from None
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise WbcError(f"The run in {folder} is damaged: {error}. Record it again.") from None
        arrays |= {name: arrays[name].tolist() for name in _TEXT}
        return cls(**arrays, summary=summary, scene=scene)

    def __repr__(self) -> str:
        return f"<Run {self.summary.get('name')!r}, {len(self.time)} ticks>"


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


def _check_contents(arrays: dict[str, Any], summary: dict[str, Any]) -> None:
    lengths: dict[str | int, int] = {3: 3}
    for name, axes in AXES.items():
        array = arrays[name]
        if array.dtype.kind != ("U" if name in _TEXT else "f"):
            raise ValueError(f"{name} holds {array.dtype}")
        if array.ndim != len(axes) or any(
            lengths.setdefault(axis, length) != length
            for axis, length in zip(axes, array.shape, strict=True)
        ):
            raise ValueError(f"{name} has shape {array.shape}")
    if not lengths["ticks"]:
        raise ValueError("it has no ticks")
    for key, kind in _SUMMARY_TYPES.items():
        if not isinstance(summary.get(key), kind):
            raise ValueError(f"{SUMMARY_FILE} has no usable {key!r}")

"""Read a spooled recording as the arrays, scene and summary of a run, a block at a time."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wbc.runs.blocks import Array, in_blocks, rows_per_block
from wbc.runs.foreseen import DIPS, FORESEEN, unpack_foreseen
from wbc.runs.handovers import find_handovers
from wbc.runs.packing import Layout, unpack
from wbc.runs.scene.reel import SHOTS, assemble
from wbc.runs.spool import Spool

# The parts of a record, besides its arrays. The setting comes once, and holds the robot.
SETTING, LABELS, SUMMARY = "setting", "labels", "summary"
_TAPES = (
    *("time", "q", "velocity", "joint_positions", "primary_error", "tick_time", "clearances"),
    *("merging", "status", "demand", "residual", "value", "margins", "obstacles"),
)
_POSE_PARTS = {"obstacle_positions": (3,), "obstacle_rotations": (3, 3)}
_MOST_TIMED = 1_000_000  # Ticks behind the median tick time: 8 MB.


def layout_part(array: str) -> str:
    """The part that describes an array. A record leaves it out if it is that of the one before."""
    return f"{array}.layout"


class Playback:
    """The records of `spool` before `end`, and then `tail`. `summary` lacks what `verdict` adds."""

    def __init__(self, spool: Spool, end: int, tail: Mapping[str, bytes]) -> None:
        self._spool, self._end, self._tail = spool, end, tail
        self._columns: dict[str, dict[str, int]] = {tape: {} for tape in _TAPES}
        self._shapes: dict[str, list[int]] = {}
        self._subtasks: dict[str, list[str]] = {}
        self._margins: dict[str, list[Any]] = {}
        setting = summary = b"{}"
        self.has_plan = False
        for record in self._records(SETTING, LABELS, SUMMARY, DIPS, *map(layout_part, _TAPES)):
            self.has_plan |= DIPS in record
            setting, summary = record.get(SETTING, setting), record.get(SUMMARY, summary)
            self._take_in(record)
        self._setting, self.summary = json.loads(setting), json.loads(summary)

    def labels(self) -> dict[str, Any]:
        """The arrays of a run that have no axis of time."""
        subtasks, margins = list(self._columns["status"]), list(self._columns["margins"])
        return {
            "subtask_names": subtasks,
            "subtask_owners": [self._subtasks[name][0] for name in subtasks],
            "subtask_units": [self._subtasks[name][1] for name in subtasks],
            "margin_names": margins,
            "margin_units": [self._margins[name][0] for name in margins],
            "margin_activation": np.array([self._margins[name][1] for name in margins], float),
            "clearance_names": list(self._columns["clearances"]),
            "obstacle_names": list(self._columns["obstacles"]),
            "dof_names": self._setting["dof_names"],
            "speed_limits": np.array(self._setting["speed_limits"], float),
        }

    def shape(self, name: str) -> tuple[int, ...]:
        if name in _POSE_PARTS:
            return self.summary["ticks"], len(self._columns["obstacles"]), *_POSE_PARTS[name]
        return self.summary["ticks"], *self._shapes["margins" if name == FORESEEN else name]

    def pieces(self, name: str) -> Iterator[Array]:
        if name not in _POSE_PARTS:
            yield from self._tape(name)
            return
        for piece in self._tape("obstacles"):
            poses = piece.transpose(0, 2, 1)
            if name == "obstacle_positions":
                yield poses[..., 9:]
            else:
                yield poses[..., :9].reshape(*poses.shape[:2], 3, 3).swapaxes(2, 3)

    def scene(self) -> dict[str, Any]:
        shots = (record[SHOTS] for record in self._records(SHOTS) if record)
        return assemble(self._setting["scene"], shots)

    def verdict(self) -> dict[str, Any]:
        """The summary, with the figures that need the whole run."""
        rows = rows_per_block(self.shape("merging"))
        blocks = (in_blocks(self.pieces(name), rows) for name in ("time", "merging"))
        names, full = list(self._columns["merging"]), self._setting["full_share"]
        handovers = find_handovers(zip(*blocks, strict=True), names, full)
        stride, sample, slowest = 1 + self.summary["ticks"] // _MOST_TIMED, [], []
        for piece in in_blocks(self.pieces("tick_time"), rows_per_block(self.shape("tick_time"))):
            if (timed := piece[np.isfinite(piece)]).size:
                sample.append(timed[::stride].copy())
                slowest.append(float(timed.max()))
        metrics = self.summary["metrics"] | {
            "handovers": len(handovers),
            "longest_handover": max((h["end"] - h["start"] for h in handovers), default=None),
            "median_tick_time": float(np.median(np.concatenate(sample))) if sample else None,
            "max_tick_time": max(slowest, default=None),
        }
        return self.summary | {"handovers": handovers, "metrics": metrics}

    def _records(self, *names: str) -> Iterator[dict[str, bytes]]:
        yield from self._spool.records(names, self._end)
        yield {name: self._tail[name] for name in names if name in self._tail}

    def _take_in(self, record: Mapping[str, bytes]) -> None:
        """Widen the arrays to hold every column and slot that the record has."""
        subtasks, margins = json.loads(record.get(LABELS, b"[{}, {}]"))
        self._subtasks |= subtasks
        self._margins |= margins
        for tape, columns in self._columns.items():
            for shape, names in json.loads(record.get(layout_part(tape), b"[]")):
                for name in names:
                    columns.setdefault(name, len(columns))
                widest = list(map(max, shape, self._shapes.get(tape, shape)))
                self._shapes[tape] = [*widest[:-1], len(columns)] if columns else widest

    def _tape(self, array: str) -> Iterator[Array]:
        tape = "margins" if array == FORESEEN else array
        columns, whole = self._columns[tape], self._shapes[tape]
        absent, rows = 0.0 if tape == "merging" else np.nan, rows_per_block((0, *whole))
        layout: Layout = []
        for record in self._records(tape, layout_part(tape), DIPS if array == FORESEEN else tape):
            if layout_part(tape) in record:
                layout = json.loads(record[layout_part(tape)])
                places = [np.array([columns[name] for name in names], int) for _, names in layout]
            if tape not in record:
                continue
            stretches = unpack(layout, record[tape])
            if array == FORESEEN:
                stretches = unpack_foreseen(stretches, record.get(DIPS))
            for stretch, place in zip(stretches, places, strict=True):
                if list(stretch.shape[1:]) == whole and (np.diff(place) > 0).all():
                    yield stretch
                    continue
                index: Any = (slice(None), *map(slice, stretch.shape[1:-1]), place)
                for start in range(0, len(stretch), rows):
                    own = stretch[start : start + rows]
                    piece = np.full((len(own), *whole), absent)
                    piece[index] = own
                    yield piece

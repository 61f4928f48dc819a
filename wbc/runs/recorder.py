"""Record a controller's ticks, from the simulator or from your own loop."""

import json
import math
import time
from collections.abc import Mapping
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

from wbc.arrays import as_array
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.parameters import validate
from wbc.runs.batch import Batch
from wbc.runs.evidence import Evidence
from wbc.runs.handovers import full_share
from wbc.runs.judge import Judge
from wbc.runs.playback import LABELS, SETTING, SUMMARY, Playback, layout_part
from wbc.runs.run import FORMAT_VERSION, Run, refuse_other_run, run_of
from wbc.runs.scene.capture import SceneRecorder
from wbc.runs.scene.reel import SHOTS, pack_shots
from wbc.runs.spool import START, Spool, remove_spool
from wbc.runs.tally import Tally
from wbc.scenario.methods import CLASSES
from wbc.scenario.schema import Requirements
from wbc.scenario.thresholds import stated_thresholds, task_labels

TICKS_PER_BATCH = 250  # Judging and writing them holds a loop up for about a millisecond.
_NUMBERS_PER_BATCH = 1_000_000  # 8 MB, which very many obstacles fill sooner.
_SECONDS_PER_BATCH = 1.0  # By the clock: the most that a kill can cost.


class NoRoomError(WbcError):
    """A run that would fill the disk."""


class _Progress(NamedTuple):
    """Replaced in one step, so that an interrupt finds a batch either written or still held."""

    batch: Batch
    tally: Tally  # Of the ticks before the batch.
    end: int  # Of the spool.
    layouts: dict[str, bytes] = {}  # As last written.
    pieces: dict[int, bytes] = {}  # Of the last shot written.
    bytes_per_tick: float = 0.0


class Recording:
    """Collects ticks with `record`, and judges them with `run`. See `wbc.Recorder`.

    `notes` are further entries for the summary.
    """

    def __init__(
        self,
        controller: Controller,
        *,
        name: str = "run",
        requirements: Mapping[str, Any] | Requirements | None = None,
    ) -> None:
        if not isinstance(requirements, Requirements):
            requirements = validate(Requirements, requirements or {}, "requirements")
        self._controller, self._name, self._requirements = controller, str(name), requirements
        self.notes: dict[str, Any] = {}
        robot, tasks = controller.robot, [*controller.primary, *controller.subtasks]
        named = dict(zip(task_labels(tasks), tasks, strict=True))
        self._thresholds = stated_thresholds(robot, requirements, named)
        batch = Batch(controller, Evidence(robot, controller.obstacles, requirements))
        judge = Judge(robot, requirements, self._thresholds, controller.acceleration_limit)
        tally = Tally(judge, full_share(controller.scheduler))
        self._scene = SceneRecorder(controller)
        setting = {
            "dof_names": list(robot.dof_names),
            "speed_limits": robot.speed.tolist(),
            "full_share": tally.full,
            "scene": self._scene.scene,
        }
        self._setting = {SETTING: json.dumps(setting).encode()}
        self._spool, self._due, self._is_closed = Spool(), math.inf, False
        self._progress = _Progress(batch, tally, START)

    def spool_into(self, folder: Path, overwrite: bool) -> None:
        """Before the first tick: write to `folder`, and not to a temporary file."""
        if not overwrite:
            refuse_other_run(folder)
        self._spool = Spool.create(folder, overwrite)
        self._progress = self._progress._replace(end=self._spool.write(START, self._setting))
        self._due = 0.0

    def __len__(self) -> int:
        return self._progress.tally.judge.ticks + len(self._progress.batch)

    def record(self, q: Any, command: Command, tick_time: float | None = None) -> None:
        """Keep one tick: the `q` that it was given, its command, and the seconds that it took."""
        batch = self._progress.batch
        if batch.latest is not None and command.time <= batch.latest.time:
            raise WbcError(
                "The command is no later than the last one recorded. Record each command once, "
                "and start a new Recorder after controller.reset()."
            )
        if self._is_closed:
            raise WbcError("This recording was saved to its folder. Start a new Recorder.")
        if batch.is_torn:
            raise WbcError("This recording was interrupted. Save it, and start a new Recorder.")
        q = as_array(q, (self._controller.robot.nq,), "q")
        seconds = math.nan if tick_time is None else float(tick_time)
        is_full = len(batch) >= TICKS_PER_BATCH or batch.numbers >= _NUMBERS_PER_BATCH
        if is_full or (len(batch) and time.monotonic() >= self._due):
            batch = self._write_batch()
        reason = command.reason  # Computed on each reading.
        batch.shots += self._scene.sample(q, command, reason)
        batch.add(q, command, reason, seconds)

    def run(self, *, interrupted: bool = False) -> Run:
        """Judge what was recorded so far. `interrupted` marks it as ended early."""
        if not len(self):
            raise WbcError("Nothing was recorded. Call record(q, command) after each step.")
        batch, tally, end, _, pieces, _ = self._progress
        batch.mend()
        tail = self._setting | {SHOTS: pack_shots(batch.shots + self._scene.last(), pieces)}
        if len(batch):
            tail, tally = tail | batch.parts(), tally.adding(batch)
        tail[SUMMARY] = self._summary(tally, interrupted)
        return run_of(Playback(self._spool, end, tail))

    def require_room(self, ticks: int) -> None:
        """Refuse to go on if `ticks` more, like those last written, would fill the disk."""
        needed = 2 * ticks * self._progress.bytes_per_tick  # Once spooled, and once saved.
        if needed > (free := self._spool.free_bytes()):
            raise NoRoomError(
                f"Recording this run needs about {needed / 1e9:.3g} GB, and {self._spool.folder} "
                f"has {free / 1e9:.3g} GB free. Shorten the run, raise dt, record onto a larger "
                "disk, or use `wbc sweep`, which judges a run without recording it."
            )

    def close(self) -> None:
        """Record no more, and let go of the folder so that the run can be saved there."""
        if self._spool.path is not None:
            self._is_closed = True
            self._spool.unlock()

    def discard(self) -> None:
        """Close, and leave nothing in the folder."""
        self.close()
        if self._spool.path is not None:
            remove_spool(self._spool.folder)

    def _write_batch(self) -> Batch:
        """Judge the batch and put it on disk. Returns the next one."""
        batch, tally, start, written, pieces, _ = self._progress
        parts, tally = batch.parts(), tally.adding(batch)
        layouts = {part: parts.pop(part) for part in map(layout_part, list(parts)) if part in parts}
        bytes_per_tick = sum(len(parts[name]) for name in parts if name != LABELS) / len(batch)
        parts |= {part: layout for part, layout in layouts.items() if written.get(part) != layout}
        parts[SHOTS] = pack_shots(batch.shots, pieces)
        if self._spool.path is not None:
            parts[SUMMARY] = self._summary(tally, interrupted=True)
            self._due = time.monotonic() + _SECONDS_PER_BATCH
        end = self._spool.write(start, parts)
        evidence = copy(batch.evidence)
        evidence.clear()
        following = Batch(self._controller, evidence, batch.latest)
        pieces = batch.shots[-1].pieces if batch.shots else pieces
        self._progress = _Progress(following, tally, end, layouts, pieces, bytes_per_tick)
        return following

    def _summary(self, tally: Tally, interrupted: bool) -> bytes:
        """As JSON. `Playback` adds the hand-overs and the tick times."""
        controller, violations = self._controller, tally.violations()
        unjudged = self._requirements.unjudged(tally.last_time)
        summary = {
            "format_version": FORMAT_VERSION,
            "name": self._name,
            "scheduler": _method_name("scheduler", controller.scheduler),
            "solver": _method_name("solver", controller.solver),
            "guards": bool(controller.guards),
            "clean": not violations and not unjudged,
            "unjudged": unjudged,
            "interrupted": interrupted,
            "ticks": tally.judge.ticks,
            "duration": round(tally.duration, 9),
            "violations": violations,
            "outcome": tally.outcomes.summary(),
            "handovers": [],
            "thresholds": self._thresholds,
            "requirements": self._requirements.model_dump(exclude={"thresholds"})
            | {"self_collision": self._progress.batch.evidence.judges_self},
            "metrics": tally.metrics(),
        }
        return json.dumps(summary | self.notes).encode()


def _method_name(role: str, method: Any) -> str:
    named = (name for name, kind in CLASSES[role].items() if type(method) is kind)
    return next(named, type(method).__name__)

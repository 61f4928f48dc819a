"""The ticks of a recording that are not yet on disk."""

import json
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from wbc.arrays import Vector
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.runs.evidence import Evidence
from wbc.runs.foreseen import DIPS, pack_foreseen
from wbc.runs.guards import GuardLog
from wbc.runs.judge import joint_positions
from wbc.runs.packing import pack
from wbc.runs.playback import LABELS, layout_part
from wbc.runs.scene.reel import Shot
from wbc.runs.tape import Stretch, Tape


class Batch:
    """`previous` is the command before its first one. `numbers` is about how many it holds."""

    def __init__(
        self, controller: Controller, evidence: Evidence, previous: Command | None = None
    ) -> None:
        self._controller, self.evidence, self.latest = controller, evidence, previous
        self.guards = GuardLog(controller)
        if previous is not None:
            self.guards.add(previous)
        self.merging, self.status, self._demand = Tape(), Tape(), Tape()
        self._value, self._margins, self._obstacles = Tape(), Tape(), Tape()
        self._foreseen: dict[int, Vector] = {}  # Only of the ticks that have a plan.
        self.tick_time = array("d")
        self.reasons: list[str] = []
        self.shots: list[Shot] = []
        self.numbers = 0
        self.subtasks: dict[str, tuple[str, str]] = {}
        """The owner and the unit of each subtask that was laid out during this batch."""
        self._margin_labels: dict[str, tuple[str, float]] = {}

    def __len__(self) -> int:
        return len(self.tick_time)

    def add(self, q: Vector, command: Command, reason: str, tick_time: float) -> None:
        controller, latest, names = self._controller, self.latest, command.subtask_names
        margins, poses = command.margin_names, controller.obstacles.poses
        if latest is None or (names, margins) != (latest.subtask_names, latest.margin_names):
            self._describe_rows(names, margins)
        self.evidence.add(command.time, controller.state.dt, q, command)
        self.guards.add(command)
        self.reasons.append(reason)
        self.merging.append(command.merging, names)
        self.status.append(command.status, names)
        self._demand.append(command.demand, names)
        self._value.append(command.value, names)
        self._margins.append(command.margins, margins)
        foreseen = getattr(command, "foreseen", None)  # A command of one's own may lack it.
        if foreseen is not None and np.count_nonzero(np.isnan(foreseen)) < len(margins):
            self._foreseen[len(self)] = np.array(foreseen, np.float64)
            self.numbers += len(margins)
        self._obstacles.append(poses.T, controller.obstacles.names)
        self.numbers += command.merging.size + 4 * len(names) + len(margins) + poses.size
        self.tick_time.append(tick_time)  # It marks the tick as whole.
        self.latest = command

    @property
    def is_torn(self) -> bool:
        """Whether an interrupt left part of a tick."""
        return len(self.evidence.time) != len(self)

    def mend(self) -> None:
        """Drop that part."""
        self.evidence.trim(len(self))
        del self.reasons[len(self) :]
        self._foreseen.pop(len(self), None)
        for tape in self._own_tapes().values():
            tape.trim(len(self))

    def parts(self) -> dict[str, bytes]:
        """The arrays and their labels, as `Playback` reads them."""
        evidence = self.evidence
        tapes = self._own_tapes() | {
            "q": evidence.q,
            "velocity": evidence.velocity,
            "residual": evidence.residual,
            "clearances": evidence.clearances,
        }
        arrays = {name: tape.stretches for name, tape in tapes.items()} | {
            "time": _whole(evidence.time),
            "primary_error": _whole(evidence.primary_error),
            "tick_time": _whole(self.tick_time),
            "joint_positions": _whole(joint_positions(self._controller.robot, evidence.q.array())),
        }
        parts = {LABELS: json.dumps([self.subtasks, self._margin_labels]).encode()}
        for name, stretches in arrays.items():
            parts[layout_part(name)], parts[name] = pack(stretches)
        if self._foreseen:
            parts[DIPS] = pack_foreseen(self._margins.stretches, self._foreseen)
        return parts

    def _own_tapes(self) -> dict[str, Tape]:
        return {
            "merging": self.merging,
            "status": self.status,
            "demand": self._demand,
            "value": self._value,
            "margins": self._margins,
            "obstacles": self._obstacles,
        }

    def _describe_rows(self, names: Sequence[str], margins: Sequence[str]) -> None:
        controller = self._controller
        owned = zip(controller.subtask_owners, controller.subtask_units, strict=True)
        self.subtasks.update(zip(names, owned, strict=True))
        activation = map(float, controller.margin_activation)
        measured = zip(controller.margin_units, activation, strict=True)
        self._margin_labels.update(zip(margins, measured, strict=True))


def _whole(values: Any) -> list[Stretch]:
    values = np.array(values, np.float64)
    return [Stretch((), values.shape[1:], bytearray(values.tobytes()), len(values))]

"""Run one episode of the endurance run, and find every tick on which something went wrong."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

import wbc
from benchmarks.rest.episode import ACCELERATION_SLACK
from benchmarks.speed.ordeals import Ordeal
from benchmarks.speed.process import memory_in_use
from wbc.arrays import Matrix

SPELL = 500  # Ticks between surprises.
_ROUNDING = 1e-9

NAN, LIMIT, ACCELERATION = "NaN", "a position or speed limit broken", "an acceleration limit broken"
CONTACT, MERGING = "a contact in a still scene", "A's invariants broken"
FAILED, RAISED = "a failed solve", "an exception"
FAULTS = (NAN, LIMIT, ACCELERATION, CONTACT, MERGING, FAILED, RAISED)
AT_STOP, AT_SPEED = "within 1 mm or mrad of a stop", "at a speed limit"


@dataclass(frozen=True)
class Fault:
    """The same fault on `ticks` ticks in a row, from `tick`, which counts from 0."""

    what: str
    tick: int
    ticks: int
    detail: str


@dataclass(frozen=True)
class Outcome:
    """Memory's growth is over the second half of the controller's life: Python's, and resident."""

    ticks: int
    faults: list[Fault]
    strained: dict[str, int]
    grown_blocks: int
    grown_megabytes: float


def endure(ordeal: Ordeal, ticks: int) -> Outcome:
    """NaN or an exception ends the episode. All but a failed solve is seen from outside wbc."""
    controller, robot, judge = ordeal.controller, ordeal.controller.robot, ordeal.judge
    path, velocities = np.ones((ticks, robot.nq)), np.ones((ticks, robot.nv))  # Resident at once.
    log, gamma, halfway, done = _Log(ticks), controller.scheduler.gamma, (0, 0.0), 0
    for tick in range(ticks):
        if tick == ticks // 2:
            halfway = memory_in_use()
        try:
            if tick and tick % SPELL == 0:
                ordeal.surprise()
            ordeal.move_obstacles(tick)
            command = controller.step(ordeal.q, ordeal.dt)
        except Exception as error:
            log.note(RAISED, tick, f"{type(error).__name__}: {error}")
            break
        merging = command.merging
        if not np.isfinite(command.velocity.sum() + merging.sum()):
            log.note(NAN, tick)
            break
        path[tick] = ordeal.q = robot.integrate(ordeal.q, command.velocity, ordeal.dt)
        velocities[tick], done = command.velocity, tick + 1
        if command.failure is not None:
            log.note(FAILED, tick, command.failure)
        # No entry can then be above gamma either.
        sums = max(merging.sum(axis=0).max(initial=0.0), merging.sum(axis=1).max(initial=0.0))
        if merging.min(initial=0.0) < 0.0 or sums > gamma + _ROUNDING:
            log.note(MERGING, tick)
        if judge and (distances := judge.distances(ordeal.q)).min() <= 0.0:
            log.note(CONTACT, tick, "/".join(judge.closest(int(distances.argmin()))))
    blocks, megabytes = memory_in_use() if done == ticks else halfway
    strained = _check_limits(controller, path[:done], velocities[:done], ordeal.dt, log)
    return Outcome(done, log.faults(), strained, blocks - halfway[0], megabytes - halfway[1])


class _Log:
    """Numbers in a table made beforehand, so that faults do not look like a leak."""

    def __init__(self, ticks: int) -> None:
        self._codes = np.full((len(FAULTS), ticks), 0, np.int32)
        self._details: dict[str, int] = {}

    def note(self, what: str, tick: int, detail: str = "") -> None:
        code = self._details.setdefault(detail, len(self._details) + 1)
        self._codes[FAULTS.index(what), tick] = code

    def faults(self) -> list[Fault]:
        found, details = [], list(self._details)
        for what, codes in zip(FAULTS, self._codes, strict=True):
            tick = 0
            for code, run in groupby(codes.tolist()):
                length = sum(1 for _ in run)
                if code:
                    found.append(Fault(what, tick, length, details[code - 1]))
                tick += length
        return sorted(found, key=lambda fault: fault.tick)


def _check_limits(
    controller: wbc.Controller, path: Matrix, velocities: Matrix, dt: float, log: _Log
) -> dict[str, int]:
    """Note each broken limit, and count the ticks that were on one."""
    robot, ranged = controller.robot, controller.robot.q_index >= 0
    positions = path[:, robot.q_index]
    beyond = np.where(ranged, np.maximum(positions - robot.upper, robot.lower - positions), -np.inf)
    too_fast = np.abs(velocities) - robot.speed
    changes = np.abs(np.diff(velocities, axis=0, prepend=0.0)) / dt
    too_hard = changes - (controller.acceleration_limit or np.inf) * (1 + ACCELERATION_SLACK)
    for what, quantity, excess in [
        (LIMIT, "speed", too_fast),
        (LIMIT, "position", beyond),
        (ACCELERATION, "acceleration", too_hard),
    ]:
        for tick in np.flatnonzero(excess.max(axis=1) > _ROUNDING):
            log.note(what, tick, f"{robot.dof_names[excess[tick].argmax()]} {quantity}")
    return {
        AT_STOP: int((beyond > -1e-3).any(axis=1).sum()),
        AT_SPEED: int((too_fast > -1e-6).any(axis=1).sum()),
    }

"""A million ticks with random goals, many of them out of reach."""

import sys
from collections import Counter
from typing import Any

import numpy as np
import pinocchio as pin

from benchmarks.speed.contestants import Wbc
from benchmarks.speed.job import DT, locate
from benchmarks.speed.jobs import arm
from benchmarks.speed.process import in_fresh_process, resident_megabytes
from benchmarks.speed.section import Section, Target

_SPELL = 500  # Ticks between new goals.
_WILD = 0.25  # The share of poses drawn from anywhere. The others are near the present one.
_ROUNDING = 1e-9
_RANGE = 2.5  # Of each joint to either side, so that the goals run it into its stops.


def measure(quick: bool) -> Section:
    ticks = 20_000 if quick else 1_000_000
    counts, memory = in_fresh_process(_endure, ticks)
    rows = [{"what": what, "figure": figure} for what, figure in (counts | memory).items()]
    notes = [
        f"{ticks:,} ticks of mobile-ur16e. Every {_SPELL}, the pose and the six joint goals jump "
        "to random values, and one subtask to a random rank. "
        f"{_WILD:.0%} of the poses are anywhere, in reach or not. Every tick is checked. Memory is "
        "compared between the end of the first tenth and the end of the run."
    ]
    targets = [Target(what, counts[what], 0) for what in counts if what.startswith("ticks with ")]
    targets.append(Target("growth of resident memory, MB", memory["resident growth, MB"], 1.0))
    return Section("Endurance", rows, notes, targets)


def _endure(ticks: int) -> tuple[dict[str, int], dict[str, Any]]:
    job = arm(limits={"*": {"lower": -_RANGE, "upper": _RANGE}})
    robot, q, controller = job.robot, job.q, Wbc(job).controller
    gamma, random, counts = controller.scheduler.gamma, np.random.default_rng(0), Counter[str]()
    path, velocities = np.zeros((_SPELL, robot.nq)), np.zeros((_SPELL, robot.nv))
    merging = np.zeros((_SPELL, controller.slots, len(controller.subtask_names)))
    spells, samples, data = ticks // _SPELL, [], robot.model.createData()
    for spell in range(spells):
        if random.random() < _WILD:
            position = random.uniform([-1.5, -1.5, 0.2], [1.5, 1.5, 2.0])
            target = pin.SE3(pin.exp3(random.normal(size=3)), position)
        else:
            target = locate(robot, data, q, "pose", "tray") * pin.exp6(random.normal(0, 0.05, 6))
        controller.primary[0].target = target
        subtasks = controller.subtasks
        for task in subtasks:
            task.target = random.uniform(-1.2 * _RANGE, 1.2 * _RANGE)
        controller.rank_subtask(subtasks[-1], int(random.integers(len(subtasks))))
        failures = 0
        for tick in range(_SPELL):
            command = controller.step(q, DT)
            path[tick] = q = robot.integrate(q, command.velocity, DT)
            velocities[tick], merging[tick] = command.velocity, command.merging
            failures += command.failure is not None

        beyond = np.maximum(path - robot.upper, robot.lower - path).max(axis=1)
        too_fast = (np.abs(velocities) - robot.speed).max(axis=1)
        sums = np.maximum(merging.sum(axis=1).max(axis=1), merging.sum(axis=2).max(axis=1))
        seen = {
            "ticks with NaN": ~np.isfinite(path.sum(axis=1) + velocities.sum(axis=1) + sums),
            "ticks with a limit broken": np.maximum(beyond, too_fast) > _ROUNDING,
            # No entry can then be above gamma either.
            "ticks with A's invariants broken": (merging.min(axis=(1, 2)) < 0.0)
            | (sums > gamma + _ROUNDING),
            "ticks within 1 mm or mrad of a stop": beyond > -1e-3,
            "ticks at a speed limit": too_fast > -1e-6,
            "solver fallbacks": failures,
        }
        counts.update({what: int(np.sum(ticks_seen)) for what, ticks_seen in seen.items()})
        if spell in (spells // 10, spells - 1):
            samples.append((resident_megabytes(), sys.getallocatedblocks()))
    (early, early_blocks), (late, late_blocks) = samples
    return dict(counts), {
        "resident at the end, MB": late,
        "resident growth, MB": late - early,
        "growth in Python's allocated blocks": late_blocks - early_blocks,
    }

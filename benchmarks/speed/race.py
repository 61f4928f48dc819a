"""Time contestants in short turns, so that they all meet the same machine."""

import gc
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter_ns

import numpy as np

from benchmarks.speed.contestants.base import Contestant
from benchmarks.speed.job import PERIOD, Job
from benchmarks.speed.tracking import check_tracking
from wbc.arrays import Matrix, Vector

BLOCK = 100  # Ticks in a turn.
COLD = 2  # A turn's first ticks pay for the other contestants' use of the caches.


@dataclass
class Lane:
    """One contestant's ticks: their times in µs, and the configuration after each."""

    contestant: Contestant
    times: Vector
    path: Matrix
    tracking: dict[str, float] | None = None

    @property
    def warm(self) -> Vector:
        return self.times[np.arange(self.times.size) % BLOCK >= COLD]

    @property
    def median(self) -> float:
        return float(np.median(self.warm))

    @property
    def mean(self) -> float:
        return float(self.warm.mean())

    def figures(self) -> dict[str, float]:
        points = [*np.percentile(self.warm, [50, 99, 99.9]).tolist(), float(self.times.max())]
        named = dict(zip(["median", "p99", "p99.9", "max"], points, strict=True))
        named["mean"] = self.mean
        named |= {"first": float(self.times[0]), "cold": float(np.median(self.times[::BLOCK]))}
        return named | (self.tracking or {})


def race(entries: Sequence[tuple[Job, Contestant]], ticks: int) -> list[Lane]:
    """Run each contestant on its job. Raises `TrackingError` if one did not do it."""
    lanes = [Lane(who, np.zeros(ticks), np.zeros((ticks, job.robot.nq))) for job, who in entries]
    random = np.random.default_rng(0)
    gc.collect()
    gc.freeze()  # The collector stays on, but need not walk the harness's own tables.
    try:
        for first in range(0, ticks, BLOCK):
            for index in random.permutation(len(lanes)):
                _take_turn(lanes[index], range(first, min(first + BLOCK, ticks)))
    finally:
        gc.unfreeze()
    for (job, who), lane in zip(entries, lanes, strict=True):
        if type(who) is not Contestant:
            lane.tracking = check_tracking(job, lane.path, who.label)
    return lanes


def _take_turn(lane: Lane, ticks: range) -> None:
    who = lane.contestant
    step = who.tick
    for tick in ticks:
        who.prepare(tick)
        phase = tick % PERIOD
        start = perf_counter_ns()
        step(phase)
        end = perf_counter_ns()
        lane.times[tick] = (end - start) / 1e3
        if (q := who.configuration()) is not None:
            lane.path[tick] = q

"""A loop that sleeps between its ticks, as a robot's does, while obstacles come and go."""

import gc
from collections.abc import Collection, Sequence
from time import perf_counter_ns, sleep

import numpy as np

from benchmarks.speed.contestants import Contestant, enter, installed_peers
from benchmarks.speed.job import PERIOD, Job, at_time_step
from benchmarks.speed.jobs import collision
from benchmarks.speed.section import Section, Target
from benchmarks.speed.tracking import check_tracking
from wbc.arrays import Matrix

_DT = 0.001  # s.
_TURN = 500  # Ticks: long enough that a turn's cold start is far rarer than a change of obstacles.
_VISIT = range(250, 1750)  # The phases for which the elbow's ball is there: all its near ones.
_BLINK = 100  # Ticks for which the far ball stays, and stays away: a detector's flicker at 10 Hz.
_FEW = 1e-4  # Of the ticks: a tenth of those beyond p99.9.
_CALLS = 100  # About as long as a tick, and so as likely to be interrupted.


class FixedWork(Contestant):
    """The same small NumPy calls on every tick, so any spread in its times is the machine's."""

    library = "fixed work"

    def __init__(self) -> None:
        self._matrix, self._product = np.eye(9), np.zeros((9, 9))

    def keep_balls(self, names: Collection[str], phase: int) -> None:
        pass

    def tick(self, phase: int) -> None:
        for _ in range(_CALLS):
            np.dot(self._matrix, self._matrix, self._product)


def sleeping_job() -> Job:
    return at_time_step(collision(30), _DT)


def balls_at(phase: int) -> tuple[str, ...]:
    """The first always stays, because Pink's barrier needs pairs."""
    is_there = True, phase in _VISIT, (phase + _BLINK // 4) // _BLINK % 2 == 0
    return tuple(f"ball{index}" for index in range(3) if is_there[index])


class Sleeper:
    """One contestant's ticks: their times and how late each began, in µs, and q after each."""

    def __init__(self, job: Job, who: Contestant, ticks: int) -> None:
        self.who, self._period = who, round(job.dt * 1e9)
        self.times, self.lateness = np.zeros((2, ticks))
        self.path: Matrix = np.zeros((ticks, job.robot.nq))
        self.changed, self.collections = np.zeros(ticks, bool), 0
        self._balls = tuple(ball.name for ball in job.balls)
        self._lap = [*map(balls_at, range(PERIOD))]  # Made in the loop, they set off collections.

    def take_turn(self, ticks: range) -> None:
        who, before, due = self.who, _collections(), perf_counter_ns()
        for tick in ticks:
            phase = tick % PERIOD
            balls = self._lap[phase]
            changed, self._balls = balls != self._balls, balls
            due = max(due + self._period, now := perf_counter_ns())  # A late tick is not made up.
            sleep((due - now) / 1e9)
            start = perf_counter_ns()
            if changed:
                who.keep_balls(balls, phase)
            who.tick(phase)
            end = perf_counter_ns()
            self.times[tick], self.lateness[tick] = (end - start) / 1e3, (start - due) / 1e3
            self.changed[tick] = changed
            if (q := who.configuration()) is not None:
                self.path[tick] = q
        self.collections += _collections() - before

    def figures(self) -> dict[str, float]:
        times, steady = self.times[1:], self.times[1:][~self.changed[1:]]
        usual = [np.median(times[phase::PERIOD]) for phase in range(min(PERIOD, times.size))]
        points = np.percentile(times, [50, 99, 99.9, 100]).tolist()
        return dict(zip(["median", "p99", "p99.9", "max"], points, strict=True)) | {
            "first": float(self.times[0]),
            "median with a change": float(np.median(self.times[self.changed])),
            "p99.9 without": float(np.percentile(steady, 99.9)),
            "quiet median": float(np.median(usual)),
            "quiet p99.9": float(np.percentile(usual, 99.9)),
            "collections": self.collections,
            "woke late, p99.9": float(np.percentile(self.lateness, 99.9)),
            "over a period, %": 100 * float(np.mean(times > self._period / 1e3)),
        }


def _collections() -> int:
    return sum(generation["collections"] for generation in gc.get_stats())


def run(job: Job, entered: Sequence[Contestant], ticks: int) -> list[Sleeper]:
    sleepers, random = [Sleeper(job, who, ticks) for who in entered], np.random.default_rng(0)
    gc.collect()
    gc.freeze()  # As in the race.
    try:
        for first in range(0, ticks, _TURN):
            for index in random.permutation(len(sleepers)):
                sleepers[index].take_turn(range(first, min(first + _TURN, ticks)))
    finally:
        gc.unfreeze()
    return sleepers


def measure(quick: bool) -> Section:
    job, ticks = sleeping_job(), PERIOD if quick else 15 * PERIOD
    libraries = ["wbc", *installed_peers()]
    entered = [who for library in libraries for who in enter(library, job)]
    *sleepers, idle = run(job, [*entered, FixedWork()], ticks)
    *figures, noise = (each.figures() for each in (*sleepers, idle))
    rows = [
        {"contestant": each.who.label, **own} | check_tracking(job, each.path, each.who.label)
        for each, own in zip(sleepers, figures, strict=True)
    ]
    rows.append({"contestant": idle.who.label, **noise})
    notes = [
        f"{ticks} ticks each at {1 / _DT:g} Hz, in µs, in turns of {_TURN}, at normal priority. "
        "The collision job runs at twice its speed with one to three spheres. One is added or "
        f"removed on {idle.changed.mean():.1%} of the ticks, inside their time, under a new "
        "name. Every tick counts but a controller's first. A tick's time starts on waking.",
        f"The job goes round in laps of {PERIOD} ticks. The quiet figures take each phase from its "
        "median lap, which drops the machine's interruptions. It would drop garbage collections "
        "too, so those are counted.",
    ]
    ours, *pinks = figures
    raw, quiet = (
        ours[f"{kind}p99.9"] / min(pink[f"{kind}median"] for pink in pinks) if pinks else None
        for kind in ("", "quiet ")
    )
    if raw and quiet and raw > 1.0:
        is_noise = quiet <= 1.0 and ours["collections"] <= _FEW * ticks
        spread = noise["p99.9"] / noise["median"]
        notes.append(
            f"The machine's noise {'explains' if is_noise else 'does not explain'} the miss. Fixed "
            f"work takes {spread:.1f} times its median at p99.9."
        )
    targets = [
        Target("p99.9 / Pink's median", raw, 1.0),
        Target("quiet p99.9 / Pink's quiet median", quiet, 1.0),
    ]
    return Section("A loop that sleeps", rows, notes, targets)

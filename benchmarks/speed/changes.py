"""What it costs to change the subtasks or the obstacles of a running controller."""

from collections.abc import Callable
from functools import partial

import numpy as np

import wbc
from benchmarks.speed.contestants import Wbc, enter, installed_peers
from benchmarks.speed.job import Job
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.peers import fastest
from benchmarks.speed.race import race
from benchmarks.speed.section import Section, Target

_EVERY = 20  # Ticks between changes. Each falls halfway, and so clear of a turn's cold start.
_MOST = 2.0  # Of Pink's ticks, for a change and the tick after it.
_VISITOR = {"type": "sphere", "radius": 0.1}, [-0.8, -0.5, 0.6]  # m: near, but out of the way.


class Changing(Wbc):
    """Goes round its changes, making each inside a tick's time. `ticks` says which had each."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        controller, (joint, target) = self.controller, job.joint_goals[-1]
        self._create = partial(wbc.create_task, "joint_target", joint=joint, target=target)
        top = 1 if job.balls else 0  # Avoidance stays first.
        self._changes: dict[str, Callable[[], None]] = {
            "add a subtask": lambda: controller.add_subtask(self._task),
            "re-rank a subtask": lambda: controller.rank_subtask(self._task, top),
            "remove a subtask": lambda: controller.remove_subtask(self._task),
        }
        if job.balls:
            obstacles = controller.obstacles
            self._changes["add an obstacle"] = lambda: obstacles.add(self._guest, *_VISITOR)
            self._changes["remove an obstacle"] = lambda: obstacles.remove(self._guest)
        self.ticks: dict[str, list[int]] = {what: [] for what in self._changes}
        self._due: Callable[[], None] | None = None

    def prepare(self, tick: int) -> None:
        self._due = None
        if tick % _EVERY == _EVERY // 2:
            turn = tick // _EVERY % len(self._changes)
            if turn == 0:
                self._task, self._guest = self._create(), f"guest{tick}"
            what = list(self._changes)[turn]
            self._due = self._changes[what]
            self.ticks[what].append(tick)

    def tick(self, phase: int) -> None:
        if self._due:
            self._due()
        super().tick(phase)


def measure(quick: bool) -> Section:
    rows, targets = [], []
    for name in ("arm", "g1", "collision-20", "collision-200"):
        job = JOBS[name]()
        ours, peers = Changing(job), enter("Pink", job) if "Pink" in installed_peers() else []
        best = fastest(race([(job, who) for who in [ours, *peers]], 400 if quick else 6000))
        pink = best["Pink"].median if peers else None
        for what, ticks in ours.ticks.items():
            times = best["wbc"].times[ticks]
            median = float(np.median(times))
            ratio = median / pink if pink else None
            rows.append(
                {"job": name, "change": what, "times": len(ticks), "median": median}
                | {"max": float(times.max()), "Pink's tick": pink, "median / Pink's tick": ratio}
            )
            targets.append(Target(f"{name}: {what} and tick / Pink's tick", ratio, _MOST))
    notes = [
        f"The call and the next tick together, in µs, with a change every {_EVERY} ticks. The "
        "subtask is a new `joint_target`, built outside that time: it is added last, moved above "
        "the other goals, and removed. The obstacle is a still sphere with a new name. Pink runs "
        "the job unchanged, and its tick is the median of its fastest formulation."
    ]
    return Section("Changing subtasks and obstacles", rows, notes, targets)

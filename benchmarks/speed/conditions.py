"""What wbc was really doing during a job, read from an untimed replay."""

from collections import Counter

import numpy as np

from benchmarks.speed.contestants.with_wbc import Wbc
from benchmarks.speed.job import PERIOD, Job

HANDOVER, LIMIT, GUARD = "a hand-over in progress", "a limit binding", "a guard binding"
BOTH, SHORT = "a limit and a guard binding", "the primary task short of its velocity"
NEAR, FAILED = "a pair within its activation distance", "a solver failure"
BLOCKED, PLAN = "the primary task blocked", "a plan that looks ahead"


def shares_of_ticks(job: Job, ticks: int) -> dict[str, float]:
    """The share of ticks with each condition."""
    who, counts = Wbc(job), Counter[str]()
    gamma = who.controller.scheduler.gamma
    guard_rate, activation = who.controller.subtasks[0].guard_rate, who.controller.margin_activation
    dofs = [job.robot.dof(joint) for joint in job.ceilings]
    for tick in range(ticks):
        who.prepare(tick)
        who.tick(tick % PERIOD)
        command = who.command
        seen = {
            HANDOVER: ((command.merging > 1e-9) & (command.merging < gamma - 1e-9)).any(),
            LIMIT: bool(command.binding),
            SHORT: np.linalg.norm(command.primary_residual) * job.dt > 1e-6,
            BLOCKED: command.outcome == "blocked",
            FAILED: command.failure is not None,
        }
        if job.ceilings:
            seen[GUARD] = (command.velocity[dofs] > guard_rate * command.margins - 1e-7).any()
            seen[BOTH] = seen[GUARD] and seen[LIMIT]
        if job.balls:
            seen[NEAR] = (command.margins < activation).any()
            seen[PLAN] = np.isfinite(command.foreseen).any()
        counts.update({name: int(holds) for name, holds in seen.items()})
    return {name: count / ticks for name, count in counts.items()}

"""Who held each slot, who waited for one, and which subtasks mattered."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wbc.runs.handovers import ACTIVE, holder_columns
from wbc.viz.verdict import Verdict

if TYPE_CHECKING:
    from wbc.runs.run import Run

MOST_SERIES = 12
FEW_SLOTS = 6
MOST_SAMPLES = 2000


class Span(NamedTuple):
    """From `start` to `end`, in seconds, `subtask` was in a lane. An `idle` one needed nothing."""

    start: float
    end: float
    subtask: str
    idle: bool


class Lane(NamedTuple):
    """One line of the timeline."""

    label: str
    spans: list[Span]


def is_weighted(run: "Run", verdict: Verdict) -> bool:
    """Whether A has a row for each subtask, not for each slot."""
    return verdict.scheduler == "weighted" and bool(run.merging.size)


def weights(run: "Run") -> Any:
    """Each subtask's total entry in A (ticks x subtasks)."""
    return run.merging.sum(axis=1)


def that_mattered(run: "Run", verdict: Verdict) -> list[int]:
    """The subtasks worth a line: those in a violation, then the most active and most served."""
    subjects = {fault.subject for fault in verdict.violations}
    waited = {name for fault in verdict.violations for name in fault.waiting}
    score = np.nan_to_num(run.status).mean(axis=0) + 0.1 * weights(run).mean(axis=0)
    for j, (name, owner) in enumerate(zip(run.subtask_names, run.subtask_owners, strict=True)):
        score[j] += 4 * (name in subjects) + 2 * (owner in subjects) + 2 * (name in waited)
    return best(score)


def best(score: Any, count: int = MOST_SERIES) -> list[int]:
    """The indices of the `count` highest scores, in their own order."""
    return sorted(np.argsort(-np.nan_to_num(score, nan=-np.inf), kind="stable")[:count].tolist())


def lanes(run: "Run", verdict: Verdict) -> tuple[list[Lane], list[Lane]]:
    """Lanes for the slots (of many, those ever held), and for subtasks that mattered and waited."""
    if not run.subtask_names:
        return [], []
    ticks = slice(None, None, 1 + len(run.time) // MOST_SAMPLES)
    edges = np.append(run.time[ticks], run.time[-1]).round(4).tolist()
    merging, active = run.merging[ticks], run.status[ticks] > ACTIVE
    shown = that_mattered(run, verdict)

    def lane(label: str, subtask: Any) -> Lane:
        idle = ~active[np.arange(len(subtask)), subtask] & (subtask >= 0)
        starts = [0, *(np.flatnonzero(np.diff(2 * subtask + idle)) + 1).tolist()]
        spans = [
            Span(edges[start], edges[end], run.subtask_names[subtask[start]], bool(idle[start]))
            for start, end in zip(starts, [*starts[1:], len(subtask)], strict=True)
            if subtask[start] >= 0
        ]
        return Lane(label, spans)

    if is_weighted(run, verdict):
        return [lane(f"row {j + 1}", np.where(active[:, j], j, -1)) for j in shown], []
    holders = holder_columns(merging, merging.sum(axis=2).max(initial=0.0))
    slots = [lane(f"slot {slot + 1}", column) for slot, column in enumerate(holders.T)]
    waiting = [
        lane("waiting", np.where(active[:, j] & ~(holders == j).any(axis=1), j, -1)) for j in shown
    ]
    if len(slots) > FEW_SLOTS:
        slots = [line for line in slots if line.spans] or slots[:1]
    return slots, [line for line in waiting if line.spans]

"""The verdict on a recording so far, kept up batch by batch."""

import math
from copy import copy, deepcopy
from typing import Any

import numpy as np

from wbc.runs.batch import Batch
from wbc.runs.demand import UnmetDemand
from wbc.runs.handovers import ACTIVE, holder_columns
from wbc.runs.judge import Judge
from wbc.runs.outcomes import Outcomes


class Tally:
    """Never changes, so an interrupt cannot leave a batch half counted.

    `full` is what a full slot's row of A sums to.
    """

    def __init__(self, judge: Judge, full: float) -> None:
        self.judge, self.full = judge, full
        self.duration = self.last_time = self._last_error = 0.0
        self.outcomes = Outcomes()
        self._unmet = UnmetDemand([])
        self._owners: dict[str, str] = {}
        self._circumstances: dict[tuple[str, str], dict[str, Any]] = {}

    def adding(self, batch: Batch) -> "Tally":
        tally, evidence = copy(self), batch.evidence
        tally.judge, tally._unmet = copy(self.judge), deepcopy(self._unmet)
        tally.judge.weigh(evidence)
        if batch.subtasks:
            tally._owners = self._owners | {row: label[0] for row, label in batch.subtasks.items()}
        tally._unmet.add(evidence.residual, evidence.dt, tally._owners)
        ticks = zip(evidence.time, evidence.dt, batch.reasons, strict=True)
        tally.outcomes = self.outcomes.adding(ticks)
        tally.duration = math.fsum([self.duration, *evidence.dt])
        tally.last_time, tally._last_error = evidence.time[-1], evidence.primary_error[-1]
        new = [each for each in tally.judge.violations if _key(each) not in self._circumstances]
        if new:
            tally._circumstances = self._circumstances | self._explain(new, batch)
        return tally

    def violations(self) -> list[dict[str, Any]]:
        return [each | deepcopy(self._circumstances[_key(each)]) for each in self.judge.violations]

    def metrics(self) -> dict[str, Any]:
        final = {"final_primary_error": self._last_error}
        return self.judge.metrics() | final | self._unmet.metrics()

    def _explain(self, violations: list[dict[str, Any]], batch: Batch) -> dict[Any, Any]:
        """Who held the slots at each violation, who wanted one in vain, and which guards fell."""
        merging, status = batch.merging.array(absent=0.0), batch.status.array()
        labels, times = [*batch.status.names(), None], np.array(batch.evidence.time)
        explained = {}
        for violation in violations:
            tick = int(np.searchsorted(times, violation["time"]))
            holders = [labels[column] for column in holder_columns(merging[tick], self.full)]
            active = (labels[column] for column in np.flatnonzero(status[tick] > ACTIVE))
            slots = {
                "waiting": [name for name in active if name not in holders],
                "holders": holders,
            }
            explained[_key(violation)] = slots | batch.guards.behind(violation)
        return explained


def _key(violation: dict[str, Any]) -> tuple[str, str]:
    return violation["kind"], violation["subject"]

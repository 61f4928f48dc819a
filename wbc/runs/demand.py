"""How much of what each subtask task asked for was left unmet."""

from collections.abc import Mapping, Sequence

import numpy as np

from wbc.runs.tape import Tape


class UnmetDemand:
    """The time mean of the norm of each task's residual rows. `tasks` go highest priority first."""

    def __init__(self, tasks: Sequence[str]) -> None:
        self._sums = dict.fromkeys(tasks, 0.0)
        self._duration = 0.0

    def add(self, residual: Tape, dt: Sequence[float], owners: Mapping[str, str]) -> None:
        """`owners` maps rows to tasks. Any other row's task is read from its name."""
        squares = np.square(residual.array(absent=0.0))
        columns: dict[str, list[int]] = {}
        for column, row in enumerate(residual.names()):
            columns.setdefault(owners.get(row) or self._owner(row), []).append(column)
        for task, own in columns.items():
            integral = np.sqrt(squares[:, own].sum(axis=1)) @ np.asarray(dt)
            self._sums[task] = self._sums.get(task, 0.0) + float(integral)
        self._duration += float(np.sum(dt))

    def metrics(self) -> dict[str, float | None]:
        means = {f"unmet_{task}": total / self._duration for task, total in self._sums.items()}
        top = next(iter(means.values()), None)
        if "unmet_top" in means:  # A task that is itself called "top".
            means["unmet_top_task"] = means.pop("unmet_top")
        return {"unmet_top": top, **means}

    def _owner(self, row: str) -> str:
        fitting = (task for task in self._sums if f"{row}.".startswith(f"{task}."))
        return max(fitting, key=len, default=row)

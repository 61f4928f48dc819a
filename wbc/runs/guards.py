"""Remember which guards gave way, to explain a violation."""

from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import UnknownNameError

_GUARDABLE = ("collision", "self_collision", "threshold")


class _Owner(NamedTuple):
    name: str
    yields_contact: bool  # Under `below_primary`. By default only the clearance gives way.


class GuardLog:
    """`command.yielded` over time. Only its changes are kept."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._times: list[float] = []
        self._yielded: list[tuple[str, ...]] = []
        self._outranked: dict[str, _Owner | None] = {}

    def add(self, command: Command) -> None:
        yielded = command.yielded
        if not self._yielded or yielded != self._yielded[-1]:
            self._outranked |= {guard: self._owner_below_primary(guard) for guard in yielded}
            self._yielded.append(yielded)
            self._times.append(command.time)

    def behind(self, violation: dict[str, Any]) -> dict[str, Any]:
        """The guards that gave way on the violation's tick or the one that led to it; and a fix."""
        time = violation["time"]
        first, end = max(bisect_left(self._times, time) - 1, 0), bisect_right(self._times, time)
        guards = list(dict.fromkeys(name for names in self._yielded[first:end] for name in names))
        applies = guards and violation["kind"] in _GUARDABLE
        return {
            "yielded": guards,
            "hint": self._hint(guards, violation["kind"]) if applies else None,
        }

    def _hint(self, guards: list[str], kind: str) -> str | None:
        if not getattr(self._controller.solver, "enforces", True):
            return "The analytic solver enforces no guard. Use the qp solver."
        owners = list(dict.fromkeys(filter(None, map(self._outranked.get, guards))))
        if not owners:
            return None
        lowered = ", ".join(owner.name for owner in owners if owner.yields_contact)
        if lowered and kind != "threshold":
            return (
                f"To stop short of contact, remove `guard: below_primary` from {lowered}. "
                "To keep the whole clearance, make it `above_primary`."
            )
        how = "instead" if kind == "threshold" else "to the whole clearance"
        tasks = ", ".join(owner.name for owner in owners)
        return f"To let the primary task give way {how}, set `guard: above_primary` on {tasks}."

    def _owner_below_primary(self, guard: str) -> _Owner | None:
        """The task behind "task" or "task.row", if the primary task outranks it."""
        name = guard
        while name:
            try:
                task = self._controller.task(name)
            except UnknownNameError:
                name = name.rpartition(".")[0]
                continue
            primary = self._controller.primary
            is_subtask = all(task is not one for one in primary)
            is_below = primary and is_subtask and task.guard in (True, "below_primary")
            return _Owner(name, task.guard == "below_primary") if is_below else None
        return None

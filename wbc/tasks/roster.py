"""A controller's tasks by name and rank."""

from collections.abc import Container, Iterable, Mapping
from numbers import Integral
from typing import Any

from wbc.errors import WbcError, look_up
from wbc.robot.robot import Robot
from wbc.tasks.loops import loop_tasks
from wbc.tasks.state import State
from wbc.tasks.table import RowTable, table_of
from wbc.tasks.task import Task, blocks_of, plugin_name


class Roster:
    """Gives each task a unique name. A change returns a new roster, so it can be undone."""

    def __init__(self, robot: Robot, primary: Any, subtasks: Task | Iterable[Task]) -> None:
        self._robot = robot
        groups = [loop_tasks(robot), *_levels(primary), _listed(subtasks)]
        reserved = {task.name for tasks in groups for task in tasks}
        taken: dict[str, Task] = {}
        named: list[dict[str, Task]] = [{} for _ in groups]
        for group, tasks in zip(named, groups, strict=True):
            for task in tasks:
                self._require_free(task, taken)
                name = _name_for(task, taken, reserved)
                group[name] = taken[name] = task
        # A robot's closed loops are a level above all others.
        self.levels, self.subtasks = [*filter(None, named[:-1])], named[-1]
        self.primary = {name: task for level in named[1:-1] for name, task in level.items()}
        self._fixed = named[0] | self.primary

    def table(self, state: State, before: RowTable | None = None) -> RowTable:
        """Set the tasks up, but for those that are unchanged since `before`, and lay them out."""
        return table_of(state, self.levels, self.subtasks, before)

    def named(self, name: str) -> Task:
        tasks = self._fixed | self.subtasks
        return tasks[look_up(name, tasks, "task")]

    def adding(self, task: Task, rank: int | None) -> "Roster":
        if not isinstance(task, Task):
            _listed([task])
        taken = self._fixed | self.subtasks
        if blocks_of(task):  # Otherwise it serves no controller.
            self._require_free(task, taken)
        name = _name_for(task, taken, ())
        if rank is None:
            return self._with({**self.subtasks, name: task})
        return self._inserting(name, task, rank)

    def removing(self, task: Task | str) -> "Roster":
        subtasks = self.subtasks.copy()
        del subtasks[self._name_of(task)]
        return self._with(subtasks)

    def ranking(self, task: Task | str, rank: int) -> "Roster":
        name = self._name_of(task)
        return self.removing(name)._inserting(name, self.subtasks[name], rank)

    def _inserting(self, name: str, task: Task, rank: int) -> "Roster":
        if not isinstance(rank, int | Integral) or not 0 <= rank <= len(self.subtasks):
            raise WbcError(
                f"rank must be a whole number from 0 to {len(self.subtasks)}, not {rank!r}."
            )
        ranked = list(self.subtasks.items())
        ranked.insert(rank, (name, task))
        return self._with(dict(ranked))

    def _with(self, subtasks: dict[str, Task]) -> "Roster":
        changed = object.__new__(Roster)
        changed.__dict__ = vars(self) | {"subtasks": subtasks}
        return changed

    def _name_of(self, task: Task | str) -> str:
        if isinstance(task, str):
            return task if task in self.subtasks else look_up(task, self.subtasks, "subtask")
        for name, candidate in self.subtasks.items():
            if candidate is task:
                return name
        raise WbcError(f"{task!r} is not a subtask of this controller.")

    def _require_free(self, task: Task, taken: dict[str, Task]) -> None:
        if id(task) in map(id, taken.values()):
            raise WbcError(f"{task!r} is listed twice. List each task once.")
        # A task caches indices into its robot, and kernels do not check them.
        for block in blocks_of(task):
            if (other := block.state.robot) is not self._robot and other.model != self._robot.model:
                raise WbcError(f"{task!r} already serves another robot. Create a task for each.")


def _name_for(task: Task, taken: dict[str, Task], reserved: Container[Any]) -> str:
    if (name := task.name) in taken:
        raise WbcError(f"Two tasks are named {name!r}. Rename one.")
    if name:
        return name
    name = stem = plugin_name(type(task))
    number = 1
    while name in taken or name in reserved:
        number += 1
        name = f"{stem}_{number}"
    return name


def _levels(primary: Any) -> list[list[Task]]:
    """A flat list is one level. Once it holds a list, each of its entries is a level."""
    entries = list(primary) if _is_list(primary) else [] if primary is None else [primary]
    return [*map(_listed, entries)] if any(map(_is_list, entries)) else [_listed(entries)]


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Task | Mapping)


def _listed(tasks: Any) -> list[Task]:
    listed = list(tasks) if _is_list(tasks) else [tasks]
    if tasks is None:
        return []
    for task in listed:
        if not isinstance(task, Task):
            raise WbcError(f"{repr(task)[:80]} is not a task. Build one with wbc.create_task(...).")
    return listed

"""Copies of tasks, so that a search leaves the state of the originals alone."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy, deepcopy
from typing import Any

from wbc.tasks.proximity import Proximity
from wbc.tasks.state import State
from wbc.tasks.task import Task

# These cannot change, except a Proximity, which is large and keeps each state's numbers apart.
_SHARED = (float, type(None), int, str, Proximity)


def fresh_copies(given: Any, state: State) -> Any:
    """`given`, with each task in it replaced by a copy that has been reset."""
    if isinstance(given, Task):
        return _fresh_copy(given, state)
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        return [fresh_copies(each, state) for each in given]
    return given


def _fresh_copy(task: Task, state: State) -> Task:
    twin = copy(task)
    shared = (state.robot, state.robot.model, state.obstacles)
    memo: dict[int, Any] = {id(each): each for each in shared} | {id(task): twin}
    for name, value in vars(twin).items():
        if not isinstance(value, _SHARED):
            with suppress(Exception):  # A lock or a socket is shared.
                vars(twin)[name] = deepcopy(value, memo)
    twin.reset()
    return twin

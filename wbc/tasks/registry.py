"""Find task plugins by name: decorated classes and the `wbc.tasks` entry points."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from wbc.errors import WbcError, look_up
from wbc.tasks.task import Task

TaskClass = TypeVar("TaskClass", bound=type[Task])

_decorated: dict[str, type[Task]] = {}


def register(name: str) -> Callable[[TaskClass], TaskClass]:
    """Class decorator: make a `Task` available as `name` to `create_task` and scenario files."""
    if not isinstance(name, str) or not name:
        raise WbcError('register needs a name: write @wbc.register("my_task").')

    def decorate(task_class: TaskClass) -> TaskClass:
        _require_task(task_class, name)
        source = _source(task_class)
        others = [
            _describe(point) for point in _installed().get(name, []) if not _is(point, task_class)
        ]
        if name in _decorated and _source(_decorated[name]) != source:
            others.append(_source(_decorated[name]))
        if others:
            raise _clash(name, [*others, source])
        task_class._plugin_name = name
        _decorated[name] = task_class
        return task_class

    return decorate


def create_task(plugin: str, /, **parameters: Any) -> Any:
    """Build the task registered as `plugin`. `wbc describe NAME` lists its parameters."""
    return task_class(plugin)(**parameters)


def task_names() -> list[str]:
    """Every plugin's name. Nothing is imported."""
    return sorted({*_decorated, *_installed()})


def task_class(name: str) -> type[Task]:
    """Import one plugin, and only that one, so that a broken plugin cannot harm the others."""
    if not (isinstance(name, str) and name in _installed()):
        name = look_up(name, task_names(), "task plugin")
    points = _installed().get(name, [])
    if len(points) > 1:
        raise _clash(name, [_describe(point) for point in points])
    if name in _decorated:
        return _decorated[name]
    try:
        loaded = points[0].load()
    except (Exception, SystemExit) as error:
        raise WbcError(
            f"Task plugin {name!r} from {_describe(points[0])} failed to import: "
            f"{type(error).__name__}: {error}. Repair or uninstall that package."
        ) from error
    loaded = _decorated.get(name, loaded)  # The entry point may name a module that decorates.
    _require_task(loaded, name)
    loaded._plugin_name = name
    return loaded


@cache
def _installed() -> dict[str, list[EntryPoint]]:
    points: dict[str, list[EntryPoint]] = {}
    for point in entry_points(group="wbc.tasks"):
        points.setdefault(point.name, []).append(point)
    return points


def _is(point: EntryPoint, candidate: type[Task]) -> bool:
    """Whether a class that is being decorated is the one that an entry point leads to."""
    return f"{candidate.__module__}.".startswith(f"{point.module}.")


def _require_task(candidate: Any, name: str) -> None:
    if not (isinstance(candidate, type) and issubclass(candidate, Task)):
        raise WbcError(f"Task plugin {name!r} is {candidate!r}. Make it a subclass of wbc.Task.")


def _source(candidate: type[Task]) -> str:
    return f"{candidate.__module__}:{candidate.__qualname__}"


def _describe(point: EntryPoint) -> str:
    return f"{point.value} (package {point.dist.name})" if point.dist else point.value


def _clash(name: str, sources: list[str]) -> WbcError:
    return WbcError(f"Task plugins {' and '.join(sources)} are both named {name!r}. Rename one.")

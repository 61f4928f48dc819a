"""The entries of `primary`: each is a task, or a list of tasks that share a level."""

from wbc.scenario.document import Node


def is_level(entry: Node) -> bool:
    return isinstance(entry.value, list)


def tasks_in(entry: Node) -> list[Node]:
    """The tasks of a level, or the one task that the entry is."""
    return entry.children() if is_level(entry) else [entry]


def check_levels(primary: Node | None) -> None:
    """Refuse what is no task, in plainer words than pydantic has for a union."""
    entries = primary.children() if primary and isinstance(primary.value, list) else []
    for task in (task for entry in entries for task in tasks_in(entry)):
        if is_level(task):
            raise task.error("A level of primary lists tasks, not more lists. Move this one out.")
        if not isinstance(task.value, dict):
            raise task.error(
                "A task of primary is a mapping such as {type: posture}, "
                f"not {task.data()!r:.80}."
            )

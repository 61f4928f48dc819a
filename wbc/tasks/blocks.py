"""Set one task up, and check the rows that it declares."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple, get_args

import numpy as np

from wbc.arrays import IndexMatrix, Matrix, as_array
from wbc.errors import ParameterError, TaskError, WbcError
from wbc.kernel import bundle
from wbc.tasks.rows import Kind, Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, begins_ticks, promises, watch

KINDS: tuple[str, ...] = get_args(Kind)
GOAL, MARGIN, GUARD, RATE, PUSH = map(KINDS.index, ("goal", "margin", "guard", "rate", "push"))
EXACT, ROUGH = 1, 2  # A row's contact, if it has any.
UNGUARDED, GUARDED, ABOVE_PRIMARY, BELOW_PRIMARY = range(4)
WRITTEN = "value", "drift", "clearance"
TUNING = (
    "gain", "max_speed", "status_slope", "status_range", "activation", "guard_rate", "level_weight"
)  # fmt: skip

_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
_GUARDS = {
    False: UNGUARDED, True: GUARDED, "above_primary": ABOVE_PRIMARY, "below_primary": BELOW_PRIMARY
}  # fmt: skip
_PRIMARY_DEFAULTS, _SUBTASK_DEFAULTS = (10.0, 1.5), (2.0, 0.5)  # Of gain and max_speed.
_tuning_of, _contact_of = attrgetter(*TUNING), attrgetter("contact")


class Entry(NamedTuple):
    """One row, with its full name and that of its task."""

    name: str
    owner: str
    row: Row


class Labels(NamedTuple):
    """What names a task's rows. It does not keep the task alive."""

    owner: str
    is_named: bool  # By the user, and not after its plugin.
    declared: Sequence[Row]

    def entries(self) -> list[Entry]:
        owner, rows = self.owner, self.declared
        if len(rows) == 1 and (self.is_named or not rows[0].name):
            return [Entry(owner, owner, rows[0])]
        return [Entry(f"{owner}.{row.name or k}", owner, row) for k, row in enumerate(rows)]


@bundle
class Block:
    """One task's rows, from one `setup` to the next. The task writes them through `rows`.

    `edits` counts the parameters that were changed, in all the tasks of a controller.
    """

    __slots__ = (
        "__weakref__", "beginning", "edits", "facts", "guard", "has_contact", "identity",
        "is_asked", "is_lasting", "is_primary", "is_seen", "is_stale", "jacobian", "labels",
        "level", "numbers", "rows", "state", "task", "update",
    )  # fmt: skip
    jacobian: Matrix
    numbers: Matrix  # A line for each of WRITTEN, and then of TUNING.
    facts: IndexMatrix  # Of each row: its kind, contact and waiting, and hashes of unit and name.
    identity: int  # A hash of the task's name.
    level: int  # Subtasks come after the last primary level.
    guard: int
    is_asked: bool  # About poses that the robot is not in.

    def __init__(
        self, state: State, owner: str, task: Task, level: int, is_primary: bool, edits: list[int]
    ) -> None:
        meters = state.obstacles.meters
        declared = _declared_rows(owner, task, state) if task.enabled else []
        self.state, self.task, self.level, self.is_primary = state, task, level, is_primary
        self.labels, self.identity = Labels(owner, bool(task.name), declared), hash(owner)
        self.guard, self.is_asked = (
            _GUARDS[task.guard],
            promises(task, "side_effect_free", "update"),
        )
        self.edits, self.is_stale = edits, False
        # Distances to obstacles are never self-contained, whatever a task says.
        is_promised = promises(type(task), "self_contained", "setup")
        self.is_lasting = is_promised and meters == state.obstacles.meters
        self.facts = _facts(owner, declared)
        self.numbers = _numbers(owner, task, declared, is_primary)
        self.jacobian = np.zeros((len(declared), state.robot.nv))
        self._write_constants()
        # Views, so that a task cannot reshape what a kernel reads.
        self.rows = rows = Rows(self.jacobian[:], self.numbers[0], self.numbers[1], self.numbers[2])
        self.update = [(task.update, rows)] if declared else []
        self.beginning = [(task.begin_tick, rows)] if declared and begins_ticks(task) else []
        self.has_contact = any(map(_contact_of, declared))
        self.is_seen = self.is_asked or all(
            row.jacobian is not None for row in declared if row.kind != "guard"
        )
        watch(task, self)

    def expire(self) -> None:
        """The task must be set up again."""
        self.is_stale = True
        self.edits[0] += 1

    def clear(self) -> None:
        """Put the buffers back as `setup` declared them."""
        self.numbers[: len(WRITTEN)] = self.jacobian[:] = 0.0
        self._write_constants()

    def _write_constants(self) -> None:
        for k, row in enumerate(self.labels.declared):
            if row.jacobian is not None:
                what = f"The constant Jacobian of row {row.name or k!r} of {self.labels.owner!r}"
                self.jacobian[k] = as_array(row.jacobian, self.jacobian.shape[1:], what)


def task_failure(owner: str, method: str, error: Exception) -> TaskError:
    """The error for a task whose `method` raised."""
    return TaskError(f"Task {owner!r} failed in {method}: {type(error).__name__}: {error}", owner)


def _declared_rows(owner: str, task: Task, state: State) -> list[Row]:
    try:
        rows: Any = task.setup(state)
        # A setup that only looks up names, and returns nothing, means the default single row.
        return list(Task.setup(task, state) if rows is None else rows)
    except WbcError as error:
        error.task = owner
        raise
    except Exception as error:
        raise task_failure(owner, "setup", error) from error


def _facts(owner: str, rows: list[Row]) -> IndexMatrix:
    facts: list[int] = []
    for k, row in enumerate(rows):
        if not isinstance(row, Row):
            raise TaskError(f"Task {owner!r}: setup must return a list of wbc.Row.", owner)
        if row.kind not in KINDS:
            raise TaskError(
                f"Task {owner!r}: a row's kind is one of {KINDS}, not {row.kind!r}.", owner
            )
        contact = ROUGH if row.contact == "rough" else EXACT if row.contact else 0
        kind, name = _KIND_NUMBERS[row.kind], hash(str(row.name or k))
        facts += kind, contact, 1 if row.waits else 0, hash(row.unit), name
    if len(set(facts[4::5])) < len(rows):
        raise TaskError(f"Task {owner!r} gives two rows one name. Rename one.", owner)
    return np.array(facts, np.int64).reshape(-1, 5)


def _numbers(owner: str, task: Task, rows: list[Row], is_primary: bool) -> Matrix:
    gain, speed, *others = _tuning_of(task)
    usual_gain, usual_speed = _PRIMARY_DEFAULTS if is_primary else _SUBTASK_DEFAULTS
    given = [usual_gain if gain is None else gain, usual_speed if speed is None else speed, *others]
    alike = [0.0] * len(WRITTEN) + [value if type(value) is float else 0.0 for value in given]
    numbers = np.array(alike, float).repeat(len(rows)).reshape(len(alike), len(rows))
    for line, value in enumerate(given):
        if type(value) is not float and rows:
            numbers[len(WRITTEN) + line] = _for_each_row(owner, TUNING[line], value, rows)
    return numbers


def _for_each_row(owner: str, field: str, given: Any, rows: list[Row]) -> Any:
    """A list may leave out the guards, which then take its last entry."""
    if not isinstance(given, list) or len(given) == len(rows):
        return given
    scheduled, rest = sum(row.kind != "guard" for row in rows), iter(given)
    if given and len(given) == scheduled:
        return [given[-1] if row.kind == "guard" else next(rest) for row in rows]
    error = ParameterError(
        f"{owner}: {field} has {len(given)} entries for {scheduled or len(rows)} rows. "
        "Give one number, or one for each row.",
        (field,),
    )
    error.task = owner
    raise error

"""Set one task up, and check the rows that it declares."""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple, get_args

import numpy as np

from wbc.arrays import Indices, Matrix, Vector, as_array, is_real
from wbc.errors import ParameterError, TaskError, WbcError
from wbc.kernel import bundle
from wbc.tasks.rows import Kind, Row, Rows
from wbc.tasks.state import State
from wbc.tasks.task import Task, promises_of, watch

KINDS: tuple[str, ...] = get_args(Kind)
GOAL, MARGIN, GUARD, RATE, PUSH = map(KINDS.index, ("goal", "margin", "guard", "rate", "push"))
EXACT, ROUGH = 1, 2  # A row's contact, if it has any.
UNGUARDED, GUARDED, ABOVE_PRIMARY, BELOW_PRIMARY = range(4)
KIND, CONTACT, WAITS, UNIT, NAME, FACTS = range(6)  # Of a row. The last two of them are hashes.
TUNING = (
    "gain", "max_speed", "status_slope", "status_range", "activation", "guard_rate", "level_weight"
)  # fmt: skip

_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
_GUARDS = {
    False: UNGUARDED, True: GUARDED, "above_primary": ABOVE_PRIMARY, "below_primary": BELOW_PRIMARY
}  # fmt: skip
_PRIMARY_DEFAULTS, _SUBTASK_DEFAULTS = (10.0, 1.5), (2.0, 0.5)  # Of gain and max_speed.
_tuning_of = attrgetter(*TUNING)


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
        "__weakref__", "beginning", "clearance", "count", "drift", "edits", "facts", "guard",
        "identity", "is_asked", "is_lasting", "is_primary", "is_seen", "is_stale", "jacobian",
        "labels", "level", "rows", "state", "task", "tuning", "updates", "value",
    )  # fmt: skip
    jacobian: Matrix
    value: Vector
    drift: Vector
    clearance: Vector
    count: int
    facts: Indices  # FACTS numbers for each row.
    tuning: Vector  # The numbers of TUNING for each row, or once for all.
    identity: int  # A hash of the task's name.
    level: int  # Subtasks come after the last primary level.
    guard: int
    is_asked: bool  # About poses that the robot is not in.
    is_seen: bool  # Whether its rows are known for those, by asking or because they are constant.

    def __init__(
        self, state: State, owner: str, task: Task, level: int, is_primary: bool, edits: list[int]
    ) -> None:
        meters = state.obstacles.meters
        declared = _declared_rows(owner, task, state) if task.enabled else []
        self.state, self.task, self.level, self.is_primary = state, task, level, is_primary
        self.labels, self.identity = Labels(owner, bool(task.name), declared), hash(owner)
        self.is_asked, is_self_contained, begins = promises_of(task)
        # Distances to obstacles are never self-contained, whatever a task says.
        self.is_lasting = is_self_contained and meters == state.obstacles.meters
        self.guard, self.edits, self.is_stale = _GUARDS[task.guard], edits, False
        self.count = count = len(declared)
        self.jacobian, self.value = np.zeros((count, state.robot.nv)), np.zeros(count)
        self.drift, self.clearance = np.zeros(count), np.zeros(count)
        self._read_rows()
        self.tuning = _tuning(owner, task, declared, is_primary)
        # Views, so that a task cannot reshape what a kernel reads.
        self.rows = rows = Rows(self.jacobian[:], self.value[:], self.drift[:], self.clearance[:])
        self.updates = [(task.update, rows)] if count else []
        self.beginning = [(task.begin_tick, rows)] if count and begins else []
        watch(task, self)

    @property
    def has_contact(self) -> bool:
        return any(self.facts[CONTACT::FACTS].tolist())

    def expire(self) -> None:
        """The task must be set up again."""
        self.is_stale = True
        self.edits[0] += 1

    def clear(self) -> None:
        """Put the buffers back as `setup` declared them."""
        self.value[:] = self.drift[:] = self.clearance[:] = self.jacobian[:] = 0.0
        self._read_rows()

    def _read_rows(self) -> None:
        """Write `facts` and the constant Jacobians."""
        owner, shape, self.is_seen = self.labels.owner, self.jacobian.shape[1:], True
        facts: list[int] = []
        for k, row in enumerate(self.labels.declared):
            if not isinstance(row, Row):
                raise TaskError(f"Task {owner!r}: setup must return a list of wbc.Row.", owner)
            if (kind := row.kind) not in KINDS:
                raise TaskError(
                    f"Task {owner!r}: a row's kind is one of {KINDS}, not {kind!r}.", owner
                )
            contact, name = ROUGH if row.contact == "rough" else bool(row.contact), row.name or k
            facts += _KIND_NUMBERS[kind], contact, bool(row.waits), hash(row.unit), hash(str(name))
            if (line := row.jacobian) is None:
                self.is_seen &= self.is_asked or kind == "guard"
            elif is_real(line, shape) and math.isfinite(sum(line.tolist())):  # The quick way.
                self.jacobian[k] = line
            else:
                what = f"The constant Jacobian of row {name!r} of {owner!r}"
                self.jacobian[k] = as_array(line, shape, what)
        if self.count > 1 and len(set(facts[NAME::FACTS])) < self.count:
            raise TaskError(f"Task {owner!r} gives two rows one name. Rename one.", owner)
        self.facts = np.array(facts, np.int64)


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


def _tuning(owner: str, task: Task, rows: list[Row], is_primary: bool) -> Vector:
    given = _tuning_of(task)
    try:
        return _tuned_alike(given, is_primary)
    except TypeError:  # A list has no hash.
        each = np.zeros((len(rows), len(TUNING)))
    for k, value in enumerate(_with_defaults(given, is_primary) if rows else ()):
        each[:, k] = _for_each_row(owner, TUNING[k], value, rows)
    return each.ravel()


@lru_cache(maxsize=64)
def _tuned_alike(given: tuple[Any, ...], is_primary: bool) -> Vector:
    return np.array([float(value) for value in _with_defaults(given, is_primary)])


def _with_defaults(given: tuple[Any, ...], is_primary: bool) -> list[Any]:
    usual = _PRIMARY_DEFAULTS if is_primary else _SUBTASK_DEFAULTS
    return [usual[k] if value is None else value for k, value in enumerate(given)]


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

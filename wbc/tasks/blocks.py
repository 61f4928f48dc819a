"""Set one task up, and check the rows that it declares."""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, get_args

from numpy import zeros

from wbc.arrays import Matrix, Vector, as_array, is_real
from wbc.errors import TaskError, WbcError
from wbc.kernel import bundle, entry
from wbc.tasks.rows import Kind, Row, Rows, RowsAlike, Source
from wbc.tasks.state import State
from wbc.tasks.task import Task, Traits, traits_of, watch
from wbc.tasks.tuning import tuning_by_row

KINDS: tuple[str, ...] = get_args(Kind)
GOAL, MARGIN, GUARD, RATE, PUSH = map(KINDS.index, ("goal", "margin", "guard", "rate", "push"))
EXACT, ROUGH = 1, 2  # A row's contact, if it has any.
UNGUARDED, GUARDED, ABOVE_PRIMARY, BELOW_PRIMARY = range(4)
# What a `setup` may read, besides the robot and its task's parameters.
NOTHING, HELD, ANYTHING = range(3)

_GUARDS = {
    False: UNGUARDED, True: GUARDED, "above_primary": ABOVE_PRIMARY, "below_primary": BELOW_PRIMARY
}  # fmt: skip
_VARIES = zeros(0)

Labels = tuple[str, bool, Sequence[Row]]
"""A task's name, whether its user gave it that, and its rows. They do not keep the task alive."""


class Entry(NamedTuple):
    """One row, with its full name and that of its task."""

    name: str
    owner: str
    row: Row


@bundle
class Facts(NamedTuple):
    """A `Row`, as a kernel reads it."""

    kind: int
    contact: int
    waits: bool
    unit: int  # A hash.
    jacobian: Vector  # Empty unless it is constant.


@bundle
class Block:
    """One task's rows, from one `setup` to the next. The task writes them through `rows`.

    `edits` counts the parameters that were changed, in all the tasks of a controller. A block
    `before` of the same task has a `source`, which then names the rows in place of `setup`.
    """

    __slots__ = (
        "__weakref__", "beginning", "clearance", "count", "declared", "drift", "edits", "facts",
        "guard", "hashes", "identity", "is_asked", "is_primary", "is_seen", "is_stale",
        "jacobian", "labels", "level", "names", "owner", "reads", "rows", "source", "state",
        "task", "traits", "tuning", "updates", "value",
    )  # fmt: skip
    jacobian: Matrix
    value: Vector
    drift: Vector
    clearance: Vector
    count: int
    facts: tuple[Facts, ...]
    hashes: tuple[int, ...]  # Of the rows' `names`. That of no text is zero.
    tuning: Vector  # The numbers of TUNING for each row, or once for all.
    identity: int  # A hash of the task's name.
    level: int  # Subtasks come after the last primary level.
    guard: int
    is_asked: bool  # About poses that the robot is not in.
    is_seen: bool  # Whether its rows are known for those, by asking or because they are constant.

    def __init__(
        self,
        state: State,
        owner: str,
        task: Task,
        level: int,
        is_primary: bool,
        edits: list[int],
        before: "Block | None",
    ) -> None:
        self.state, self.task, self.level, self.is_primary = state, task, level, is_primary
        self.owner, self.identity, nv = owner, hash(owner), state.robot.nv
        try:
            self.declared = declared = self._follow(before) if before else self._set_up()
        except WbcError as error:
            error.task = owner
            raise
        except Exception as error:
            raise task_failure(owner, "setup", error) from error
        is_named, guard, self.is_asked, _, begins, tuning, _ = self.traits
        self.labels: Labels = owner, is_named, declared
        self.guard, self.edits, self.is_stale, self.is_seen = _GUARDS[guard], edits, False, True
        self.names, self.facts = _facts_of(owner, declared, nv)
        self.hashes, self.count = tuple(map(hash, self.names)), (count := len(self.names))
        if count > 1 and len({0, *self.hashes}) <= count:
            _require_distinct(owner, self.names)
        self.jacobian, self.value = zeros((count, nv)), zeros(count)
        self.drift, self.clearance = zeros(count), zeros(count)
        if (unfit := _write_constants(self)) >= 0:
            _constant_jacobian(owner, declared[unfit], unfit, nv)
        self.tuning = tuning_by_row(owner, task, declared) if tuning is None else tuning
        # Views, so that a task cannot reshape what a kernel reads.
        self.rows = rows = Rows(self.jacobian[:], self.value[:], self.drift[:], self.clearance[:])
        self.updates = [(task.update, rows)] if count else []
        self.beginning = [(task.begin_tick, rows)] if count and begins else []
        watch(task, self)

    @property
    def entries(self) -> list[Entry]:
        return entries_of([self.labels])

    @property
    def has_contact(self) -> bool:
        return any(map(attrgetter("contact"), self.facts))

    def expire(self) -> None:
        """The task must be set up again."""
        self.is_stale = True
        self.edits[0] += 1

    def clear(self) -> None:
        """Put the buffers back as `setup` declared them."""
        self.value[:] = self.drift[:] = self.clearance[:] = self.jacobian[:] = 0.0
        _write_constants(self)

    def _set_up(self) -> Sequence[Row]:
        task, obstacles = self.task, self.state.obstacles
        meters, own_meters = obstacles.meters, obstacles.own_meters
        rows: Any = task.setup(self.state) if task.enabled else []
        self.traits: Traits = traits_of(task)
        self.source: Source | None = None
        # Distances depend on the obstacles, whatever a task says.
        if not self.traits.is_self_contained or obstacles.meters != meters:
            self.reads = ANYTHING
        else:
            self.reads = NOTHING if obstacles.own_meters == own_meters else HELD
        if type(rows) is RowsAlike and "data" not in rows.__dict__:
            is_sole = obstacles.meters + obstacles.own_meters == meters + own_meters + 1
            self.source = rows.source if is_sole and self.traits.is_self_contained else None
            return RowsAlike.of(rows.pattern, rows.names)
        # A setup that only looks up names, and returns nothing, means the default single row.
        return list(Task.setup(task, self.state) if rows is None else rows)

    def _follow(self, before: Any) -> Sequence[Row]:
        self.traits, self.reads, self.source = before.traits, before.reads, before.source
        return RowsAlike.of(before.declared.pattern, before.source(self.state))


def entries_of(labels: Iterable[Labels]) -> list[Entry]:
    """A sole row goes by its task's name, unless only the row has one of its own."""
    entries = []
    for owner, is_named, rows in labels:
        is_sole = len(rows) == 1 and (is_named or not rows[0].name)
        for k, row in enumerate(rows):
            entries.append(Entry(owner if is_sole else f"{owner}.{row.name or k}", owner, row))
    return entries


def task_failure(owner: str, method: str, error: Exception) -> TaskError:
    """The error for a task whose `method` raised."""
    return TaskError(f"Task {owner!r} failed in {method}: {type(error).__name__}: {error}", owner)


def _facts_of(owner: str, rows: Sequence[Row], nv: int) -> tuple[list[str], tuple[Facts, ...]]:
    """The rows' names, and the rest."""
    if type(rows) is RowsAlike:
        names, row = rows.names, rows.pattern
        return names, (row._facts or _read(owner, row, 0, nv),) * len(names)
    names, facts = [], []
    for k, row in enumerate(rows):
        if not isinstance(row, Row):
            raise TaskError(f"Task {owner!r}: setup must return a list of wbc.Row.", owner)
        names.append(str(row.name or ""))
        facts.append(row._facts or _read(owner, row, k, nv))
    return names, tuple(facts)


def _require_distinct(owner: str, names: list[str]) -> None:
    if len({name or str(k) for k, name in enumerate(names)}) < len(names):
        raise TaskError(f"Task {owner!r} gives two rows one name. Rename one.", owner)


def _read(owner: str, row: Row, k: int, nv: int) -> Facts:
    """The row keeps them for a later `setup`, unless they miss a change to its Jacobian."""
    if (kind := row.kind) not in KINDS:
        raise TaskError(f"Task {owner!r}: a row's kind is one of {KINDS}, not {kind!r}.", owner)
    line, is_live = row.jacobian, True
    if line is None:
        line = _VARIES
    elif is_live := is_real(line, (nv,)) and line.flags.c_contiguous:
        line = line[:]
    else:
        line = _constant_jacobian(owner, row, k, nv)
    contact = ROUGH if row.contact == "rough" else bool(row.contact)
    facts = Facts(KINDS.index(kind), contact, bool(row.waits), hash(row.unit), line)
    vars(row)["_facts"] = facts if is_live else None
    return facts


def _constant_jacobian(owner: str, row: Row, k: int, nv: int) -> Vector:
    what = f"The constant Jacobian of row {row.name or k!r} of {owner!r}"
    return as_array(row.jacobian, (nv,), what)


@entry
def _write_constants(block: Block) -> int:
    """Returns the first row whose constant Jacobian does not fit or is not finite, or -1."""
    for k in range(block.count):
        line = block.facts[k].jacobian
        block.is_seen &= block.is_asked or block.facts[k].kind == GUARD or line.size > 0
        if line.size and line.size != block.jacobian.shape[1]:
            return k
        for dof in range(line.size):
            if not math.isfinite(line[dof]):
                return k
            block.jacobian[k, dof] = line[dof]
    return -1

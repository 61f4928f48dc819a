"""The task contract."""

import sys
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import cache
from operator import attrgetter, call, is_
from types import FunctionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    TypeVar,
    cast,
    dataclass_transform,
    get_origin,
    get_type_hints,
)
from weakref import ref

from pydantic import (
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    PydanticUserError,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    create_model,
)

from wbc.arrays import Vector
from wbc.errors import ParameterError, WbcError
from wbc.parameters import Parameters, explain, in_si, validate_with_defaults
from wbc.tasks.markers import Marker
from wbc.tasks.rows import Kind, Row, Rows
from wbc.tasks.tuning import TUNING, shared_tuning
from wbc.units import OF_ROW, Quantity, Unit

if TYPE_CHECKING:
    from wbc.tasks.state import State

Check = Callable[[Any], Any]
Function = TypeVar("Function", bound=Callable[..., Any])
_store = object.__setattr__
_OF_CONTROLLERS = "_wbc_blocks", "_wbc_traits"  # What a task keeps for them. A copy goes without.

# The units of every task's parameters. They hold where a plugin declares one of them again.
_SHARED_UNITS = {
    **dict.fromkeys(("max_speed", "status_range", "activation"), Unit(OF_ROW)),
    **dict.fromkeys(("gain", "guard_rate"), Unit("1/s")),
    "status_slope": Unit("s per unit"),
}


def _per_class(function: Function) -> Function:
    return cast(Function, cache(function))  # mypy takes a class for unhashable.


@dataclass_transform(kw_only_default=True, eq_default=False)
class Task:
    """Base of every task. Annotated class attributes are its parameters.

    A subclass writes `update`, and `setup` too unless it has exactly one row. Every task has
    these parameters; those marked * take one number, or a list with one per row:

    - name: shown in commands and reports. Default: the plugin's name.
    - gain*: 1/s at which an error decays. Default: 10 as primary, 2 as subtask.
    - max_speed*: cap on that feedback, in the row's unit per second. Default: 1.5 as primary
      (on the whole task), 0.5 as subtask (on each row).
    - status_slope*, status_range*: k (s per unit) and d (units per second) of the status.
    - activation*: the margin, in the row's unit, below which a margin row asks for more.
    - level_weight*: multiplies the squared error, among the primary tasks of one level.
    - guard: whether `qp` protects the task's margins. They rank below the primary tasks, and
      contact above them. "above_primary" and "below_primary" put both on that side.
    - guard_rate*: k, in 1/s, of the barrier `dh/dt >= -k h`.
    - enabled: a disabled task is not evaluated, and gives up its slots.
    """

    name: str | None = None
    gain: NonNegativeFloat | list[NonNegativeFloat] | None = None
    max_speed: PositiveFloat | list[PositiveFloat] | None = None
    status_slope: PositiveFloat | list[PositiveFloat] = 100.0
    status_range: NonNegativeFloat | list[NonNegativeFloat] = 0.05
    activation: PositiveFloat | list[PositiveFloat] = 0.2
    level_weight: PositiveFloat | list[PositiveFloat] = 1.0
    guard: bool | Literal["above_primary", "below_primary"] = True
    guard_rate: PositiveFloat | list[PositiveFloat] = 5.0
    enabled: bool = True

    kind: ClassVar[Kind] = "goal"
    """The kind of the single row that the default `setup` declares."""
    live: ClassVar[tuple[str, ...]] = ()
    """Parameters that `update` reads afresh. Setting any other one runs `setup` again."""
    side_effect_free: ClassVar[bool] = False
    """Whether `update` may also be called for poses that the robot is not in, within a tick."""
    self_contained: ClassVar[bool] = False
    """Whether `setup` reads only the robot and the task's own parameters, so no others renew it."""
    example: ClassVar[dict[str, Any]] = {}
    """Parameters with which `wbc check` tries the task on the bundled mobile-ur16e."""
    _plugin_name: ClassVar[str] = ""

    def __init__(self, /, **parameters: Any) -> None:
        model = parameter_model(type(self))
        _field_checks(type(self))  # Now, so that it stalls no control loop.
        pending: list[Quantity] = []
        checked = validate_with_defaults(model, parameters, plugin_name(type(self)), pending)
        _store(self, "__dict__", dict(vars(self)))  # See `State.__init__`.
        for field, value in checked.items():
            _store(self, field, value)
        for quantity in pending:
            _await_rows(self, quantity, checked[str(quantity.location[0])])
        if checked.keys() >= {*TUNING}:  # Or a property may need more than the task has yet.
            traits_of(self)

    def setup(self, state: "State") -> Sequence[Row]:
        """Look up names in `state.robot` and declare the rows. `state` has no pose yet.

        Runs before the first tick, and again after a parameter or the set of obstacles changes.
        """
        return [Row(kind=self.kind)]

    def begin_tick(self, state: "State", rows: Rows) -> None:
        """Advance what the task remembers, such as a filter.

        Runs before a tick's first `update`, and never for a pose that the robot is not in.
        """

    def update(self, state: "State", rows: Rows) -> None:
        """Write this tick's `rows.value` and `rows.jacobian`, and `rows.drift` if there is any."""
        raise NotImplementedError(f"{type(self).__name__} must define update(state, rows)")

    def reset(self) -> None:
        """Forget whatever earlier ticks left behind, such as a pose being held."""

    def markers(self, state: "State", rows: Rows) -> Iterable[Marker]:
        """What to draw for the latest tick. Called only when a frame is drawn or recorded."""
        return ()

    def __setattr__(self, field: str, value: Any) -> None:
        if field[0] == "_":
            return _store(self, field, value)
        if (checks := _field_checks(type(self)).get(field)) is None:
            if not hasattr(self, field):
                _refuse_misspelling(self, field, sys._getframe(1).f_locals.get("self"))
            return _store(self, field, value)
        try:
            value = checks[0](value)
        except ValueError:
            value = _read_in_full(self, field, value, checks[1])
        self.__dict__[field] = value
        if field not in self.live:
            for block in blocks_of(self):
                block.expire()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _OF_CONTROLLERS}

    def __repr__(self) -> str:
        fields = parameter_model(type(self)).model_fields
        given = (
            f"{name}={getattr(self, name)!r}"
            for name, field in fields.items()
            if repr(getattr(self, name)) != repr(field.default)
        )
        return f"{type(self).__name__}({', '.join(given)})"


def plugin_name(task_class: type[Task]) -> str:
    """The name that a class was registered under, or else its own."""
    return vars(task_class).get("_plugin_name") or task_class.__name__


class Traits(NamedTuple):
    """What a controller reads of a task when it sets it up."""

    is_named: bool  # By the user, and not after its plugin.
    guard: bool | str
    is_free: bool  # Of side effects.
    is_self_contained: bool
    begins: bool  # Whether it has work in `begin_tick`.
    tuning: Vector | None
    read: tuple[Any, ...]  # What they follow from, besides the task's class and its `live`.


def traits_of(task: Task) -> Traits:
    """They are read when the task is built, and so off the control loop, and after a change."""
    own, (is_free, is_contained, begins, needs, reader) = task.__dict__, _promises(type(task))
    read: Any = own.get("update"), own.get("side_effect_free"), *reader(task)
    if (traits := own.get("_wbc_traits")) and all(map(is_, read, traits.read)):
        return traits
    update, promise, name, guard, *tuning = read[: len(read) - len(needs)]
    if update is not None or promise is not None:
        is_free = promise is True
    for need in needs:
        begins |= getattr(task, need) is not None or need in task.live
    traits = Traits(bool(name), guard, is_free, is_contained, begins, shared_tuning(tuning), read)
    own["_wbc_traits"] = traits
    return traits


@_per_class
def _promises(task_class: type[Task]) -> tuple[bool, bool, bool, tuple[str, ...], Check]:
    """Last come the parameters that `begin_tick` needs for any work, and the traits' reader."""

    def sets(flag: str, method: str) -> bool:
        """Whether the class that wrote `method`, or one below it, sets `flag`."""
        owns = map(vars, task_class.__mro__)
        return next(own.get(flag) is True for own in owns if flag in own or method in own)

    needs = getattr(task_class.begin_tick, "only_with", ())
    begins = task_class.begin_tick is not Task.begin_tick and not needs
    is_free, is_contained = sets("side_effect_free", "update"), sets("self_contained", "setup")
    return is_free, is_contained, begins, needs, attrgetter("name", "guard", *TUNING, *needs)


def _read_in_full(task: Task, field: str, value: Any, check: Check) -> Any:
    """An assigned value that has units, or that is wrong."""
    owner = task.name or plugin_name(type(task))
    pending: list[Quantity] = []
    try:
        value = check(in_si(value, parameter_model(type(task)), owner, (field,), pending))
    except ValidationError as error:
        raise explain(error, owner, (field,)) from None
    blocks = [block for block in blocks_of(task) if not block.is_stale]
    for quantity in pending:
        if not any(_check_in_row_unit(quantity, value, block) for block in blocks):
            _await_rows(task, quantity, value)
    return value


def _await_rows(task: Task, quantity: Quantity, value: Any) -> None:
    """Keep a `quantity` of the parameter's `value` until `watch` can check its unit."""
    vars(task).setdefault("_wbc_unchecked", {})[quantity.location] = quantity, value


def _check_in_row_unit(quantity: Quantity, value: Any, block: Any) -> bool:
    """Check against the row of that name or index, or else against any. False if there is none."""
    own = block.entries
    part = quantity.location[1] if len(quantity.location) > 1 else None
    if isinstance(part, int) and len(value) == len(own):
        own = [own[part]]
    elif isinstance(part, str):
        own = [entry for entry in own if entry.row.name.casefold() == part.casefold()] or own
    # A plugin's own unit, or none, says nothing about what may be written.
    if own and all(entry.row.unit.partition("/")[0] in ("m", "rad") for entry in own):
        try:
            quantity.check((entry.row.unit for entry in own), own[0].owner)
        except WbcError as error:
            error.task = own[0].owner
            raise
    return bool(own)


def _refuse_misspelling(task: Task, field: str, assigner: Any) -> None:
    """A task may give itself any attribute. From outside, a near miss is a lost command."""
    fields = _field_checks(type(task))
    if assigner is not task and (nearest := get_close_matches(field.lower(), fields, n=1)):
        message = f"{task!r} has no parameter {field!r}. Did you mean {nearest[0]!r}?"
        raise ParameterError(message, (field,))


def watch(task: Task, block: Any) -> None:
    """Have the `block` of its rows expire when one of the task's parameters changes."""
    own = task.__dict__
    if "_wbc_unchecked" in own:
        for location, (quantity, value) in list(own["_wbc_unchecked"].items()):
            is_replaced = getattr(task, location[0]) is not value
            if is_replaced or _check_in_row_unit(quantity, value, block):
                del own["_wbc_unchecked"][location]
    earlier = filter(call, own["_wbc_blocks"]) if "_wbc_blocks" in own else ()
    own["_wbc_blocks"] = [*earlier, ref(block)]


def blocks_of(task: Task) -> list[Any]:
    """The blocks of its rows, in the live controllers that hold `task`."""
    own = task.__dict__
    return [*filter(None, map(call, own["_wbc_blocks"]))] if "_wbc_blocks" in own else []


@_per_class
def parameter_model(task_class: type[Task]) -> type[Parameters]:
    """The pydantic model of a task's parameters: its own first, then those of every task."""
    try:
        hints = get_type_hints(task_class, include_extras=True)
        for name, unit in _SHARED_UNITS.items():
            if get_origin(hints[name]) is not ClassVar:
                hints[name] = Annotated[hints[name], unit]
        fields: dict[str, Any] = {
            name: (hints[name], getattr(task_class, name, ...))
            for name in sorted(hints, key=lambda name: name in Task.__annotations__)
            if not name.startswith("_") and get_origin(hints[name]) is not ClassVar
        }
        return create_model(task_class.__name__, __base__=Parameters, **fields)
    except (NameError, PydanticUserError) as error:
        raise WbcError(f"{task_class.__name__}: a parameter's type is unusable: {error}") from None


@_per_class
def _field_checks(task_class: type[Task]) -> dict[str, tuple[Check, Check]]:
    """For each parameter, its quickest check, and the one that can explain a refusal."""
    config = Parameters.model_config | {"defer_build": False}
    checks: dict[str, tuple[Check, Check]] = {}
    for name, field in parameter_model(task_class).model_fields.items():
        hint: Any = Annotated[field.annotation, *field.metadata, None]
        try:
            adapter = TypeAdapter(hint, config=config)  # type: ignore[arg-type]
        except PydanticUserError:  # The type is a model, with a config of its own.
            adapter = TypeAdapter(hint)
        full = adapter.validator.validate_python
        checks[name] = (_sole_validator(field.metadata) or full, full)
    return checks


def _sole_validator(metadata: list[Any]) -> Any:
    """The function of a type that is nothing but `PlainValidator(function(value))`, or None."""
    match [each for each in metadata if not isinstance(each, WithJsonSchema | Unit)]:
        case [PlainValidator(func=function)] if isinstance(function, FunctionType):
            return function if function.__code__.co_argcount == 1 else None
    return None

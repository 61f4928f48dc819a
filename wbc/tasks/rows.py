"""What a task declares about its rows, and the buffers that it fills on each tick."""

from collections import UserList
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from wbc.arrays import Matrix, Vector

Kind = Literal["goal", "margin", "guard", "rate", "push"]
Source = Callable[[Any], list[str]]


@dataclass(frozen=True, init=False)
class Row:
    """One row of a task. `kind` says what its `value` means:

    - "goal": an error, driven to zero.
    - "margin": must stay at or above zero, and is pushed up to the task's `activation`.
    - "guard": a margin that is only protected, and never competes for a slot.
    - "rate": the wanted `jacobian @ v` itself. Zero means "stand still".
    - "push": as "rate", but zero means "I need nothing".

    A constant `jacobian` (length nv) given here need not be written on each tick. `unit` is the
    unit of `value`, for plots. A margin or guard with `contact` is a distance in metres less
    `rows.clearance`, and keeping that distance above zero outranks every task. A "rough" one
    stands in for real bodies, and leaves that to any exact row of the same name.

    A primary goal that `waits` has a drift that is only a wish, such as a jog's. When its level is
    blocked, that drift is cut back before any row gives way.
    """

    name: str = ""
    kind: Kind = "goal"
    unit: str = ""
    jacobian: Any = None
    contact: bool | Literal["rough"] = False
    waits: bool = False
    _facts: ClassVar[Any] = None  # What a controller has read of it.

    def __init__(
        self,
        name: str = "",
        kind: Kind = "goal",
        unit: str = "",
        jacobian: Any = None,
        contact: bool | Literal["rough"] = False,
        waits: bool = False,
    ) -> None:
        # A frozen dataclass's own takes three times as long, and a running loop may add tasks.
        own = self.__dict__
        own["name"], own["kind"], own["unit"] = name, kind, unit
        own["jacobian"], own["contact"], own["waits"] = jacobian, contact, waits

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_facts": None}  # They hold hashes, which differ between processes.


class RowsAlike(UserList[Row]):
    """A list of rows that are one `pattern` under several `names`.

    They are made only when someone looks at them. Until then a controller reads just the pattern,
    and may ask the `source` for the names that a state's present obstacles give.
    """

    pattern: Row
    names: list[str]
    source: Source | None

    @classmethod
    def of(cls, pattern: Row, names: list[str], source: Source | None = None) -> "RowsAlike":
        rows = object.__new__(cls)
        rows.pattern, rows.names, rows.source = pattern, names, source
        return rows

    @cached_property
    def data(self) -> list[Row]:  # type: ignore[override]
        return [replace(self.pattern, name=name) for name in self.names]

    def __copy__(self) -> "RowsAlike":
        return RowsAlike(self.data)


class Rows:
    """A task's buffers, related by `d(value)/dt = jacobian @ v + drift`.

    `value` and `drift` have one entry per row, and `jacobian` is rows x nv. `drift` is how fast
    the world alone changes the value, per second: a moving target or obstacle. They start at zero
    and keep their contents between ticks. Assigning to one copies into it. `clearance` (m) is for
    rows with `contact`.
    """

    __slots__ = ("clearance", "drift", "jacobian", "value")
    jacobian: Matrix
    value: Vector
    drift: Vector
    clearance: Vector

    def __init__(
        self, jacobian: Matrix, value: Vector, drift: Vector, clearance: Vector | None = None
    ) -> None:
        store = object.__setattr__
        store(self, "clearance", np.zeros(len(value)) if clearance is None else clearance)
        store(self, "jacobian", jacobian)
        store(self, "value", value)
        store(self, "drift", drift)

    def __setattr__(self, name: str, values: Any) -> None:
        buffer = getattr(self, name)
        shape = np.shape(values)
        # Broadcasting would hide a wrong shape, so only a single row may drop its first axis.
        if shape != buffer.shape and (1, *shape) != buffer.shape:
            raise ValueError(f"rows.{name} must have shape {buffer.shape}, not {shape}")
        buffer[...] = values

"""Numbers written with a unit, such as "90 deg" or "5 cm", and whether the unit fits."""

import math
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from wbc.errors import ParameterError

Location = tuple[str | int, ...]

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
SUFFIX = r"(deg(rees?)?|°|rad|mm|cm|m)(/s(\^?2|²)?)?"
_QUANTITY = re.compile(rf"\s*(?P<number>{NUMBER})\s*(?P<unit>{SUFFIX})\s*", re.IGNORECASE)
_LONGEST_QUANTITY = 64  # Characters. It keeps the search of a long text short.
_PER_METRE = {"mm": 1000.0, "cm": 100.0, "m": 1.0}

OF_ROW = "row"
"""Stands for the unit of a task's row, which is known only after its `setup`."""


class UnitWarning(UserWarning):
    """An angle was written where none can be meant."""


class Unit:
    """States a parameter's SI unit, as in `Annotated[float, Unit("m")]`, so that it is checked.

    The unit is "m" or "rad", also per second; "row" for that of the task's rows; or any other,
    such as "s" or "". Several units apply to a list's items in turn, and keywords to those keys.
    """

    def __init__(self, *units: str, **by_key: str) -> None:
        self._units, self._by_key = units, by_key

    def at(self, location: Location) -> str | None:
        """The unit of the number at `location` within the parameter. None if it has none."""
        for step in location:
            if isinstance(step, str) and step.casefold() in self._by_key:
                return self._by_key[step.casefold()]
        if len(self._units) == 1:
            return self._units[0]
        index = location[-1] if location else None
        return self._units[index] if isinstance(index, int) and index < len(self._units) else None


class PlacedText(str):
    """Text from a file. `where` is the file and the line."""

    where = ""


class Quantity(NamedTuple):
    """`text`, read as `value` in the SI `unit`, "m" or "rad". It stands at `location`."""

    text: str
    value: float
    unit: str
    location: Location = ()

    def check(self, expected: Iterable[str], owner: str) -> None:
        """Complain unless the unit fits one of the `expected` ones.

        A misplaced length is refused. A misplaced angle only warns, as released files have them.
        """
        units = list(dict.fromkeys(expected))
        bases = {unit.partition("/")[0] for unit in units}
        if not units or self.unit in bases:
            return
        where = getattr(self.text, "where", "")
        keys = [step for step in self.location if isinstance(step, str)]
        name = ".".join(keys[-2:] if where else keys)
        subject = f"{name} is in {' or '.join(units)}" if any(units) else f"{name} has no unit"
        fix = {"m": "Use m, cm or mm.", "rad": "Use rad or deg."}.get(
            min(bases), "Write a plain number."
        )
        if self.unit == "m":
            message = f"{owner}: {subject}, and {str(self.text)!r} is a length. {fix}"
            raise ParameterError(message, self.location)
        kind = "a length is no angle" if bases == {"m"} else "cannot be an angle"
        read = f"{str(self.text)!r} is read as {self.value:.4g} {units[0]}".rstrip()
        message = f"{where or owner}: {subject}, and {kind}. {read}. {fix}"
        warnings.warn(message, UnitWarning, stacklevel=1)


def read_quantity(text: Any, location: Location = ()) -> Quantity | None:
    """None unless `text` is a number with a unit."""
    is_short = isinstance(text, str) and len(text) < _LONGEST_QUANTITY
    found = _QUANTITY.fullmatch(text.replace("\u2212", "-")) if is_short else None
    if found is None:
        return None
    number, unit = float(found["number"]), found["unit"].lower().partition("/")[0]
    if unit in _PER_METRE:
        return Quantity(text, number / _PER_METRE[unit], "m", location)
    return Quantity(text, number if unit == "rad" else math.radians(number), "rad", location)


def replace_quantities(value: Any, by: Callable[[Quantity], Any], location: Location = ()) -> Any:
    """`value` with lists for its arrays and tuples, and `by(quantity)` for each at any depth."""
    if isinstance(value, str):
        quantity = read_quantity(value, location)
        return value if quantity is None else by(quantity)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [replace_quantities(item, by, (*location, i)) for i, item in enumerate(value)]
    if isinstance(value, dict):
        return {key: replace_quantities(item, by, (*location, key)) for key, item in value.items()}
    return value


def quantities_in(value: Any, location: Location = ()) -> list[Quantity]:
    found: list[Quantity] = []
    replace_quantities(value, found.append, location)
    return found

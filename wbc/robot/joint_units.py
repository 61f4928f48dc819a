"""Check the units that are written for joints and bases, such as "5 cm" for one that turns."""

from collections.abc import Iterable, Sequence
from typing import Any

from wbc.parameters import plain
from wbc.units import Location, quantities_in

# The parts of a base's pose, which in space has 3, 6 or 7 numbers.
ON_FLOOR = ("m", "m", "rad")
IN_SPACE = {3: ("m",) * 3, 6: ("m",) * 3 + ("rad",) * 3, 7: ("m",) * 3 + ("",) * 4}


def in_units(value: Any, units: Iterable[str], location: Location) -> Any:
    """`value` in SI. Each quantity in it must fit one of `units`."""
    units = list(units)
    for quantity in quantities_in(value, location):
        quantity.check(units, "Robot")
    return plain(value)


def parts_in_units(value: Any, units: Sequence[str], location: Location) -> Any:
    """The list `value` in SI. Each of its items must fit the unit in the same place."""
    if isinstance(value, list | tuple):
        for part, unit in zip(value, units, strict=False):
            in_units(part, [unit], location)
    return plain(value)

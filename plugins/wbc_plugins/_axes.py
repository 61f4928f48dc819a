"""Axis masks: which of a frame's six coordinates a task looks at."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator

from wbc import Row

AXES = ("x", "y", "z", "rx", "ry", "rz")


def _lower_case(axes: Any) -> Any:
    if not isinstance(axes, list | tuple):
        return axes
    return [axis.lower() if isinstance(axis, str) else axis for axis in axes]


def _in_order(axes: tuple[str, ...]) -> tuple[str, ...]:
    # Sorting them silently would detach per-row gains from the axes that they were meant for.
    ordered = tuple(axis for axis in AXES if axis in axes)
    if not axes or axes != ordered:
        raise ValueError(f"must name one or more axes, once each, in the order {', '.join(AXES)}")
    return axes


_CASE, _ORDER = BeforeValidator(_lower_case), AfterValidator(_in_order)
PositionAxes: TypeAlias = Annotated[tuple[Literal["x", "y", "z"], ...], _CASE, _ORDER]
RotationAxes: TypeAlias = Annotated[tuple[Literal["rx", "ry", "rz"], ...], _CASE, _ORDER]
PoseAxes: TypeAlias = Annotated[tuple[Literal["x", "y", "z", "rx", "ry", "rz"], ...], _CASE, _ORDER]


def axis_mask(axes: Sequence[str]) -> int:
    """Bit i is set if AXES[i] is among `axes`."""
    return sum(1 << AXES.index(axis) for axis in axes)


def axis_rows(axes: Sequence[str]) -> list[Row]:
    return [Row(axis, unit="rad" if axis.startswith("r") else "m") for axis in axes]

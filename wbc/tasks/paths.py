"""Points that move with time, for targets and obstacles. Metres, radians and seconds."""

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from wbc.parameters import Parameters, PositiveLength
from wbc.units import Unit

Point: TypeAlias = tuple[float, float, float]
Position: TypeAlias = Annotated[Point, Unit("m")]

_AT_REST: Point = (0.0, 0.0, 0.0)
_RAMP_SHARE = 0.1  # Of a circle's period.


class _Path(Parameters):
    model_config = ConfigDict(frozen=True)

    smooth: bool = True

    def at(self, time: float) -> tuple[Point, Point]:
        """The position and the velocity at `time`."""
        raise NotImplementedError

    def outline(self) -> list[Point]:
        """Points along the whole path, for drawing."""
        raise NotImplementedError


class Line(_Path):
    """Wait at `start` for `delay`, then reach `end` after `duration`. Smooth is minimum jerk."""

    type: Literal["line"] = "line"
    start: Position
    end: Position
    duration: Annotated[PositiveFloat, Unit("s")]
    delay: Annotated[NonNegativeFloat, Unit("s")] = 0.0

    def at(self, time: float) -> tuple[Point, Point]:
        share, rate = (time - self.delay) / self.duration, 1.0 / self.duration
        if share < 0.0:
            return self.start, _AT_REST
        if share >= 1.0:
            return self.end, _AT_REST
        if self.smooth:
            rate *= 30.0 * (share * (1.0 - share)) ** 2
            share = share**3 * (10.0 + share * (6.0 * share - 15.0))
        x, y, z = self.start
        dx, dy, dz = self.end[0] - x, self.end[1] - y, self.end[2] - z
        return (x + share * dx, y + share * dy, z + share * dz), (rate * dx, rate * dy, rate * dz)

    def outline(self) -> list[Point]:
        return [self.start, self.end]


class Circle(_Path):
    """Go round for ever, anticlockwise about `normal`. Smooth speeds up over a tenth of a period.

    `phase` is the starting angle. It is measured from the x axis as projected onto the circle's
    plane, or from the y axis if the normal is within 25 degrees of x.
    """

    type: Literal["circle"] = "circle"
    center: Position
    radius: PositiveLength
    period: Annotated[PositiveFloat, Unit("s")]
    normal: Annotated[Point, Unit("")] = (0.0, 0.0, 1.0)
    phase: Annotated[float, Unit("rad")] = 0.0

    @field_validator("normal")
    @classmethod
    def _has_a_direction(cls, normal: Point) -> Point:
        if math.hypot(*normal) < 1e-9:
            raise ValueError("must not be zero")
        return normal

    def at(self, time: float) -> tuple[Point, Point]:
        rate = math.tau / self.period
        ramp = _RAMP_SHARE * self.period if self.smooth else 0.0
        if time >= ramp:
            return self._at_angle(rate * (time - ramp / 2), rate)
        if time <= 0.0:
            return self._at_angle(0.0, 0.0)
        share = time / ramp
        return self._at_angle(
            rate * ramp * share**3 * (1.0 - share / 2), rate * share**2 * (3.0 - 2.0 * share)
        )

    def outline(self) -> list[Point]:
        return [self._at_angle(math.tau * step / 64, 0.0)[0] for step in range(65)]

    def _at_angle(self, angle: float, rate: float) -> tuple[Point, Point]:
        ux, uy, uz, vx, vy, vz = _plane_axes(self.normal)
        x, y, z = self.center
        a = self.radius * math.cos(angle + self.phase)
        b = self.radius * math.sin(angle + self.phase)
        return (
            (x + a * ux + b * vx, y + a * uy + b * vy, z + a * uz + b * vz),
            (rate * (a * vx - b * ux), rate * (a * vy - b * uy), rate * (a * vz - b * uz)),
        )


class Waypoints(_Path):
    """Pass through `points` at `times`, and rest before and after. Repeat a point to pause.

    Smooth has a continuous velocity, and never overshoots a point in any coordinate.
    """

    type: Literal["waypoints"] = "waypoints"
    points: Annotated[tuple[Position, ...], Field(min_length=1)]
    times: Annotated[tuple[float, ...], Unit("s")]

    @model_validator(mode="after")
    def _has_a_time_for_each_point(self) -> Self:
        if len(self.times) != len(self.points):
            raise ValueError(f"{len(self.points)} points need as many times, not {len(self.times)}")
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise ValueError("times must increase")
        return self

    def at(self, time: float) -> tuple[Point, Point]:
        after = bisect_right(self.times, time)
        if after in (0, len(self.times)):
            return self.points[max(after - 1, 0)], _AT_REST
        x, vx = self._coordinate(after - 1, 0, time)
        y, vy = self._coordinate(after - 1, 1, time)
        z, vz = self._coordinate(after - 1, 2, time)
        return (x, y, z), (vx, vy, vz)

    def outline(self) -> list[Point]:
        times = [np.linspace(*leg, 8, endpoint=False).tolist() for leg in pairwise(self.times)]
        return [self.at(time)[0] for leg in times for time in leg] + [self.points[-1]]

    def _coordinate(self, leg: int, axis: int, time: float) -> tuple[float, float]:
        start, elapsed = self.points[leg][axis], time - self.times[leg]
        slope = self._slope(leg, axis)
        if not self.smooth or slope == 0.0:
            return start + slope * elapsed, slope
        share = elapsed / (self.times[leg + 1] - self.times[leg])
        entering = _passing_speed(self._slope(leg - 1, axis), slope)
        leaving = _passing_speed(slope, self._slope(leg + 1, axis))
        square, cube = 3.0 * slope - 2.0 * entering - leaving, entering + leaving - 2.0 * slope
        return (
            start + elapsed * (entering + share * (square + share * cube)),
            entering + share * (2.0 * square + 3.0 * share * cube),
        )

    def _slope(self, leg: int, axis: int) -> float:
        points, times = self.points, self.times
        if not 0 <= leg < len(times) - 1:
            return 0.0
        return (points[leg + 1][axis] - points[leg][axis]) / (times[leg + 1] - times[leg])


Path: TypeAlias = Annotated[Line | Circle | Waypoints, Field(discriminator="type")]


def _passing_speed(before: float, after: float) -> float:
    """The harmonic mean is at most twice either slope, which keeps a cubic from overshooting."""
    return 2.0 * before * after / (before + after) if before * after > 0.0 else 0.0


@lru_cache(maxsize=256)
def _plane_axes(normal: Point) -> tuple[float, ...]:
    unit = np.array(normal) / math.hypot(*normal)
    seed = np.eye(3)[1 if abs(unit[0]) > math.cos(math.radians(25)) else 0]
    first = seed - (seed @ unit) * unit
    first /= np.linalg.norm(first)
    return (*first.tolist(), *np.cross(unit, first).tolist())

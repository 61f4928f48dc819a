"""The tasks' rows at a pose and a time that the robot has not reached."""

import math

import numpy as np
import pinocchio as pin

from wbc.arrays import Vector
from wbc.control.ahead.costs import Knot
from wbc.control.ahead.things import Things
from wbc.control.demands import Tick
from wbc.kernel import Packed, entry, kernel, packed, shaped
from wbc.kernel.vectors import dot
from wbc.tasks.blocks import GOAL, PUSH, RATE
from wbc.tasks.table import RowTable, collect

# s by which a rate is taken to have fallen by e: a thing may turn, and a hand turns sooner.
_DRIFTS_COAST, _TARGETS_COAST = 2.0, 1.0
_ROUNDING = 1e-12  # In a row's unit. One that changes less with time does not know of it.
_NOWHERE = np.zeros(0)


@packed
class _Goings(Packed):
    """How the world alone changes each row, per second."""

    extents = ("rows",)
    last: Vector = shaped("rows")  # The value when it was last watched.
    seen: Vector = shaped("rows")  # A goal's change before that, and what is believed of it.
    trend: Vector = shaped("rows")
    rate: Vector = shaped("rows")  # What must be added to a row that does not know its future.


class Future:
    """Asks the tasks that are `side_effect_free`. The rows of any other go on in a straight line.

    Call it after a tick. The state and the obstacles are put back, but not the table.
    """

    def __init__(self, tick: Tick) -> None:
        self._tick, self._table, self._updates = tick, tick.table, tick.table.askable.every
        self._asks_all = all(block.is_asked for block in tick.table.blocks)
        self._goings = _Goings(tick.table.lengths[:1])
        self.things = Things(tick.table.state.obstacles)
        self._last: tuple[Vector, float] | None = None

    def watch(self) -> None:
        """Follow the obstacles, and the targets too, by asking again at the last call's pose."""
        state = self._table.state
        now = state.q.copy(), state.time
        (q, then), self._last = self._last or now, now
        if state.time > then:
            self.things.watch(state.time - then)
            self.ask(q, 0.0)
        _follow_goals(self._tick, self._goings, self._moved(q), state.time - then)

    def probe(self, time: float) -> None:
        """Extrapolate the rows that do not know their future, as a path's or an obstacle's do."""
        self.ask(self._table.state.q.copy(), time)
        _find_rates(self._tick, self._goings)

    def knot(self, q: Vector, time: float, velocity: Vector, value: Vector) -> Knot:
        """The rows at `q`, in `time` seconds. Their `value` is written in place."""
        joints = self.ask(q, time)
        _write_values(self._table, self._goings, self._moved(q), time, value)
        return Knot(value, self._table.jacobian, self._table.drift, joints, velocity)

    def ask(self, q: Vector, time: float) -> Vector:
        """Have the tasks write their rows for `q`, in `time` seconds. Returns the joints there."""
        state = self._table.state
        home, now, poses = state.q.copy(), state.time, state.obstacles.poses
        places, velocities = poses.copy(), state.obstacles.velocities.copy()
        try:
            state.update(q)
            vars(state).update(time=now + time, ahead=time)
            self.things.carry(time)
            for update, rows in self._updates:
                update(state, rows)
            collect(self._table)
            return state.joints.copy()
        finally:
            poses[:], state.obstacles.velocities[:] = places, velocities
            vars(state).update(time=now, ahead=0.0)
            state.update(home)

    def _moved(self, q: Vector) -> Vector:
        """The way to `q`, if any row needs it."""
        state = self._table.state
        return _NOWHERE if self._asks_all else pin.difference(state.robot.model, state.q, q)


@kernel
def _value_of(table: RowTable, row: int, moved: Vector) -> float:
    if table.is_asked[row] or table.kind[row] in (RATE, PUSH):
        return table.value[row]
    return table.value[row] + dot(moved, table.jacobian[row])


@entry
def _follow_goals(tick: Tick, own: _Goings, moved: Vector, elapsed: float) -> None:
    """A jump is no trend, so it takes two changes in a row, and the smaller counts."""
    for row, before in enumerate(own.seen):
        if elapsed > 0.0 and tick.table.kind[row] == GOAL:
            own.seen[row] = (_value_of(tick.table, row, moved) - own.last[row]) / elapsed
            own.trend[row] = min(max(own.seen[row], min(before, 0.0)), max(before, 0.0))
        own.last[row] = tick.history.value[row]


@entry
def _find_rates(tick: Tick, own: _Goings) -> None:
    for row, drift in enumerate(tick.history.drift):
        is_timeless = abs(tick.table.value[row] - tick.history.value[row]) < _ROUNDING
        counts = is_timeless and tick.table.kind[row] not in (RATE, PUSH)
        own.rate[row] = (drift or own.trend[row]) if counts else 0.0


@entry
def _write_values(table: RowTable, own: _Goings, moved: Vector, time: float, out: Vector) -> None:
    of_goals = -_TARGETS_COAST * math.expm1(-time / _TARGETS_COAST)
    of_others = -_DRIFTS_COAST * math.expm1(-time / _DRIFTS_COAST)
    for row, rate in enumerate(own.rate):
        coasted = of_goals if table.kind[row] == GOAL else of_others
        out[row] = coasted * rate + _value_of(table, row, moved)

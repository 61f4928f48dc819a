"""The tasks' rows at a pose and a time that the robot has not reached."""

import math

import numpy as np
import pinocchio as pin

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.ahead.costs import Knot
from wbc.control.ahead.things import Things
from wbc.control.demands import Tick
from wbc.kernel import entry
from wbc.tasks.blocks import GOAL, PUSH, RATE
from wbc.tasks.table import RowTable, collect

# s by which a rate is taken to have fallen by e: a thing may turn, and a hand turns sooner.
_DRIFTS_COAST, _TARGETS_COAST = 2.0, 1.0


class Future:
    """Asks the tasks that are `side_effect_free`. The rows of any other go on in a straight line.

    Call it after a tick. The state and the obstacles are put back, but not the table.
    """

    def __init__(self, tick: Tick) -> None:
        table = tick.table
        self._table, self._history, self._updates = table, tick.history, table.askable.every
        count = table.kind.size
        self._kinds, self._is_value = np.empty((2, count)), np.empty(count)
        unasked = np.empty(count, np.int64)
        self._unasked = unasked[: _classify(table, self._kinds, self._is_value, unasked)]
        # How fast the world was seen to change each goal. `_rates` are added: to goals, to others.
        self._seen, self._trend = np.zeros(count), np.zeros(count)
        self._rates = np.zeros((2, count))
        self.things = Things(table.state.obstacles)
        self._last: tuple[Vector, float, Vector] | None = None

    def watch(self) -> None:
        """Follow the obstacles, and the targets too, by asking again at the last call's pose."""
        state, last = self._table.state, self._last
        self._last = state.q.copy(), state.time, self._history.value.copy()
        if last is not None and state.time > last[1]:
            self.things.watch(state.time - last[1])
            self.ask(last[0], 0.0)
            seen = self._kinds[0] * (self._values(last[0]) - last[2]) / (state.time - last[1])
            # A jump is no trend, so it takes two changes in a row, and the smaller counts.
            self._trend = np.clip(seen, np.minimum(self._seen, 0.0), np.maximum(self._seen, 0.0))
            self._seen = seen

    def probe(self, time: float) -> None:
        """Extrapolate the rows that do not know their future, as a path's or an obstacle's do."""
        history = self._history
        self.ask(self._table.state.q.copy(), time)
        is_timeless = self._is_value * (np.abs(self._table.value - history.value) < 1e-12)
        rates = is_timeless * np.where(history.drift != 0.0, history.drift, self._trend)
        self._rates = rates * self._kinds

    def knot(self, q: Vector, time: float, velocity: Vector) -> Knot:
        """The rows at `q`, in `time` seconds."""
        joints = self.ask(q, time)
        value = np.dot((_coasted(time, _TARGETS_COAST), _coasted(time, _DRIFTS_COAST)), self._rates)
        value += self._values(q)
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

    def _values(self, q: Vector) -> Vector:
        value, state = self._table.value, self._table.state
        if self._unasked.size:
            value, moved = value.copy(), pin.difference(state.robot.model, state.q, q)
            value[self._unasked] += self._table.jacobian[self._unasked] @ moved
        return value


@entry
def _classify(table: RowTable, kinds: Matrix, is_value: Vector, unasked: Indices) -> int:
    """Mark the goals and the other rows, and those with a value. Returns how many are `unasked`."""
    count = 0
    for row, kind in enumerate(table.kind):
        kinds[0, row], kinds[1, row] = kind == GOAL, kind != GOAL
        is_value[row], unasked[count] = kind not in (RATE, PUSH), row
        count += is_value[row] > 0.0 and not table.is_asked[row]
    return count


def _coasted(time: float, lasting: float) -> float:
    return -lasting * math.expm1(-time / lasting)

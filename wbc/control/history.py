"""What is known of each row beyond this tick: its length, how it bends, and what is new."""

import math

from wbc.arrays import Matrix, Vector
from wbc.control.limits import Limits
from wbc.kernel import Packed, kernel, packed, several, shaped, stacked
from wbc.kernel.vectors import combine, norm
from wbc.solvers.stack import Stack
from wbc.tasks.blocks import KINDS
from wbc.tasks.table import RowTable

# Shares of the robot's size: a vanishing gradient is not magnified, and still bends.
_SHORTEST, _LEAST_BEND = 0.05, 0.3
_NEWS = 1e-3  # rad of joint motion, which is more than an encoder's noise.
# Shares of the robot's motion by which a value may stray from its Jacobian, with no outside cause.
# A goal is smooth. A distance has corners and bounds, and a push is not its Jacobian's value.
_STRAYS = tuple({"goal": 0.1, "push": 300.0}.get(kind, 10.0) for kind in KINDS)
# Shares of the activation beyond which a distance is idle, and may be a bound that jumps.
_IDLE = tuple({"margin": 1.0, "guard": 0.4}.get(kind, math.inf) for kind in KINDS)


@packed
class History(Packed):
    """An entry for each row of the table. It follows its row when the rows are laid out anew."""

    extents = "rows", "dofs"
    jacobian: Matrix = shaped("rows", "dofs")  # Over the free DOFs.
    lines: Matrix = stacked("rows")
    value, drift, urgency = several(3, "rows")
    change: Vector = shaped("rows")  # Of the drift, over the last tick.
    bend, drift_bend = several(2, "rows")  # See `take_in`. The second is the drift's part.
    length, longest, curvature, is_curved = several(4, "rows")
    news: Vector = shaped("rows")  # The value's change that the robot's motion does not explain.
    foreseen: Vector = shaped("rows")  # The least value in the latest plan, or infinite.
    soon: Vector = shaped("rows")  # The value at that plan's first knot.
    absence: Vector = shaped("rows")  # Falls from 1 to 0 after a subtask is added.
    last_dt: Vector = shaped("rows")  # Zero for a new row.


@kernel
def take_in(table: RowTable, limits: Limits, stack: Stack, history: History) -> bool:
    """Take in this tick's rows. Returns whether anything outside the robot has changed.

    A row's mean rate under the command is its rate now plus a bend: what the previous velocity's
    rate has changed over the last tick, times the ticks `ahead`. It is Adams and Bashforth's rule.
    """
    cost, previous, dt, kinds = stack.memory.cost, stack.demands.previous, stack.dt, table.kind
    speed, line, is_stirred = norm(previous), stack.program.scratch[0, : previous.size], False
    for row, value in enumerate(table.value):
        own, past, known = table.jacobian[row], history.jacobian[row], history.last_dt[row] > 0.0
        if previous.size < own.size:
            combine(own, limits.expand, line)
            own = line
        rate, last, moved, square = 0.0, 0.0, 0.0, 0.0
        for k in range(previous.size):
            now, then = own[k], past[k]
            rate, last, past[k] = rate + now * previous[k], last + then * previous[k], now
            moved, square = moved + (now - then) * (now - then), square + now * now / cost[k]
        history.is_curved[row] = max(history.is_curved[row], known * (moved > 1e-24 * square))
        news = history.news[row] + known * (value - history.value[row] - dt * (rate + last) / 2)
        length, drift = history.length[row], table.drift[row]
        counts = min(value, history.value[row]) < _IDLE[kinds[row]] * table.activation[row]
        left = counts * abs(news) - _STRAYS[kinds[row]] * length * speed * dt
        history.news[row] = math.copysign(left, news) * (0.0 < left <= _NEWS * length)
        is_stirred |= left > _NEWS * length or drift != 0.0

        # A jump is no bend, so a drift's change counts up to twice the one before.
        change, before = known * (drift - history.drift[row]), history.change[row]
        most = 2.0 * known * history.curvature[row] * speed**2 * dt
        ahead = 0.5 + limits.latency / (history.last_dt[row] if known else dt)
        history.drift_bend[row] = ahead * min(max(change, min(2 * before, 0)), max(2 * before, 0))
        history.bend[row] = history.drift_bend[row] + ahead * min(max(rate - last, -most), most)
        history.value[row], history.drift[row], history.change[row] = value, drift, change
        history.last_dt[row], history.longest[row] = dt, math.sqrt(square)
        first = row - table.group[row]
        history.longest[first] = max(history.longest[first], history.longest[row])
    for row, back in enumerate(table.group):  # A group shares its longest, as x, y and z do.
        longest, bends = history.longest[row - back], history.is_curved[row] or table.contact[row]
        is_alone = not back and (row + 1 == kinds.size or table.group[row + 1] != 1)
        history.length[row] = max(longest, _SHORTEST * limits.size)
        history.curvature[row] = (bends > 0) * max(longest, _LEAST_BEND * limits.size * is_alone)
    return is_stirred

"""Make the arrays of a tick, and carry what they remember over to a new layout of the rows."""

from functools import partial

from wbc.arrays import Indices, Vector
from wbc.control.demands import Tick
from wbc.control.history import History
from wbc.control.layout import lay_out
from wbc.control.legend import Legend
from wbc.control.limits import Limits, time_to_stop
from wbc.control.rehearsal import peek
from wbc.control.rest import GOAL_BRAKING
from wbc.kernel import entry, kernel
from wbc.kernel.vectors import assign, total
from wbc.solvers.stack import BOUND, Memory
from wbc.tasks.table import RowTable

_FLOOR = 0.05  # Merged rows weaker than this are damped. It sets how gently an idle holder lets go.
_SLACK = 1e-6  # m/s or rad/s beyond its least rate, at which a margin no longer shapes the command.


def tick_of(
    table: RowTable, limits: Limits, guards: bool, costs: Vector, memory: Memory | None = None
) -> Tick:
    """Without a `memory` it starts from the state's velocity. With one, `carry_over` comes next."""
    state, (plan, stack) = table.state, lay_out(table, limits.free.size, guards, memory)
    history, legend = History((table.lengths[0], stack.dofs)), Legend(table, plan, stack, limits)
    # It must not hold the stack, or each old one would wait for the collector.
    stack.peek, stack.floor = partial(peek, table, plan, limits, history), _FLOOR
    stack.sees_all = all(block.is_seen for block in table.blocks if block.is_primary)
    if memory is None:
        history.foreseen[:], stack.demands.cost[:] = float("inf"), costs[limits.free]
        stack.memory.motion[0] = velocity = state.velocity[limits.free]
        stack.memory.stop_time = time_to_stop(limits, velocity)
        stack.memory.goal_stop_time = GOAL_BRAKING * stack.memory.stop_time
    return Tick(table, plan, limits, history, state.joints, state.velocity, stack, legend)


@kernel
def _note_shaping(tick: Tick) -> None:
    out, shapes, first = tick.stack.demands, tick.history.shapes, tick.stack.subtasks.start
    shapes[:] = 0.0
    for k, row in enumerate(tick.plan.subtasks):
        is_tight = out.wanted[first + k] - out.rate[first + k] > -_SLACK
        shapes[row] = out.engagement[k] > 0.0 and (is_tight or out.role[k] != BOUND)
    for place, row in enumerate(tick.plan.guards, tick.stack.guarded.start):
        shapes[row] += out.wanted[place] - out.rate[place] > -_SLACK


@entry
def carry_over(old: Tick, new: Tick, previous: Indices, is_running: bool) -> tuple[bool, bool]:
    """Write each subtask's `previous` index, or -1.

    Returns whether they are all the same, and whether a row that shaped the last command is gone.
    """
    past, history, stack, before, keys = (
        old.history,
        new.history,
        new.stack,
        old.stack,
        old.table.identity,
    )
    if before.dt:  # Or else it has that from the layout that made the last command.
        _note_shaping(old)
    is_same, is_primary = previous.size == old.plan.subtasks.size, new.plan.primary.size
    same_primary, at = is_primary == old.plan.primary.size, 0
    history.absence[:], history.foreseen[:], previous[:] = is_running, float("inf"), -1
    for row, key in enumerate(new.table.identity):
        for _ in range(keys.size):  # Most rows follow the one before.
            if keys[at] == key:
                for line in range(len(past.lines)):
                    history.lines[line, row] = past.lines[line, at]
                assign(history.jacobian[row], 1.0, past.jacobian[at])
                if new.plan.place[row] >= 0:
                    previous[new.plan.place[row]] = old.plan.place[at]
                break
            at = (at + 1) % keys.size
    for k, index in enumerate(previous):
        is_same &= index == k
    for k, row in enumerate(new.plan.primary[: is_primary * same_primary]):
        same_primary &= new.table.identity[row] == keys[old.plan.primary[k]]
    if same_primary:
        stack.slots, stack.full_rank = before.slots, before.full_rank
        assign(stack.program.ease, 1.0, before.program.ease)
    assign(stack.program.origin, 1.0, before.program.origin)
    assign(stack.demands.cost, 1.0, before.demands.cost)
    stack.gamma, stack.is_shared, stack.is_scaled = before.gamma, before.is_shared, before.is_scaled
    stack.memory.quiet = 0.0
    return is_same, total(history.shapes) < total(past.shapes)

"""Why the robot comes to rest: it gains inertia in a zigzag, and brakes what earns too little."""

import math

from wbc.kernel import kernel, weighted_square
from wbc.kernel.products import add, assign, dot, norm
from wbc.solvers.program import FIXED
from wbc.solvers.stack import BOUND, GOAL, PUSH, Stack

# The share of a motion that must serve its rows: at first, and when nothing has changed for long.
_FIRST_WORTH, _LAST_WORTH, _LONG = 0.01, 0.4, 12.0
_BREAKAWAY = 0.6  # The share that starts a braked motion again. With no gap it would creep.
_SERVED = 0.02  # The share that is enough for a goal which gets its whole demand.
_GRACE, _GRIP, _SLIP = 0.5, 0.1, 0.005  # s before braking, and for it to grow or to go by e.
_STILL, _LEADS = 3e-4, 0.01  # rad/s: needs no more braking; a primary motion that frees the spare.
_ZIGZAG = 0.005  # rad/s. Smaller changes by turns are left alone.
_LAG, _ALERT = 0.5, 3.0  # s for which inertia delays and lasts; its most ticks while things move.


@kernel
def _tiring(stack: Stack, part: int) -> float:
    """The rate at which the braked time grows: of the primary motion (0), or the spare one (1)."""
    program, demands, memory, edges = stack.program, stack.demands, stack.memory, stack.edges
    motion, age = program.scratch[0], min(memory.quiet / _LONG, 1.0) ** 2
    assign(motion, 1.0, program.x if part else stack.aim)
    add(motion, -part, program.origin)
    speed = math.sqrt(weighted_square(program.ease, motion))
    is_led = memory.braked[0] < _GRACE and norm(program.origin[: stack.dofs]) > _LEADS + 0.1 * speed
    if is_led if part else not stack.is_strained:  # A primary motion changes all below it.
        return -_GRIP / _SLIP
    if speed < _STILL:
        return 0.0
    worth = _FIRST_WORTH + (_LAST_WORTH - _FIRST_WORTH) * (age if part else age * age)
    least = speed * (_BREAKAWAY if memory.braked[part] > _GRACE + _GRIP else worth)
    for level in range(1 if part else edges.size - 1):
        gain, pull = 0.0, 0.0
        for row in range(edges[level], program.force.size if part else edges[level + 1]):
            k, force = row - stack.subtasks.start, program.force[row] * (program.side[row] != FIXED)
            role = stack.needs.role[k] if 0 <= k < stack.needs.role.size else BOUND
            wanted, got = (demands.wanted[row], demands.rate[row]) if role == GOAL else (0.0, 0.0)
            is_served = abs(wanted - got) < 0.01 * abs(wanted)
            if is_served and abs(got) > _SERVED * speed * demands.length[row]:
                return -1.0
            force = force if part else demands.weight[row] * demands.wanted[row]
            # A push has no end, so it counts ever less.
            gain += force * dot(program.rows[row], motion) * (1.0 - age * (role == PUSH))
            pull += (force * norm(program.rows[row])) ** 2
        if gain > least * math.sqrt(pull):
            return -1.0
    return 1.0


@kernel
def settle(stack: Stack, turn: float) -> None:
    """`turn` is the least product of a joint's last two changes of velocity."""
    memory, dt, zigzags = stack.memory, stack.dt, turn < -(_ZIGZAG**2)
    kept = memory.inertia * math.exp(-dt / _LAG) * (memory.inertia > 0.01)
    inertia = 2.0 * memory.inertia + 1.0 if zigzags and memory.zigzags else kept
    memory.inertia = min(inertia, _ALERT + min(memory.quiet, _LAG) / dt)
    memory.zigzags, memory.quiet = zigzags, memory.quiet + dt
    for part, time in enumerate(memory.braked):
        rate = _tiring(stack, part) if memory.quiet > _GRIP else -_GRIP / _SLIP
        memory.braked[part] = min(max(time + rate * dt, 0.0), _GRACE + 10.0 * _GRIP)
    memory.brake = math.expm1(max(memory.braked[0] - _GRACE, 0.0) / _GRIP)
    memory.friction = math.expm1(max(memory.braked[1] - _GRACE, 0.0) / _GRIP)

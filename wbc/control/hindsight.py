"""Learn from a tick. To come to rest, a robot gains inertia and brakes what earns too little."""

import math

from wbc.arrays import Vector
from wbc.control.demands import Tick
from wbc.control.limits import base_pace, time_to_stop
from wbc.kernel import entry, kernel
from wbc.kernel.vectors import add, assign, dot, norm, project, weighted_square
from wbc.solvers.program import FIXED, restart, split
from wbc.solvers.stack import BOUND, GOAL, PUSH, SLOWED, Stack
from wbc.solvers.stages import MOST_DAMPING, note_load

# The share of a motion that must serve its rows: at first, and when nothing has changed for long.
_FIRST_WORTH, _LAST_WORTH, _LONG = 0.01, 0.4, 12.0
_BREAKAWAY = 0.6  # The share that starts a braked motion again. With no gap it would creep.
_SERVED = 0.02  # The share that is enough for a goal which gets its whole demand.
_GRACE, _GRIP, _SLIP = 0.5, 0.1, 0.005  # s before braking, and for it to grow or to go by e.
_STILL, _LEADS = 3e-4, 0.01  # rad/s: needs no more braking; a primary motion that frees the spare.
_ZIGZAG = 0.005  # rad/s. Smaller changes by turns are left alone.
_LAG, _ALERT = 0.5, 3.0  # s for which inertia delays and lasts; its most ticks while things move.
_GOAL_BRAKING = 0.6  # Of the stop time. A primary goal takes two thirds of the acceleration limits.
_STEERING, _LEFT = 1 / 3, 0.1  # Of the limits, free for bends. At twice that, this share brakes.
_MEMORY_TIME = 0.2  # s for damping to fall by a factor of e.


def start(tick: Tick, costs: Vector) -> None:
    """With no past but the state's velocity."""
    memory, free, tick.history.foreseen[:] = tick.stack.memory, tick.limits.free, math.inf
    memory.cost[:], memory.motion[0] = costs[free], tick.table.state.velocity[free]
    memory.stop_time = time_to_stop(tick.limits, memory.motion[0])
    memory.goal_stop_time = _GOAL_BRAKING * memory.stop_time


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
            role = stack.demands.role[k] if 0 <= k < stack.demands.role.size else BOUND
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
def _settle(stack: Stack, turn: float) -> None:
    """`turn` is the least product of a joint's last two changes of velocity."""
    memory, dt, zigzags = stack.memory, stack.dt, turn < -(_ZIGZAG**2)
    kept = memory.inertia * math.exp(-dt / _LAG) * (memory.inertia > 0.01)
    inertia = 2.0 * memory.inertia + 1.0 if zigzags and memory.zigzags else kept
    memory.inertia = min(inertia, _ALERT + min(memory.quiet, _LAG) / dt)
    memory.zigzags, memory.quiet = zigzags, memory.quiet + dt
    for part, time in enumerate(memory.braked):
        rate = _tiring(stack, part) if memory.quiet > _GRIP else -_GRIP / _SLIP
        memory.braked[part] = min(max(time + rate * dt, 0.0), _GRACE + 10.0 * _GRIP)
        memory.brakes[part] = math.expm1(max(memory.braked[part] - _GRACE, 0.0) / _GRIP)


@entry
def look_back(tick: Tick, velocity: Vector) -> bool:
    """Write the rates and every DOF's velocity, and remember the tick. False if it had to stop."""
    limits, stack, memory, x = tick.limits, tick.stack, tick.stack.memory, tick.stack.program.x
    program, out, motion, dt, turn = stack.program, stack.demands, memory.motion, stack.dt, 0.0
    is_finite = math.isfinite(dot(x, x))
    if not is_finite:
        restart(program, stack.dofs, out.lower, out.upper, True)
    for dof, ratio in enumerate(limits.ratio):
        velocity[dof] = ratio * x[limits.column[dof]] if ratio else 0.0
    assign(out.rate, 1.0, x)
    project(program.rows[x.size : out.rate.size], x, out.rate[x.size :])
    for k, before in enumerate(out.previous):
        turn = min(turn, (x[k] - before) * motion[1, k])
        motion[0, k], motion[1, k] = x[k], x[k] - before
    note_load(program, memory.trust + memory.doubt, MOST_DAMPING, memory.peak[-1])
    kept = math.exp(-min(dt / _MEMORY_TIME, 9.0))
    for k, load in enumerate(memory.peak.flat):
        memory.peak.flat[k] = load * kept * (load > 1e-6)
    split(program, x, program.origin)
    for k, now in enumerate(x):
        memory.spare[k] = now - program.origin[k]
    _settle(stack, turn)
    pace, slowest = base_pace(limits, stack, motion[2])
    if memory.pace < 1.0 and not stack.outcome:
        stack.outcome, stack.unmet, stack.culprit = SLOWED, stack.primary.start, slowest
    # The origin counts on costly joints.
    primary, swerve = (x if max(memory.cost) > 1 else program.origin)[: stack.dofs], program.swerve
    add(swerve[: stack.dofs], -dot(primary, swerve) / (dot(primary, primary) + 1e-300), primary)
    left = min(max(2.0 - time_to_stop(limits, swerve) / (_STEERING * dt / 2), _LEFT), 1.0)
    # Half of each change at a time, or speed and stop time would chase each other.
    memory.stop_time += 0.5 * (time_to_stop(limits, x) - memory.stop_time)
    braking = _GOAL_BRAKING * time_to_stop(limits, primary) / left
    memory.goal_stop_time += 0.5 * (braking - memory.goal_stop_time)
    memory.pace = pace if stack.enforces else 1.0
    return is_finite

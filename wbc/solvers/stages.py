"""The stages of the hierarchy. Each starts from the answer of the one above, and keeps it.

Curvature makes a step overshoot, in proportion to the forces on the rows that bend. So each joint
is damped by that load, as in Newton's method.
"""

import math

from wbc.arrays import Vector
from wbc.kernel import kernel
from wbc.kernel.vectors import add, assign, dot, norm
from wbc.solvers import program as lp
from wbc.solvers.active_set import minimise
from wbc.solvers.program import EXACT, Program, split, strain
from wbc.solvers.stack import BELOW, BENT_MET, FORCE, STRAIN_DAMPED, Stack

STRAY, _HALVINGS = 0.002, 12  # m/s or rad/s, which is 0.2 mm or mrad of error; its search.
_KEPT = 1e-9  # m/s or rad/s by which a guard may be missed: above rounding, below any motion.
_FORCE_PER_DRAG = 400.0  # A guard holds against the world and the levels above to a share of 0.05.
_GUARD_TIME = 0.01  # s. Faster loops give a guard no more force, so that it does not jerk.
_BRAKE_TIME = 0.01  # s of a level's load for each unit of its brake, as for a spare motion.
MOST_DAMPING = 1e4  # Of the spare motion. It brings the greatest force down to 0.0005 rad/s.


@kernel
def solve(stack: Stack, inertia: float) -> None:
    """Minimise the cost, plus `inertia` times its damping of any change from the last velocity."""
    program = stack.program
    for k, previous in enumerate(stack.demands.previous):
        program.centre[k] = (program.centre[k] + inertia * previous) / (1.0 + inertia)
        program.damping[k] *= 1.0 + inertia
    program.counts[lp.FAILED] += not minimise(program)


@kernel
def note_load(program: Program, time: float, most: float, peak: Vector) -> None:
    strain(program)
    for k in range(peak.size):
        peak[k] = max(peak[k], min(time * program.load[k], most))


@kernel
def damp_spare(program: Program, cost: Vector, peak: Vector, friction: float) -> None:
    """Damp the motion that the fixed rows leave free. A costly joint is damped in all of its."""
    split(program, program.x, program.origin)
    for k, ease in enumerate(program.ease):
        spare = max(peak[k], ease) + friction * ease
        program.damping[k] = spare + (cost[k] - 1.0 if k < cost.size else 0.0)
        program.centre[k] = program.origin[k] * spare / program.damping[k]


@kernel
def guard(stack: Stack, bounds: Vector, level: int, learns: bool) -> None:
    """Keep the guards that rank just above `level`, rank by rank, as far as each can be.

    Those that fall short pull on their own, so that none weakens another, and no harder than their
    curvature allows. Above the first level, what stopping would keep comes first, at any cost.
    """
    program, demands, held, ranks = stack.program, stack.demands, stack.memory, stack.ranks
    peak, time = held.peak[-2 if level == BELOW else -3], max(held.trust, _GUARD_TIME)
    for turn in range(0 if stack.enforces else 2 * (len(ranks) - stack.paces.size), 2 * len(ranks)):
        rank, ceiling, seeks = ranks[turn // 2], math.inf if turn % 2 else 0.0, False
        rows = range(rank[0], rank[1] if rank[2] == level and (turn % 2 or level == 0) else 0)
        if rows.stop > rows.start and max(bounds[rows.start : rows.stop]) > -math.inf:
            split(program, program.x, program.origin)
        for row in rows:
            line, bound = program.rows[row], min(bounds[row], ceiling)
            if bound > -math.inf and norm(line) > 0.0:
                given, length = dot(line, program.origin), norm(line)
                program.low[row] = min(bound, given, dot(line, program.x))
                if program.low[row] < bound - _KEPT:
                    drag = max(-given - demands.drift[row], 0.0) / length
                    most = 1.0 / (time * max(program.curvature[row], length))
                    most = min(most, (FORCE + _FORCE_PER_DRAG * drag) / length)
                    program.most[row] = math.inf if level == 0 and bound <= 0.0 else most
                    program.target[row], program.weight[row] = bound, EXACT / length**2
                    program.least[row], program.zone[row], seeks = 0.0, 0, True
        if seeks:
            damp_spare(program, held.cost, peak, held.brakes[int(level == BELOW)])
            solve(stack, held.inertia)
            note_load(program, (held.trust + held.doubt) * learns, MOST_DAMPING, peak)
            for row in rows:
                if program.weight[row] > 0.0:
                    program.low[row] = min(program.target[row], dot(program.rows[row], program.x))
                    program.weight[row], program.force[row] = 0.0, 0.0


@kernel
def shortfall(stack: Stack, level: int) -> tuple[int, int, float, float]:
    """A level's worst row, its culprit, its miss and its demand. The first fold stands for all."""
    program, unmet, culprit = stack.program, stack.edges[level], -1
    missing, asked, hardest, fold = 0.0, 0.0, 0.0, stack.folds.start
    for row in range(stack.edges[level], stack.edges[level + 1]):
        short = abs(program.target[row] - dot(program.rows[row], program.x))
        asked = max(asked, abs(program.target[row]))
        if short > missing:
            unmet, missing = row, short
    for row in program.members[program.counts[lp.SETTLED] : program.counts[lp.MEMBERS]]:
        push = abs(program.force[row]) * norm(program.rows[row])
        if push >= hardest and not stack.dofs <= row < program.x.size:
            culprit, hardest = fold if fold <= row < stack.folds.stop else row, push
    return unmet, culprit, missing, asked


@kernel
def meet(stack: Stack, level: int, pace: float, cut: float, slight: float) -> tuple[float, float]:
    """Solve a level undamped, less a `cut` of its drift. Returns its strain and dropped force."""
    program, demands = stack.program, stack.demands
    first, end = stack.edges[level], stack.edges[level + 1]
    for row in range(first, end):
        asked = demands.wanted[row] + cut * demands.drift[row]
        program.target[row] = pace * asked - (1.0 - pace) * demands.bend[row]
        program.weight[row] = EXACT * demands.weight[row] / max(demands.weight[first:end])
        program.least[row], program.most[row] = -math.inf, math.inf
    program.damping[:], program.centre[:] = 1.0, 0.0
    solve(stack, 0.0)
    _, culprit, missing, _ = shortfall(stack, level)
    dropped = norm(program.force[first:end]) * (culprit < 0 and _KEPT < missing < slight)
    if dropped:  # Rows that only contradict each other a little are no sign of a singularity.
        for row in range(first, end):
            program.target[row] = dot(program.rows[row], program.x)
        solve(stack, 0.0)
    return strain(program), dropped


@kernel
def damp(stack: Stack, level: int, time: float) -> None:
    """Solve the sought level again, damped by its load over `time`: at first, that of standing.

    A joint that no row of the level uses may still ease a constraint, and is damped the most.
    """
    program, held, peak = stack.program, stack.memory, stack.memory.peak[level]
    rows, program.force[:] = range(stack.edges[level], stack.edges[level + 1]), 0.0
    for row in rows:
        program.force[row] = program.weight[row] * program.target[row]
    for _ in range(2):
        strain(program)
        split(program, program.x, program.centre)
        heaviest, most = max(program.load), max(peak)
        for k in range(peak.size):
            own = max(time * heaviest, most) * program.ease[k]
            for row in rows:
                if abs(program.rows[row, k]) > lp.DEPENDENT:
                    own = max(time * program.load[k], peak[k])
            program.damping[k] = 1.0 + own + held.brakes[0] * _BRAKE_TIME * heaviest
        solve(stack, held.inertia)
    note_load(program, time, math.inf, peak)


@kernel
def wait(stack: Stack, level: int, pace: float) -> None:
    """Cut the level's drift until it hardly misses, or no more than with none. Found by halving."""
    held, most, kept = stack.memory, STRAIN_DAMPED / (BENT_MET * stack.memory.trust), 1.0
    forces, allowed = stack.program.force[stack.edges[level] : stack.edges[level + 1]], 0.0
    for turn in range(_HALVINGS + 1):
        cut = kept - 0.5**turn if turn % _HALVINGS else kept  # First no drift, and last the best.
        bound, dropped = meet(stack, level, pace, cut, math.inf)
        if bound > most:
            held.peak[level] = 0.0
            damp(stack, level, (held.trust + held.doubt) * (1.0 - most / bound))
        miss = math.hypot(dropped, norm(forces)) / EXACT
        allowed = allowed if turn else max(miss + _KEPT, STRAY)
        kept = cut if miss <= allowed else kept


@kernel
def shift(program: Program, share: float, move: Vector) -> None:
    """Move the whole cost by a `share` of the free part of `move`."""
    back = program.scratch[0]
    split(program, move, back)
    add(back, -1.0, move)
    add(program.centre, -share, back)
    for row in range(program.weight.size):
        if program.weight[row] > 0.0:
            program.target[row] -= share * dot(program.rows[row], back)


@kernel
def comply(stack: Stack, force: float) -> bool:
    """Move `x` onto each limit and guard that it breaks, and keep to them all from then on.

    False if one of them would take more than this `force`.
    """
    program, demands, x, row = stack.program, stack.demands, stack.program.x, 0
    while row < stack.guarded.stop:
        line, is_joint = program.rows[row], row < stack.dofs
        low = demands.lower[row] if is_joint else demands.wanted[row]
        rate = x[row] if is_joint else dot(line, x)
        miss = min(max(rate, low), demands.upper[row] if is_joint else math.inf) - rate
        if abs(miss) > _KEPT:
            k, shortest = program.counts[lp.MEMBERS], math.sqrt(abs(miss) * norm(line) / force)
            if not lp.admit(program, row, 1 if miss > 0.0 else -1, shortest):
                return False
            add(x, miss / program.triangle[k, k], program.axes[k])
        row = 0 if abs(miss) > _KEPT else stack.folds.start if row + 1 == stack.dofs else row + 1
    assign(program.low, 1.0, demands.lower)
    assign(program.high, 1.0, demands.upper)
    assign(program.low[stack.folds.start :], 1.0, demands.wanted[stack.folds.start : row])
    return True

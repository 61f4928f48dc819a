"""Near a singularity: how fast the primary tasks may go, and where the workspace ends.

Along a weak direction of a level, the task moves by `sigma t + kappa t² / 2` for a joint step `t`.
That turns back at a fold, `sigma / |kappa|` radians away: a straight elbow, say. A fold is guarded
like a joint's stop, so it is reached gently, never crossed, and left at once.
"""

import math

import numpy as np

from wbc.kernel import interpreted, kernel
from wbc.kernel.vectors import add, assign, combine, dot, norm, orthogonalise, project
from wbc.solvers import program as lp
from wbc.solvers.barrier import SETTLED, WALL_SKIN, closing_speed, goal_speed, stop_rate, wall_speed
from wbc.solvers.pace import MET
from wbc.solvers.stack import BENT, BENT_MET, FOLDS, SLIGHT, STRAIN_PACED, Stack

# On leaving a fold: shares of the bound and of the strain that count; the share that shows it.
_BENT_LEAVING, _STRAIN_LEAVING, _LEAVES = 0.03, 0.3, 0.003
_PER_MISS = 10.0  # Strain for each share of its demand that a level misses: damping sets in gently.
_DEAD_END = 0.5  # rad between a fold and a stop, as behind a knee, that are not worth staying in.
_SHORT_OF_FOLD = 0.05  # rad. Costs an arm 0.3 mm of reach, and keeps its Jacobian regular.
_NEAR_FOLD = 1.0  # rad: how far a parabola describes a joint's circle.
_FLAT = 0.02  # Of a row's length. A weaker direction that has no fold is not worth slowing for.
_ERROR_TIME = 0.1  # s: a demand is this long's worth of the error, at the default gain.
_PEEK = 1e-5  # rad: far above rounding, and far below any bend.
_SEARCH_TURNS, _SINGULAR = 12, 1e-9  # For the way out of a singularity; the sigma of that way.
_MINOR = 0.1  # Of a level's demand. A direction with less is not slowed for, nor pushed out along.


@kernel
def _decompose(stack: Stack, level: int, done: int) -> tuple[int, int]:
    """Write a level's `directions`, after the `done` above. Returns its rank, and their number.

    Each is `sigma` times a unit velocity, the demand along it, and the mix of the primary rows that
    makes it. On a singularity, one more is the demand that is lost.
    """
    program, demands, dofs, rank = stack.program, stack.demands, stack.dofs, 0
    first, end = stack.edges[level], stack.edges[level + 1]
    own, weights = stack.directions[done : done + end - first], demands.weight[first:end]
    for row in range(first, end):
        line, scale = own[row - first], math.sqrt(demands.weight[row] / max(weights))
        line[:], line[dofs + 1 + row - stack.edges[0]] = 0.0, scale
        add(line[:dofs], scale, program.rows[row])
        for k in range(done):
            above = stack.directions[k]
            add(line, -dot(line[:dofs], above) / dot(above[:dofs], above), above)
        line[dofs] = stack.memory.pace * scale * (demands.wanted[row] + demands.bend[row])
        rank += program.side[row] == lp.FIXED  # As the stack was factored.
    orthogonalise(own, 0, dofs)
    if stack.rank >= stack.full_rank or rank == len(own) or done + rank == dofs:
        return rank, rank
    orthogonalise(own[rank:], dofs, dofs + 1)
    own[rank, :dofs] = 0.0
    return rank, rank + (abs(own[rank, dofs]) > 1e-6)


@interpreted
def _way_out(stack: Stack, i: int, sign: float, first: int) -> None:
    """Make `step` the free direction that bends most towards the target, by power iteration.

    Both signs do. It starts towards the side on which each joint has more room.
    """
    free = (axes := stack.program.axes[first:, : stack.dofs]).T @ axes
    above, below = np.clip([stack.demands.above, stack.demands.below], 0.01, math.pi)
    way = free @ (np.log(above / below) + 0.1 * np.cos(np.arange(stack.dofs)))
    for _ in range(_SEARCH_TURNS):
        way /= np.linalg.norm(way) + 1e-300
        slope = free @ (sign * stack.directions[i, stack.dofs + 1 :] @ stack.peek(_PEEK * way))
        way = slope + 0.5 * np.linalg.norm(slope) * way
    stack.step[:] = _PEEK * way / (np.linalg.norm(way) + 1e-300)


@interpreted
def _find_exits(stack: Stack, distance: float, wanted: float) -> None:
    """Find the joints that would leave a fold on a side that a stop soon ends, as behind a knee."""
    room, way = np.minimum([stack.demands.above, stack.demands.below], math.tau), stack.step / _PEEK
    ahead, behind = np.where(way > 0.0, room, room[::-1])
    width, exits = ahead + distance * np.abs(way), stack.memory.exits
    is_dead = width < np.minimum(np.minimum(_DEAD_END, wanted * np.abs(way)), behind - width)
    is_new = is_dead & (np.abs(stack.slope) > np.abs(stack.slope).max() / 2) & (exits == 0.0)
    exits[is_new] = -np.copysign(width + 2 * _SHORT_OF_FOLD, way)[is_new]


@interpreted
def _peek(stack: Stack) -> None:
    stack.change[:] = stack.peek(stack.step)


@kernel
def _guard_fold(stack: Stack, row: int, kappa: float, distance: float, asked: float) -> None:
    beyond = -2.0 * asked / (kappa * goal_speed(1.0, 1 / _ERROR_TIME, stack.memory.goal_stop_time))
    # Stop as far short as the target is beyond, so that one that is just within reach is reached.
    wanted, demands = math.sqrt(abs(distance**2 - beyond)), stack.demands
    if kappa > 0.0:
        _find_exits(stack, distance, wanted)
    short = min(wanted, _SHORT_OF_FOLD)
    gap, rate = max(distance - short, min(distance - SETTLED * short, 0.0)), stop_rate(stack.dt)
    # Far from a fold, other joints change sigma freely: a wrist may pass through straight.
    near = min(max(3.0 - distance / (2.0 * _SHORT_OF_FOLD), 0.0), 1.0)
    assign(stack.program.rows[row], kappa / abs(kappa) * (1.0 - near) / _PEEK, stack.step)
    add(stack.program.rows[row, : stack.dofs], near / abs(kappa), stack.slope)
    speed = closing_speed(gap, rate, stack.memory.stop_time)
    demands.wanted[row], demands.wall[row] = -speed, -wall_speed(gap, WALL_SKIN, speed, stack.dt)
    # Slowing down does not help with a target that is out of reach, but only for as long as it is.
    stack.patience = max(stack.patience, min(beyond / distance**2 - 1.0, 1.0))


@kernel
def _has_fold(stack: Stack, row: int, i: int, length: float, asked: float, free: int) -> bool:
    """Guard the fold along direction `i`, if any. Its level leaves the axes from `free` on."""
    along, mix = stack.directions[i, : stack.dofs], stack.directions[i, stack.dofs + 1 :]
    sign, sigma = math.copysign(1.0, stack.directions[i, stack.dofs]), norm(along)
    assign(stack.step, sign * _PEEK / sigma, along) if sigma else _way_out(stack, i, sign, free)
    _peek(stack)
    combine(mix, stack.change, stack.slope)
    assign(stack.slope, sign / _PEEK, stack.slope)  # The gradient of `sigma`.
    kappa = dot(stack.step, stack.slope) / _PEEK
    if abs(kappa) > _FLAT * length / 2 and sigma <= _NEAR_FOLD * abs(kappa):
        _guard_fold(stack, row, kappa, (sigma or _SINGULAR) / abs(kappa), asked)
    return abs(kappa) > _FLAT * length / 2


@kernel
def _true_strain(stack: Stack, free: int, bound: float, met: bool) -> float:
    """How far a trust time at `x` goes towards a fold, along the axes from number `free` on."""
    program, trust, x = stack.program, stack.memory.trust, stack.program.x[: stack.dofs]
    if not stack.sees_all or trust * bound * BENT < STRAIN_PACED / 2:
        return trust * bound * BENT
    assign(stack.step, _PEEK / norm(x), x)
    _peek(stack)
    combine(program.force[stack.primary], stack.change, stack.slope)
    leaving = min(max(dot(stack.step, stack.slope) / (_PEEK**2 * _LEAVES * bound), 0.0), 1.0)
    least = bound * ((1.0 - leaving) * (BENT_MET if met else BENT) + leaving * _BENT_LEAVING)
    project(program.axes[free:], stack.slope, program.scratch[0])
    left = norm(program.scratch[0, : program.x.size - free]) / _PEEK
    return trust * max(least, left * (1.0 + leaving * (_STRAIN_LEAVING - 1.0)))


@interpreted
def _leave_dead_ends(stack: Stack, row: int) -> None:
    """Take those joints over to the fold's other side. `exits` is how far from their stops."""
    demands, exits = stack.demands, stack.memory.exits
    left = np.abs(exits) - np.where(exits > 0.0, demands.below, demands.above)
    exits[left < _SHORT_OF_FOLD] = 0.0
    stack.program.rows[row, : stack.dofs] = step = np.sign(exits) * np.maximum(left, 0.0)
    demands.wanted[stack.folds.start : row] = demands.wall[stack.folds.start : row] = -np.inf
    speed = closing_speed(step @ step, stop_rate(stack.dt), stack.memory.stop_time)
    demands.wanted[row] = demands.wall[row] = speed


@kernel
def survey(stack: Stack) -> None:
    """Write each level's fold guards, and the share of its demand that it may be served."""
    program, dofs, edges, done = stack.program, stack.dofs, stack.edges, 0
    for level in range(stack.paces.size):
        (rank, count), fold = _decompose(stack, level, done), edges[-1] + FOLDS * level
        last, own, whole = fold + FOLDS - 1, stack.directions[done : done + count], 0.0
        free = program.x.size - dofs + done  # The first axis that the levels above leave.
        for i in range(count):
            whole = math.hypot(whole, own[i, dofs])
        program.x[:], program.force[:] = 1e-99, 0.0  # Never zero, so that it has a direction.
        for i in range(count - 1, -1, -1):  # The weakest first.
            line, mix, length = own[i], own[i, dofs + 1 :], 0.0
            sigma, asked = norm(line[:dofs]) if i < rank else _SINGULAR, abs(line[dofs])
            for row, part in enumerate(mix, edges[0]):
                length += abs(part) * program.curvature[row]
            counted = min(sigma / (_FLAT * length + 1e-300), 1.0) ** 4
            share = min(asked / (_MINOR * whole + 1e-300), 1.0) ** 4
            if fold < last and asked * length * (stack.memory.trust + _ERROR_TIME) > sigma**2:
                bends = _has_fold(stack, fold, done + i, length, share * asked, free + rank)
                fold, counted = fold + 1, max(counted, bends)
            add(program.x[:dofs], share * counted * line[dofs] / sigma**2, line)
            add(program.force[stack.primary], share * counted * line[dofs] / sigma**2, mix)
        if norm(stack.memory.exits):
            _leave_dead_ends(stack, last)
        is_met = stack.miss < max(SLIGHT, _MINOR * whole)
        strain = _true_strain(stack, free, lp.strain(program), is_met)
        done += rank
        stack.paces[level] = max(STRAIN_PACED / max(strain, STRAIN_PACED), stack.patience)


@kernel
def level_strain(stack: Stack, bound: float, is_held: bool, missing: float, asked: float) -> float:
    """The strain of a level as solved. Held by a wall, a path bends even as it leaves a fold."""
    trust = stack.memory.trust
    if missing > MET:
        gentle = trust * norm(stack.program.x[: stack.dofs]) + _PER_MISS * missing / (asked + MET)
        return gentle if is_held and stack.miss < SLIGHT else math.inf
    seen = _true_strain(stack, stack.program.counts[lp.SETTLED], bound, True)
    return max(seen, trust * bound * BENT_MET * is_held, 1e-300)

"""Near a singularity: how fast the primary tasks may go, and where the workspace ends.

Along a weak direction of a level, the task moves by `sigma t + kappa t² / 2` for a joint step `t`.
That turns back at a fold, `sigma / |kappa|` radians away: a straight elbow, say. A fold is guarded
like a joint's stop, so it is reached gently, never crossed, and left at once.
"""

import math

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.solvers import program as lp
from wbc.solvers.barrier import SETTLED, WALL_SKIN, closing_speed, goal_speed, stop_rate, wall_speed
from wbc.solvers.pace import MET
from wbc.solvers.stack import BENT, BENT_MET, FOLDS, STRAIN_PACED, Stack

# On leaving a fold: shares of the bound and of the strain that count; the share that shows it.
_BENT_LEAVING, _STRAIN_LEAVING, _LEAVES = 0.03, 0.3, 0.003
_PER_MISS = 10.0  # Strain for each share of its demand that a level misses: damping sets in gently.
_DEAD_END = 0.5  # rad between a fold and a stop, as behind a knee, that are not worth staying in.
_SHORT_OF_FOLD = 0.05  # rad. Costs an arm 0.3 mm of reach, and keeps its Jacobian regular.
_NEAR_FOLD = 1.0  # rad: how far a parabola describes a joint's circle.
_FLAT = 0.02  # Of a row's length. A weaker direction that has no fold is not worth slowing for.
_ERROR_TIME = 0.1  # s: a demand is this long's worth of the error, at the default gain.
_PEEK = 1e-5  # rad: far above rounding, and far below any bend.
_SEARCH_TURNS = 12
_MINOR = 0.1  # Of a level's demand. A direction with less is not slowed for, nor pushed out along.


def survey(stack: Stack) -> list[float]:
    """Write each level's fold guards, and return the share of its demand that it may be served."""
    program, demands, dofs, first = stack.program, stack.demands, stack.dofs, stack.primary.start
    jacobian, curvature = program.rows[stack.primary, :dofs], program.curvature[stack.primary]
    bending = curvature[:, None] * (np.abs(jacobian) > lp.DEPENDENT) * program.ease[:dofs]
    memory, free, inverse = stack.memory, np.eye(dofs), np.zeros((dofs, len(jacobian)))
    paces, guards = [1.0] * len(stack.levels), stack.ranks[-len(stack.levels) :]
    for level, (folds, _, number) in zip(stack.levels, guards.tolist(), strict=True):
        own, scale = slice(level.start - first, level.stop - first), np.sqrt(demands.weight[level])
        if not scale.size:
            continue
        scale /= scale.max()
        rows = scale[:, None] * jacobian[own]
        wanted = memory.pace * scale * (demands.wanted[level] + demands.bend[level])
        left, sigma, right = np.linalg.svd(rows @ free, full_matrices=False)
        rank = np.count_nonzero(program.side[level] == lp.FIXED)  # As the stack was factored.
        left, sigma, right = left[:, :rank], sigma[:rank], right[:rank]
        allowed, free = free, free - right.T @ right
        lost = wanted - left @ (wanted @ left)
        if stack.rank < stack.full_rank and lost @ lost > 1e-12 and np.trace(free) > 0.5:
            # On a singularity, whose way out is among the free directions.
            left = np.column_stack([left, lost / math.sqrt(lost @ lost)])
            sigma, right = np.append(sigma, 1e-9), np.vstack([right, np.zeros(dofs)])
        asked = wanted @ left
        # Column i combines the rows of this level and those above into `sigma[i] right[i]`.
        mixes = -inverse.T @ (rows.T @ left)
        mixes[own] = scale[:, None] * left
        inverse += right[:rank].T / sigma[:rank] @ mixes[:, :rank].T

        lengths = np.abs(mixes).T @ curvature
        # A bend is an estimate from the last step, which a weak direction would magnify.
        doubt = (0.5 * lengths * stack.dt) ** 2 * (demands.previous @ demands.previous)
        dropped = left @ (scale * demands.bend[level] @ left * doubt / (doubt + sigma**2)) / scale
        demands.bend[level] -= dropped
        demands.wanted[level] += dropped
        nearness = np.abs(asked) * lengths / sigma**2
        counted = np.minimum(sigma / (_FLAT * lengths + 1e-300), 1.0) ** 4
        shares = np.minimum(np.abs(asked) / (_MINOR * np.linalg.norm(asked) + 1e-300), 1.0) ** 4
        for row, i in enumerate(np.argsort(-nearness)[: FOLDS - 1], folds):  # The weakest first.
            if stack.peek and nearness[i] * (stack.restraint.trust + _ERROR_TIME) > 1.0:
                sign = math.copysign(1.0, asked[i])
                way = sign * right[i] if i < rank else _way_out(stack, sign * mixes[:, i], free)
                slope = sign * mixes[:, i] @ stack.peek(_PEEK * way) / _PEEK
                if abs(way @ slope) > _FLAT * lengths[i] / 2:
                    counted[i] = 1.0
                    _guard_fold(stack, row, way, slope, sigma[i], shares[i] * abs(asked[i]))
        _leave_dead_ends(stack, folds + FOLDS - 1)
        speeds = shares * counted * asked / sigma
        forces, squares = mixes @ (speeds / sigma), (speeds @ right) ** 2 + 1e-300
        bound = np.abs(forces) @ bending @ squares / squares.sum()
        is_met = stack.is_met or stack.miss < _MINOR * np.linalg.norm(asked)
        strain = _true_strain(stack, allowed, forces, speeds @ right, bound, is_met)
        paces[number] = max(STRAIN_PACED / max(strain, STRAIN_PACED), stack.patience)
    stack.singular_pace = min(paces)
    return paces


def level_strain(stack: Stack, bound: float, is_held: bool, missing: float, asked: float) -> float:
    """The strain of a level as solved. Held by a wall, a path bends even as it leaves a fold."""
    trust, velocity = stack.restraint.trust, stack.velocity
    if missing > MET:
        gentle = trust * math.sqrt(velocity @ velocity) + _PER_MISS * missing / (asked + MET)
        return gentle if is_held and stack.is_met else math.inf
    free = stack.program.axes[stack.program.counts[lp.SETTLED] :, : stack.dofs]
    seen = _true_strain(stack, free, stack.program.force[stack.primary], velocity, bound, True)
    return max(seen, trust * bound * BENT_MET * is_held, 1e-300)


def _true_strain(
    stack: Stack, free: Matrix, forces: Vector, velocity: Vector, bound: float, met: bool
) -> float:
    """How far a trust time at `velocity` goes towards a fold in the `free` directions."""
    trust = stack.restraint.trust
    if not stack.peek or not stack.sees_all or trust * bound * BENT < STRAIN_PACED / 2:
        return trust * bound * BENT
    way = velocity / math.sqrt(velocity @ velocity)
    slope = forces @ stack.peek(_PEEK * way) / _PEEK
    leaving = min(max(float(way @ slope) / (_LEAVES * bound), 0.0), 1.0)
    least = bound * ((1.0 - leaving) * (BENT_MET if met else BENT) + leaving * _BENT_LEAVING)
    return trust * max(least, lp.norm(free @ slope) * (1.0 + leaving * (_STRAIN_LEAVING - 1.0)))


def _way_out(stack: Stack, mix: Vector, free: Matrix) -> Vector:
    """The free direction that bends most towards the target, by power iteration.

    Both signs do. It starts towards the side on which each joint has more room.
    """
    assert stack.peek
    above, below = np.clip([stack.demands.above, stack.demands.below], 0.01, math.pi)
    way = free @ (np.log(above / below) + 0.1 * np.cos(np.arange(stack.dofs)))
    for _ in range(_SEARCH_TURNS):
        way /= np.linalg.norm(way) + 1e-300
        slope = free @ (mix @ stack.peek(_PEEK * way)) / _PEEK
        way = slope + 0.5 * np.linalg.norm(slope) * way
    return way / (np.linalg.norm(way) + 1e-300)


def _guard_fold(
    stack: Stack, row: int, way: Vector, slope: Vector, sigma: float, asked: float
) -> None:
    """Guard the distance to the fold. `slope` is the gradient of `sigma`, and `way` is wanted."""
    kappa, demands = float(way @ slope), stack.demands
    distance = sigma / abs(kappa)
    if distance > _NEAR_FOLD:
        return
    beyond = -2.0 * asked / (kappa * goal_speed(1.0, 1 / _ERROR_TIME, stack.memory.goal_stop_time))
    # Stop as far short as the target is beyond, so that one that is just within reach is reached.
    wanted = math.sqrt(abs(distance**2 - beyond))
    if kappa > 0.0:
        _find_exits(stack, way, slope, distance, wanted)
    short = min(wanted, _SHORT_OF_FOLD)
    gap, rate = max(distance - short, min(distance - SETTLED * short, 0.0)), stop_rate(stack.dt)
    # Far from a fold, other joints change sigma freely: a wrist may pass through straight.
    near = min(max(3.0 - distance / (2.0 * _SHORT_OF_FOLD), 0.0), 1.0)
    stack.program.rows[row, : stack.dofs] = (way * kappa * (1 - near) + slope * near) / abs(kappa)
    speed = closing_speed(gap, rate, stack.memory.stop_time)
    demands.wanted[row], demands.wall[row] = -speed, -wall_speed(gap, WALL_SKIN, speed, stack.dt)
    # Slowing down does not help with a target that is out of reach, but only for as long as it is.
    stack.patience = max(stack.patience, min(beyond / distance**2 - 1.0, 1.0))


def _find_exits(stack: Stack, way: Vector, slope: Vector, distance: float, wanted: float) -> None:
    """Find the joints that would leave a fold on a side that a stop soon ends, as behind a knee."""
    room = np.minimum([stack.demands.above, stack.demands.below], math.tau)
    ahead, behind = np.where(way > 0.0, room, room[::-1])
    width, exits = ahead + distance * np.abs(way), stack.memory.exits
    is_dead = width < np.minimum(np.minimum(_DEAD_END, wanted * np.abs(way)), behind - width)
    is_new = is_dead & (np.abs(slope) > np.abs(slope).max() / 2) & (exits == 0.0)
    exits[is_new] = -np.copysign(width + 2 * _SHORT_OF_FOLD, way)[is_new]


def _leave_dead_ends(stack: Stack, row: int) -> None:
    """Take those joints over to the fold's other side. `exits` is how far from their stops."""
    demands, exits = stack.demands, stack.memory.exits
    if exits.any():
        left = np.abs(exits) - np.where(exits > 0.0, demands.below, demands.above)
        exits[left < _SHORT_OF_FOLD] = 0.0
        stack.program.rows[row, : stack.dofs] = step = np.sign(exits) * np.maximum(left, 0.0)
        demands.wanted[stack.folds.start : row] = demands.wall[stack.folds.start : row] = -np.inf
        speed = closing_speed(step @ step, stop_rate(stack.dt), stack.memory.stop_time)
        demands.wanted[row] = demands.wall[row] = speed

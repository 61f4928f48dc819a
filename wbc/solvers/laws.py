"""The two ways from A to the subtasks' cost. Each is sought in what the levels above left free."""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Vector
from wbc.kernel import interpreted, kernel
from wbc.kernel.vectors import dot
from wbc.solvers.program import EXACT, SETTLED
from wbc.solvers.stack import BOUND, FORCE, GOAL, Stack
from wbc.solvers.stages import shift

# Looseness is the inverse of a weight. At 1, a row that nothing opposes gets half of its demand.
_CROWDED = 0.25  # Of a task with more rows than slots, which settles for the best compromise.
_FAINT, _VOID = 0.25, 1e-4  # Squared usable shares: crowded rows pull no harder; a row is moot.
_IDLE = 0.3  # Of a push at half of its engagement.
_PER_DEMAND = 10.0  # A force: the same share as FORCE, for a small robot's faster joints.
_PER_DRAG = 40.0  # Against a moving target or the primary task, down to a share of 0.16.
_PER_PULL = 2.0  # Against the loose rows, which must not pull a holder off its goal.
# Merged rows are damped where the velocity would be over 50 times the demand, and over 50 rad/s.
WEAKEST_UNDAMPED, FASTEST_UNDAMPED = 0.02, 50.0


class Blend(NamedTuple):
    """Asks for the adaptive law. `engagement` is how much each subtask cares, from 0 to 1."""

    engagement: Vector


def least_rates(role: Indices, demand: Vector) -> Vector:
    """`demand`, with 0 for a margin that may close: it asks for no motion."""
    return np.where(role == BOUND, np.maximum(demand, 0.0), demand)


@kernel
def shared_law(stack: Stack) -> None:
    """The adaptive law: one weighted least squares, whose weights rise with the share of A."""
    program, demands, belief = stack.program, stack.demands, stack.memory.belief
    if belief:  # No row is sought yet, so only the damping's centre moves.
        shift(program, belief, stack.memory.planned)
    rank, role, merging, gamma = demands.rank, demands.role, stack.merging, stack.gamma
    start, pull, first, rows = 0, 0.0, stack.subtasks.start, stack.projected
    while start < rank.size:
        # A task's goals share one weight, so that it matters how many hold a slot, but not which.
        end, held, waiting, strongest, heaviest = start, 0.0, 0.0, _FAINT, 1.0
        while end == start or (
            end < rank.size and rank[end] == rank[start] and role[end] == role[start] != BOUND
        ):
            share, square = sum(merging[:, end]) / gamma, dot(rows[end], rows[end])
            waiting = max(waiting, (1.0 - share) * min(square / _VOID, 1.0))
            heaviest = max(heaviest, demands.weight[first + end])
            end, held, strongest = end + 1, min(held + share, 1.0), max(strongest, square)
        crowd = max(held - 1.0 + waiting, 0.0)
        for j in range(start, end):
            row, length = first + j, demands.length[first + j]
            demands.exact[j] = held * (1.0 - crowd) * (role[j] == GOAL)
            own = 1.0 - belief * demands.foreseeable[j] * (1.0 - demands.exact[j])  # Not planned.
            unsure = stack.damping**2 + 1.0 / (demands.presence[j] * own) - 1.0
            asked = (demands.wanted[row] + demands.drift[row]) / length
            drag = -(demands.drift[row] + dot(program.rows[row], program.origin)) / length
            if role[j] == BOUND:
                asked, drag = max(asked, 0.0), max(drag + min(asked, 0.0), 0.0)
            else:
                unsure += _IDLE * (1.0 / demands.engagement[j] - 1.0)
            loose = math.sqrt(1.0 - held) ** 3 + _CROWDED * strongest * crowd + unsure
            program.weight[row] = min(demands.weight[row] / heaviest / loose, EXACT) / length**2
            program.most[row] = max(FORCE, _PER_DEMAND * abs(asked)) + _PER_DRAG * abs(drag)
            program.target[row] = demands.wanted[row]
            stiffness = (1.0 - held) / (1.0 + unsure) + crowd / (_CROWDED * strongest + unsure)
            pull += (asked * stiffness) ** 2
        start = end
    for row in range(first, demands.wanted.size):
        most = (program.most[row] + _PER_PULL * math.sqrt(pull)) / demands.length[row]
        program.least[row], program.most[row] = 0.0 if role[row - first] == BOUND else -most, most


@interpreted
def merged_law(stack: Stack) -> None:
    """The paper's law: the rows of `A J_sub` form one secondary task, solved by least squares.

    Eigenvalues are raised to `floor²`, so the answer is exact if none lies between 0 and that.
    A slot whose holders are idle is scaled down until it is as weak as the damping, then to zero.
    """
    program, shares, damping = stack.program, stack.merging / stack.gamma, stack.damping
    free, rows = program.axes[program.counts[SETTLED] :], program.rows[stack.subtasks]
    wanted = least_rates(stack.demands.role, stack.demands.wanted[stack.subtasks])
    merged, missing = shares @ rows @ free.T, shares @ (wanted - rows @ program.origin)
    soft = (stack.floor**2 + damping**2) * np.abs(shares) @ stack.letting_go
    idle = np.abs(shares) @ (1.0 - stack.letting_go) * (merged**2).sum(axis=1)
    scale = np.where(idle > 0.0, soft / (soft + idle + 1e-300), 1.0)
    values, vectors = np.linalg.eigh(scale * merged.T @ merged)
    weakest = min(math.sqrt(scale @ missing**2) / FASTEST_UNDAMPED, WEAKEST_UNDAMPED)
    least, own = max(stack.floor, weakest, 1e-5) ** 2, slice(len(program.rows) - len(free), None)
    stiffness = np.maximum(values + damping**2, least)
    # Rounding leaves a null direction a trace of gradient, which `least` would magnify.
    is_real = values >= 1e-13 * values.max(initial=1.0)
    program.rows[own], program.least[own], program.most[own] = vectors.T @ free, -np.inf, np.inf
    program.target[own] = is_real * (scale * missing @ merged @ vectors) / stiffness
    program.weight[own] = stiffness / (least + damping**2)
    np.maximum(program.damping - 1.0, 0.0, out=program.damping)  # These rows bring their own.
    program.centre[:] += (program.centre - program.origin) / (program.damping + 1e-9)

"""The two ways from A to the subtasks' cost. Each is sought in what the levels above left free."""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel, unchecked
from wbc.solvers.program import EXACT, SETTLED, Program, dot
from wbc.solvers.stack import BOUND, FORCE, Demands, Needs, Stack

# Looseness is the inverse of a weight. At 1, a row that nothing opposes gets half of its demand.
_CROWDED = 0.25  # Of a task with more rows than slots, which settles for the best compromise.
_FAINT, _VOID = 0.25, 1e-4  # Squared usable shares: crowded rows pull no harder; a row is moot.
_IDLE = 0.3  # Of a push at half of its engagement.
_FORCE_PER_DEMAND = 10.0  # The same share, for a small robot's faster joints.
_FORCE_PER_DRAG = 40.0  # Against a moving target or the primary task, down to a share of 0.16.
_FORCE_PER_PULL = 2.0  # Against the loose rows, which must not pull a holder off its goal.
# Merged rows are damped where the velocity would be over 50 times the demand, and over 50 rad/s.
WEAKEST_UNDAMPED, FASTEST_UNDAMPED = 0.02, 50.0


class Blend(NamedTuple):
    """Asks for the adaptive law. `engagement` is how much each subtask cares, from 0 to 1."""

    engagement: Vector


def shared_law(stack: Stack, damping: float) -> None:
    """The adaptive law: one weighted least squares, whose weights rise with the share of A."""
    first = stack.subtasks.start
    _seek_shared(
        stack.program,
        stack.demands,
        stack.needs,
        first,
        stack.projected,
        stack.merging,
        stack.gamma,
        damping,
        stack.memory.grip[-1],
    )


def merged_law(stack: Stack, damping: float) -> None:
    """The paper's law: the rows of `A J_sub` form one secondary task."""
    needs, program = stack.needs._replace(engagement=stack.letting_go), stack.program
    _seek_merged(
        program, stack.demands, needs, stack.subtasks.start, stack.merging / stack.gamma,
        damping, stack.floor,
    )  # fmt: skip


@unchecked
@kernel
def _seek_shared(
    program: Program,
    demands: Demands,
    needs: Needs,
    first: int,
    projected: Matrix,
    merging: Matrix,
    gamma: float,
    damping: float,
    grip: float,
) -> None:
    count, start, pull = needs.rank.size, 0, 0.0
    while start < count:
        # A task's goals share one weight, so that it matters how many hold a slot, but not which.
        end, total, waiting, strongest, heaviest = start, 0.0, 0.0, _FAINT, 1.0
        while end == start or (
            end < count
            and needs.rank[end] == needs.rank[start]
            and needs.role[end] == needs.role[start] != BOUND
        ):
            share = 0.0
            for slot in range(merging.shape[0]):
                share += merging[slot, end] / gamma
            square = dot(projected[end], projected[end])
            waiting = max(waiting, (1.0 - share) * min(square / _VOID, 1.0))
            heaviest = max(heaviest, demands.weight[first + end])
            end, total, strongest = end + 1, total + share, max(strongest, square)
        held = min(total, 1.0)
        crowd = max(held - 1.0 + waiting, 0.0)
        for j in range(start, end):
            row, length = first + j, demands.length[first + j]
            unsure = damping**2 + 1.0 / needs.presence[j] - 1.0
            if needs.role[j] != BOUND:
                unsure += _IDLE * (1.0 / needs.engagement[j] - 1.0)
            loose = (1.0 - held) ** 1.5 + _CROWDED * strongest * crowd + unsure
            loose *= heaviest / demands.weight[row]
            vigour = 1.0 + grip * (1.0 - waiting)  # Friction is for the rows that are not met.
            program.weight[row] = min(vigour / loose, EXACT) / length**2
            program.target[row] = demands.wanted[row]
            asked = (demands.wanted[row] + demands.drift[row]) / length
            drag = -(demands.drift[row] + dot(program.rows[row], program.origin)) / length
            if needs.role[j] == BOUND:
                asked, drag = max(asked, 0.0), max(drag + min(asked, 0.0), 0.0)
            force = max(FORCE, _FORCE_PER_DEMAND * abs(asked)) + _FORCE_PER_DRAG * abs(drag)
            program.most[row] = force
            stiffness = (1.0 - held) / (1.0 + unsure) + crowd / (_CROWDED * strongest + unsure)
            pull += (asked * stiffness) ** 2
        start = end
    for j in range(count):
        row = first + j
        program.most[row] += _FORCE_PER_PULL * math.sqrt(pull)
        program.most[row] *= (1.0 + grip * (program.zone[row] == 0)) / demands.length[row]
        program.least[row] = 0.0 if needs.role[j] == BOUND else -program.most[row]


@kernel
def _seek_merged(
    program: Program,
    demands: Demands,
    needs: Needs,
    first: int,
    shares: Matrix,
    damping: float,
    floor: float,
) -> None:
    """Seek the least-squares answer along each eigenvector of the normal matrix.

    Eigenvalues are raised to `floor²`, so the answer is exact if none lies between zero and that.
    A slot whose holders are idle is scaled down until it is as weak as the damping, then to zero.
    """
    free = program.axes[program.counts[SETTLED] :]
    size, square = free.shape[0], 0.0
    normal, gradient, merged = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for slot in range(shares.shape[0]):
        merged[:] = 0.0
        missing, idle, engaged = 0.0, 0.0, 0.0
        for j in range(shares.shape[1]):
            share, row = shares[slot, j], first + j
            if share != 0.0:
                engaged += abs(share) * needs.engagement[j]
                idle += abs(share) * (1.0 - needs.engagement[j])
                wanted = demands.wanted[row]
                wanted = max(wanted, 0.0) if needs.role[j] == BOUND else wanted
                missing += share * (wanted - dot(program.rows[row], program.origin))
                for k in range(size):
                    merged[k] += share * dot(program.rows[row], free[k])
        soft = (floor**2 + damping**2) * engaged
        scale = soft / (soft + idle * dot(merged, merged) + 1e-300) if idle > 0.0 else 1.0
        square += scale * missing**2
        for i in range(size):
            gradient[i] += scale * missing * merged[i]
            for k in range(size):
                normal[i, k] += scale * merged[i] * merged[k]
    if size == 0 or not math.isfinite(square + dot(gradient, gradient)):
        return
    weakest = max(floor, min(math.sqrt(square) / FASTEST_UNDAMPED, WEAKEST_UNDAMPED), 1e-5) ** 2
    values, vectors = np.linalg.eigh(normal)
    for k in range(size):
        row, along = program.weight.size - size + k, 0.0
        program.rows[row] = 0.0
        for i in range(size):
            along += vectors[i, k] * gradient[i]
            for dof in range(free.shape[1]):
                program.rows[row, dof] += vectors[i, k] * free[i, dof]
        stiffness = max(values[k] + damping**2, weakest)
        # Rounding leaves a null direction a trace of gradient, which `weakest` would magnify.
        is_null = values[k] < 1e-13 * max(values[size - 1], 1.0)
        program.target[row] = 0.0 if is_null else along / stiffness
        program.weight[row] = stiffness / (weakest + damping**2)
        program.least[row], program.most[row] = -math.inf, math.inf
    for dof in range(program.damping.size):  # These rows bring their own damping.
        program.damping[dof] = max(program.damping[dof] - 1.0, 0.0)


# Numba imports LAPACK at its first use, which must not be in a tick.
_warm = Stack(1, [0], 0)
_warm.factor()
merged_law(_warm, 0.0)

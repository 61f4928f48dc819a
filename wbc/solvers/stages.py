"""Pose each stage of the hierarchy as a program, and read how it went."""

import math

from wbc.arrays import Indices, Vector
from wbc.kernel import kernel, unchecked
from wbc.solvers.program import (
    EXACT,
    FIXED,
    MEMBERS,
    SETTLED,
    Program,
    add,
    dot,
    restart,
    split,
    strain,
)
from wbc.solvers.stack import FORCE, Demands, paced

_KEPT = 1e-9  # m/s or rad/s by which a guard may be missed: above rounding, below any motion.
_FORCE_PER_DRAG = 400.0  # A guard holds against the world and the levels above to a share of 0.05.
_HASTE = 5.0  # rad/s of spare motion that the primary tasks will spend on each rad/s of progress.
_TURN_FIRST = 10.0  # Dropping the old direction counts this many times more than gaining speed.


@unchecked
@kernel
def is_allowed(program: Program, demands: Demands, first: int, end: int) -> bool:
    """Whether `x` keeps every limit, and the guards in these rows."""
    for dof in range(demands.lower.size):
        if not demands.lower[dof] <= program.x[dof] <= demands.upper[dof]:
            return False
    for row in range(first, end):
        if not dot(program.rows[row], program.x) >= demands.wanted[row] - _KEPT:
            return False
    return True


@unchecked
@kernel
def begin(program: Program, lower: Vector, upper: Vector, bounded: bool, free: int) -> None:
    """Start again, at the velocity between `lower` and `upper` that is nearest to rest."""
    restart(program, free)
    for dof in range(lower.size * bounded):
        program.low[dof], program.high[dof] = lower[dof], upper[dof]
        program.x[dof] = min(max(0.0, lower[dof]), upper[dof])


@unchecked
@kernel
def shift(program: Program, offset: Vector) -> None:
    """Move the whole cost by the free part of `offset`, which is overwritten."""
    split(program, offset, program.scratch[0])
    add(offset, -1.0, program.scratch[0])
    add(program.centre, 1.0, offset)
    for row in range(program.weight.size):
        program.target[row] += dot(program.rows[row], offset) if program.weight[row] > 0.0 else 0.0


@unchecked
@kernel
def seek_bounds(
    program: Program,
    demands: Demands,
    bounds: Vector,
    first: int,
    end: int,
    time: float,
    may_stop: bool,
) -> bool:
    """Hold each guard to its bound, or to what it has. Returns whether any has less.

    Those pull on their own, so that none weakens another, and no harder than their curvature
    allows. If the robot `may_stop`, a bound that stopping keeps is kept at any cost.
    """
    seeks = False
    split(program, program.x, program.origin)
    for row in range(first, end):
        line, bound = program.rows[row], bounds[row]
        length = math.sqrt(dot(line, line))
        if length > 0.0 and bound > -math.inf:
            given = dot(line, program.origin)
            program.low[row] = min(bound, given, dot(line, program.x))
            if program.low[row] < bound - _KEPT:
                most = 1.0 / (time * max(program.curvature[row], length))
                drag = max(-given - demands.drift[row], 0.0) / length
                most = min(most, (FORCE + _FORCE_PER_DRAG * drag) / length)
                program.most[row] = math.inf if may_stop and bound <= 0.0 else most
                program.target[row], program.weight[row] = bound, EXACT / length**2
                program.least[row], program.zone[row], seeks = 0.0, 0, True
    return seeks


@unchecked
@kernel
def keep_bounds(program: Program, first: int, end: int) -> None:
    """Hold each guard that was sought to what it has got."""
    for row in range(first, end):
        if program.weight[row] > 0.0:
            program.low[row] = min(program.target[row], dot(program.rows[row], program.x))
            program.weight[row], program.force[row] = 0.0, 0.0


@unchecked
@kernel
def seek_level(program: Program, demands: Demands, first: int, end: int, pace: float) -> None:
    heaviest = 0.0
    for row in range(first, end):
        heaviest = max(heaviest, demands.weight[row])
    for row in range(first, end):
        program.target[row] = paced(demands, row, pace)
        program.weight[row] = EXACT * demands.weight[row] / heaviest
        program.least[row], program.most[row] = -math.inf, math.inf
    program.damping[:], program.centre[:] = 1.0, 0.0


@unchecked
@kernel
def guess_load(program: Program, first: int, end: int) -> None:
    """The load of a level that gets nothing of what it asks for."""
    program.force[:] = 0.0
    for row in range(first, end):
        program.force[row] = program.weight[row] * program.target[row]
    strain(program)


@kernel
def _culprit(program: Program, dofs: int) -> int:
    """The held constraint that pushes hardest, or -1."""
    culprit, hardest = -1, 0.0
    for row in program.members[program.counts[SETTLED] : program.counts[MEMBERS]]:
        push = abs(program.force[row]) * math.sqrt(dot(program.rows[row], program.rows[row]))
        if push >= hardest and not dofs <= row < program.x.size:
            culprit, hardest = row, push
    return culprit


@unchecked
@kernel
def shortfall(program: Program, first: int, end: int) -> tuple[int, int, float, float]:
    """A sought level's worst row and the constraint at fault; what it misses, and its demand."""
    unmet, missing, asked = first, 0.0, 0.0
    for row in range(first, end):
        short = abs(program.target[row] - dot(program.rows[row], program.x))
        asked = max(asked, abs(program.target[row]))
        if short > missing:
            unmet, missing = row, short
    return unmet, _culprit(program, program.x.size), missing, asked


@unchecked
@kernel
def draw_lines(
    program: Program, demands: Demands, edges: Indices, first: int, aim: Vector, ends: Indices
) -> float:
    """Write a line for each fixed primary row: its rate is a mix of its last rate and its aim.

    The two shares are variables, common to the level, so a row that is held stays held. They
    are in units of speed, up to the one returned. `ends` gets each level's span of lines.
    """
    dofs, previous = demands.previous.size, demands.previous
    speed = math.sqrt(max(dot(aim, aim), dot(previous, previous), 1e-6))
    ends[:] = first
    for level in range(edges.size - 1):
        line = ends[level]
        for row in range(edges[level], edges[level + 1]):
            if program.side[row] == FIXED:
                rates, bend = program.rows[row], demands.bend[row]
                program.rows[line] = 0.0
                add(program.rows[line], 1.0, rates)
                program.rows[line, dofs + 2 * level] = (bend - dot(previous, rates)) / speed
                program.rows[line, dofs + 2 * level + 1] = -(bend + dot(aim, rates)) / speed
                program.target[line], program.curvature[line] = -bend, program.curvature[row]
                line += 1
        ends[level + 1] = line
    return speed


@unchecked
@kernel
def start_at(program: Program, dofs: int, aim: Vector, speed: float) -> None:
    """Go as near to `aim` as the limits allow, with none of the last rates and all of the aim."""
    for k in range(aim.size):
        if k >= dofs:
            program.low[k], program.high[k], program.x[k] = 0.0, speed, speed * ((k - dofs) % 2)
        else:
            program.x[k] = min(max(aim[k], program.low[k]), program.high[k])


@unchecked
@kernel
def seek_line(program: Program, first: int, end: int) -> bool:
    """Returns whether `x` is off any of these lines."""
    is_off = False
    for row in range(first, end):
        program.weight[row], program.least[row], program.most[row] = EXACT, -math.inf, math.inf
        is_off |= abs(program.target[row] - dot(program.rows[row], program.x)) > 1e-12
    program.damping[:], program.centre[:] = 1.0, 0.0
    add(program.centre, 1.0, program.x)
    return is_off


@unchecked
@kernel
def seek_shares(program: Program, first: int, speed: float) -> bool:
    """Seek none of the last rates, and all of the aim. Returns whether `x` has other shares."""
    program.damping[:], program.centre[:] = 1.0, 0.0
    add(program.centre, 1.0, program.x)
    for row, target, times in ((first, 0.0, _TURN_FIRST), (first + 1, speed, 1.0)):
        program.target[row], program.weight[row] = target, EXACT
        program.most[row] = times * _HASTE
        program.least[row] = -program.most[row]
    return program.x[first] > 0.0 or program.x[first + 1] < speed


@unchecked
@kernel
def lag(program: Program, first: int, end: int, aim: Vector, dofs: int) -> tuple[int, int, float]:
    """A level's row that is furthest behind its aim, the constraint at fault, and how far."""
    unmet, missing = first, 0.0
    for row in range(first, end):
        short = abs(dot(program.rows[row], aim) - dot(program.rows[row], program.x))
        if short > missing:
            unmet, missing = row, short
    return unmet, _culprit(program, dofs), missing

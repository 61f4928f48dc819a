"""Minimise a program's cost by a primal active-set method.

Every iterate keeps every constraint, so a level starts from the answer of the one above and can
never be infeasible, even on a face with no interior, which dual and splitting methods call empty.
"""

import math

from wbc.arrays import Vector
from wbc.kernel import kernel
from wbc.kernel.vectors import add, assign, combine, dot, norm, project, span
from wbc.solvers.program import DEPENDENT, MEMBERS, SETTLED, Program, admit, fix, weigh

# A constraint is let go only for a force above the rounding of an EXACT row's.
_FORCE_NOISE, _RELATIVE_NOISE = 1e-5, 1e-11
_TURNS_PER_ROW = 10


@kernel
def _rate(program: Program, row: int, vector: Vector) -> float:
    place = program.sole[row]
    return dot(vector, program.rows[row]) if place < 0 else program.rows[row, place] * vector[place]


@kernel
def _pull(program: Program, count: int, rezone: bool, gradient: Vector) -> bool:
    """Write the sought rows' forces and the cost's gradient. Returns whether a zone changed."""
    changed = False
    for k in range(gradient.size):
        gradient[k] = program.damping[k] * (program.x[k] - program.centre[k])
    for row in program.listed[:count]:
        if program.weight[row] > 0.0:
            force = program.weight[row] * (program.target[row] - _rate(program, row, program.x))
            least, most, zone = program.least[row], program.most[row], program.zone[row]
            if rezone or math.isinf(most if zone > 0 else least):
                program.zone[row] = int(force > most) - int(force < least)
                changed |= program.zone[row] != zone
            if program.zone[row]:
                force = most if program.zone[row] > 0 else least
            program.force[row], place = force, program.sole[row]
            if place >= 0:
                gradient[place] -= force * program.rows[row, place]
            add(gradient, -force * (place < 0), program.rows[row])
    return changed


@kernel
def _factor(program: Program, count: int) -> None:
    """The Cholesky factor of the cost's Hessian over the free axes."""
    free, hessian = program.axes[program.counts[MEMBERS] :], program.hessian
    parts, diagonal, size = program.scratch[2], program.scratch[3], free.shape[0]
    assign(diagonal, 1.0, program.damping)
    for row in program.listed[:count]:
        place, weight = program.sole[row], program.weight[row] * (program.zone[row] == 0)
        diagonal[place] += weight * program.rows[row, place] ** 2 if place >= 0 else 0.0
    for i in range(size):
        for k in range(parts.size):
            parts[k] = free[i, k] * diagonal[k]
        project(free[: i + 1], parts, hessian[i])
    for row in program.listed[:count]:
        if program.weight[row] > 0.0 and program.zone[row] == 0 and program.sole[row] < 0:
            project(free, program.rows[row], parts)
            for i in range(size):
                add(hessian[i, : i + 1], program.weight[row] * parts[i], parts)
    for i in range(size):
        for j in range(i):
            hessian[i, j] = (hessian[i, j] - dot(hessian[i, :j], hessian[j])) / hessian[j, j]
        rest = hessian[i, i] - dot(hessian[i, :i], hessian[i])
        hessian[i, i] = math.sqrt(max(rest, 1e-15 * hessian[i, i], 1e-300))


@kernel
def _descend(program: Program, gradient: Vector, step: Vector) -> None:
    """Write Newton's step along the free axes."""
    free, factor = program.axes[program.counts[MEMBERS] :], program.hessian
    parts = program.scratch[2]
    project(free, gradient, parts)
    for i in range(free.shape[0]):
        parts[i] = (-parts[i] - dot(factor[i, :i], parts)) / factor[i, i]
    for i in range(free.shape[0] - 1, -1, -1):
        parts[i] /= factor[i, i]
        add(parts[:i], -parts[i], factor[i])
    combine(parts, free, step)


@kernel
def advance(program: Program, count: int, step: Vector, zoned: bool, spared: int) -> int:
    """Follow `step` up to the first constraint or, if `zoned`, edge of a zone. Returns that row.

    Returns -1 after the whole step. The zone of `spared` has just changed, and cannot change
    back on the spot.
    """
    share, first, side, zone, size = 1.0, -1, 0, 0, norm(step)
    for row in program.listed[:count]:
        line = program.rows[row]
        slope, rate = _rate(program, row, step), _rate(program, row, program.x)
        if abs(slope) <= 1e-15 * (1.0 + abs(rate)):
            continue
        # The hair of slack lets the steepest of several touching constraints stop it first.
        room = program.high[row] - rate if slope > 0.0 else rate - program.low[row]
        reach = (max(room, 0.0) + 1e-14) / abs(slope)
        is_free = reach < share and program.side[row] == 0
        if is_free and abs(slope) > 2.0 * DEPENDENT * size * norm(line):
            share, first, side = reach, row, -1 if slope > 0.0 else 1
        after = program.zone[row] + (-1 if slope > 0.0 else 1)
        if zoned and program.weight[row] > 0.0 and abs(after) <= 1:
            edge = program.most[row] if program.zone[row] + after > 0 else program.least[row]
            reach = (program.target[row] - edge / program.weight[row] - rate) / slope
            if reach < share and (row != spared or reach * abs(slope) > 1e-13):
                share, first, side, zone = max(reach, 0.0), row, 0, after
    add(program.x, share, step)
    if side:
        admit(program, first, side, 0.0)
    elif first >= 0:
        program.zone[first] = zone
    return first


@kernel
def list_rows(program: Program) -> int:
    """Write the rows that are sought or bounded to `listed`, and return how many they are."""
    count = 0
    for row in range(program.weight.size):
        is_bounded = program.low[row] > -math.inf or program.high[row] < math.inf
        if is_bounded or program.weight[row] > 0.0:
            first, end = (row, row + 1) if row < program.x.size else span(program.rows[row])
            program.sole[row] = first if end == first + 1 else -1
            program.listed[count], count = row, count + 1
    return count


@kernel
def minimise(program: Program) -> bool:
    """Move `x` to the least cost, and write every row's force. False if it ran out of turns.

    The first step trusts the zones of the last solve, which are usually right.
    """
    gradient, step = program.scratch[0], program.scratch[1]
    count, whole_steps, changed, freed, freed_side = list_rows(program), 0, -1, -1, 0
    for turn in range(_TURNS_PER_ROW * (count + program.x.size)):
        whole_steps = 0 if _pull(program, count, turn == 1, gradient) else whole_steps
        if whole_steps < 2:  # The second one removes the rounding of the first.
            if whole_steps == 0:
                _factor(program, count)
            _descend(program, gradient, step)
            changed = advance(program, count, step, turn > 0, changed)
            whole_steps = whole_steps + 1 if changed < 0 else 0
            if changed == freed >= 0 and program.side[freed] == freed_side:
                return True  # Only rounding had asked to let it go.
            freed = -1
            continue
        weigh(program, gradient)
        worst = -_FORCE_NOISE - _RELATIVE_NOISE * norm(gradient)
        for row in program.members[program.counts[SETTLED] : program.counts[MEMBERS]]:
            push = program.side[row] * program.force[row] * norm(program.rows[row])
            if push < worst:
                freed, freed_side, worst = row, program.side[row], push
        if freed < 0:
            return True
        program.side[freed], program.force[freed], whole_steps = 0, 0.0, 0
        fix(program, 0, 0, 0.0)
    return False

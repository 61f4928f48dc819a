"""One tick's linear rows, a point that keeps them, and the directions in which it may still move.

A row may be a constraint, `low <= row @ x <= high`, and it may be sought: it then pulls `x` with
the force `clip(weight * (target - row @ x), least, most)`. That one form gives least squares,
one-sided bounds, and rows that are met exactly until that takes more than `most`.
"""

import math

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import Packed, kernel, packed, several, shaped
from wbc.kernel.vectors import add, combine, dot, norm, project, weighted_square

EXACT = 1e10  # The weight, against a damping of 1, that meets a row and still factors safely.
FIXED = 2  # The `side` of a row whose rate may no longer change.
# `Program.counts` has the fixed members, which come first; all members; the axes that are no longer
# those of the variables; the variables that may not move; and the solves that failed.
SETTLED, MEMBERS, _TURNED, _PINNED, FAILED = range(5)
DEPENDENT = 1e-9  # A smaller share of a row is rounding, and so is a smaller entry.
_STRONG = 0.1  # Rows with this share left are fixed first, which keeps the triangle well scaled.


@packed
class Program(Packed):
    """The first rows are the identity, so that they bound `x` itself."""

    extents = "rows", "size"
    rows: Matrix = shaped("rows", "size")
    curvature: Vector = shaped("rows")  # How fast a row can turn, per radian. Zero if constant.
    low, high = several(2, "rows")
    target, weight, least, most = several(4, "rows")
    force: Vector = shaped("rows")  # What a row exerts, sought or held.
    zone: Indices = shaped("rows")  # Of a sought row's force: -1 at `least`, 1 at `most`, or 0.
    side: Indices = shaped("rows")  # Of a constraint: 1 if held at `low`, -1 at `high`, or FIXED.
    listed: Indices = shaped("rows")
    sole: Indices = shaped("rows")  # Of a listed row with just one entry, its place. Otherwise -1.
    x: Vector = shaped("size")
    damping, centre = several(2, "size")  # The cost is also sum(damping * (x - centre)²) / 2.
    origin: Vector = shaped("size")  # The part of `x` that was fixed when the stage began.
    swerve: Vector = shaped("size")  # Its change in half a tick that the primary rows' bends need.
    load: Vector = shaped("size")  # The sum of |force| * curvature over the rows that use each.
    ease: Vector = shaped("size")  # Damping at rest: 1, or less for a wheel, which bends nothing.
    axes: Matrix = shaped("size", "size")  # Orthonormal axes: the members', and then the free ones.
    triangle: Matrix = shaped("size", "size")  # rows[members] = triangle @ axes.
    hessian: Matrix = shaped("size", "size")
    members: Indices = shaped("size")
    held: Indices = shaped("size")  # Scratch for `fix`.
    counts: Indices = shaped(5)
    scratch: Matrix = shaped(4, "size")


@kernel
def admit(program: Program, row: int, side: int, shortest: float) -> bool:
    """Make a row a member, by one Householder step, if more than `shortest` of it is free."""
    axes, counts, count, end = program.axes, program.counts, program.counts[MEMBERS], program.x.size
    if count == end:
        return False
    parts, mirror, line = program.triangle[count], program.scratch[3], program.rows[row]
    while end > max(counts[_TURNED], count + 1) and line[end - 1 - counts[_PINNED]] == 0.0:
        parts[end - 1], end = 0.0, end - 1
    project(axes[:end], line, parts)
    square = dot(parts[count:], parts[count:])
    if not square > shortest**2:
        return False
    length = math.copysign(math.sqrt(square), parts[count])
    parts[count] += length
    combine(parts[count:], axes[count:end], mirror)
    scale = -1.0 / (length * parts[count])
    for k in range(count, end):
        add(axes[k], scale * parts[k], mirror)
    parts[count], counts[_TURNED] = -length, end
    program.members[count], program.side[row], counts[MEMBERS] = row, side, count + 1
    return True


@kernel
def restart(program: Program, free: int, lower: Vector, upper: Vector, is_bounded: bool) -> None:
    """Start again, as near to rest as the bounds allow. Only `free` variables may move."""
    size = program.x.size
    program.low[:], program.high[:] = -math.inf, math.inf
    program.weight[:], program.force[:], program.side[:] = 0.0, 0.0, 0
    program.x[:], program.centre[:], program.damping[:], program.axes[:] = 0.0, 0.0, 1.0, 0.0
    program.counts[:FAILED], program.triangle[: size - free] = size - free, 0.0
    for k in range(size):
        program.rows[k, k], program.axes[k, (k + free) % size] = 1.0, 1.0
    for k in range(size - free):
        program.triangle[k, k], program.members[k], program.side[free + k] = 1.0, free + k, FIXED
    for k in range(lower.size * is_bounded):
        program.low[k], program.high[k] = lower[k], upper[k]
        program.x[k] = min(max(0.0, lower[k]), upper[k])


@kernel
def fix(program: Program, first: int, end: int, tolerance: float) -> None:
    """Keep the present rates of these rows from now on, and stop seeking them.

    A row that has less than `tolerance` of the longest one left to it adds nothing. The other
    members are admitted anew, but for those whose `side` has been cleared.
    """
    rows, side, held = program.rows, program.side, program.held
    count, longest = program.counts[MEMBERS] - program.counts[SETTLED], 0.0
    for k in range(count):
        held[k] = program.members[program.counts[SETTLED] + k]
    program.counts[MEMBERS] = program.counts[SETTLED]
    for row in range(first, end):
        program.weight[row], program.force[row] = 0.0, 0.0
        longest = max(longest, norm(rows[row]))
    for share in (_STRONG, tolerance):
        for row in range(first, end):
            if side[row] != FIXED:
                admit(program, row, FIXED, max(share * longest, 1e-12))
    program.counts[SETTLED] = program.counts[MEMBERS]
    for row in held[:count]:
        if abs(side[row]) == 1 and not admit(program, row, side[row], DEPENDENT * norm(rows[row])):
            side[row], program.force[row] = 0, 0.0


@kernel
def weigh(program: Program, gradient: Vector) -> None:
    """Write the forces with which the members balance `gradient`."""
    forces, count = program.scratch[3], program.counts[MEMBERS]
    project(program.axes[:count], gradient, forces)
    for k in range(count - 1, -1, -1):
        force = program.force[program.members[k]] = forces[k] / program.triangle[k, k]
        add(forces[:k], -force, program.triangle[k])


@kernel
def strain(program: Program) -> float:
    """Write `load`, and return its mean along `x`: how fast (1/s) a step undoes its own model."""
    load, x, program.load[:] = program.load, program.x, 0.0
    for row in range(program.force.size):
        bending = abs(program.force[row]) * program.curvature[row]
        for k in range(x.size if bending > 0.0 else 0):
            load[k] += bending * program.ease[k] if abs(program.rows[row, k]) > DEPENDENT else 0.0
    return weighted_square(load, x) / (dot(x, x) + 1e-300)


@kernel
def split(program: Program, vector: Vector, decided: Vector) -> None:
    """Write the part of `vector` that the fixed rows decide."""
    project(program.axes[: program.counts[SETTLED]], vector, program.scratch[3])
    combine(program.scratch[3], program.axes[: program.counts[SETTLED]], decided)

"""One Levenberg-Marquardt step on strict levels of rows, within the joints' ranges.

Level 0 holds the margins, and the last level is the distance from the start.
"""

import math
from typing import NamedTuple

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel, unchecked
from wbc.kernel.vectors import add, dot
from wbc.solvers.active_set import minimise
from wbc.solvers.program import EXACT, Program, fix, restart
from wbc.solvers.stack import RANK_TOLERANCE

# A level's damping is its caution times its error times the length of its rows. At 1, that is the
# curvature of a joint's circle, which Gauss-Newton leaves out. Far less takes the fewest steps.
_FIRST_CAUTION, _LEAST_CAUTION = 0.05, 0.01
_WARIER, _BOLDER = 4.0, 0.6  # Its factors after a step that turns back, and after any other.
STEPPED, DONE = -1, -2
_ORDINARY = 1e12  # No value or Jacobian in rad or m is larger.


class Levels(NamedTuple):
    """The tasks' rows, sorted into levels, and the free DOFs that are to meet them."""

    jacobian: Matrix
    value: Vector
    joints: Vector
    order: Indices  # The table's rows, level by level.
    edges: Indices  # Where each level starts in `order`, and where the last with rows ends.
    scale: Vector  # For each of `order`: the root of its weight, which is at least 1.
    free: Indices  # From here on, as in `robots.Joints`.
    column: Indices
    ratio: Vector
    lower: Vector
    upper: Vector
    stride: Vector
    tolerance: float


class Progress(NamedTuple):
    """The first four have an entry or a row for each level."""

    error: Vector  # Zero if the level is met.
    record: Vector  # The errors when a level last got better.
    caution: Vector
    share: Matrix  # What the level added to the last step.
    idle: Indices  # One number: the steps since a level last got better, or -1 to begin anew.
    step: Vector  # nv.


@kernel
def _measure(levels: Levels, offset: Vector, first: int, program: Program, error: Vector) -> int:
    """Write the rows and errors from level `first` on. Returns an unusable row, or -1."""
    size = levels.free.size
    error[:] = 0.0
    for level in range(first, levels.edges.size - 1):
        for k in range(levels.edges[level], levels.edges[level + 1]):
            row, line = levels.order[k], program.rows[size + k]
            line[:] = 0.0
            for dof, column in enumerate(levels.column):
                line[column] += levels.scale[k] * levels.ratio[dof] * levels.jacobian[row, dof]
            if not abs(levels.value[row]) + math.sqrt(dot(line, line)) < _ORDINARY:
                return row
            value = levels.scale[k] * levels.value[row]
            error[level] += (value if level else min(value, 0.0)) ** 2
            # Margins aim a little inside, so that they get there in a finite number of steps.
            program.target[size + k] = -value if level else levels.tolerance - value
        error[level] = math.sqrt(error[level])
        if level and error[level] <= levels.tolerance:
            error[level] = 0.0
    for dof in levels.free:
        error[-1] += offset[dof] ** 2
    error[-1] = math.sqrt(error[-1])
    return -1


@kernel
def _has_improved(progress: Progress, end: int, share: float) -> bool:
    """Whether a level before `end` beats its record by this share. Those below it start anew."""
    improved = False
    for level in range(end):
        improved |= progress.error[level] < (1.0 - share) * progress.record[level]
        if improved:
            progress.record[level] = progress.error[level]
    return improved


@kernel
def _seek(program: Program, first: int, end: int, caution: float, is_margin: bool) -> None:
    square, longest = 0.0, 0.0
    for row in range(first, end):
        if is_margin:
            program.low[row] = min(program.target[row], 0.0)
        if not is_margin or program.target[row] > 0.0:
            square += program.target[row] ** 2
            longest = max(longest, dot(program.rows[row], program.rows[row]))
            program.weight[row], program.zone[row] = 1.0, 0
            program.least[row], program.most[row] = 0.0 if is_margin else -math.inf, math.inf
    damping = max(caution * math.sqrt(square * longest), longest / EXACT, 1e-300)
    for row in range(first, end):
        program.weight[row] *= (longest > 0.0) / damping


@kernel
def _solve(
    levels: Levels, program: Program, progress: Progress, offset: Vector, first: int, end: int
) -> None:
    """Leave the step in `program.x`."""
    size, x, before = levels.free.size, program.x, program.origin
    joints = levels.joints
    restart(program, size, levels.lower, levels.upper, False)
    for k, dof in enumerate(levels.free):
        program.low[k] = min(max(levels.lower[k] - joints[dof], -levels.stride[k]), 0.0)
        program.high[k] = max(min(levels.upper[k] - joints[dof], levels.stride[k]), 0.0)
    for level in range(first, end):
        caution, share, top, bottom = progress.caution[level], progress.share[level], 0, 0
        for k in range(size):
            before[k] = program.centre[k] = x[k]
        if level + 1 < levels.edges.size:
            top, bottom = size + levels.edges[level], size + levels.edges[level + 1]
            _seek(program, top, bottom, caution, level == 0)
        else:
            for k, dof in enumerate(levels.free):
                program.centre[k] -= (offset[dof] + x[k]) / (1.0 + caution)
        minimise(program)  # Even if it runs out of turns, `x` keeps every bound and is no worse.
        if level == 0:
            for row in range(top, bottom):
                program.low[row] = min(program.target[row], dot(program.rows[row], x))
                program.weight[row] = 0.0
        elif level + 1 < end:
            fix(program, top, bottom, RANK_TOLERANCE)
        add(before, -1.0, x)
        # A step that undoes over a quarter of the last one shows that that went too far.
        turns_back = dot(before, share) < -0.25 * dot(share, share)
        progress.caution[level] = max(
            caution * (_WARIER if turns_back else _BOLDER), _LEAST_CAUTION
        )
        for k in range(size):
            share[k] = before[k]


@unchecked
@kernel
def iterate(
    levels: Levels,
    program: Program,
    progress: Progress,
    offset: Vector,
    first: int,
    end: int,
    share: float,
    patience: int,
    radius: float,
) -> int:
    """Measure the levels from `first` on, and write the step for those before `end`.

    `offset` (nv) leads from the start to here. Returns STEPPED, an unusable row, or DONE: the
    levels are met, or `patience` steps gained under this `share` of an error, or `offset` is longer
    than `radius`.
    """
    if progress.idle[0] < 0:
        progress.record[:], progress.caution[:], progress.share[:] = math.inf, _FIRST_CAUTION, 0.0
    unusable = _measure(levels, offset, first, program, progress.error)
    if unusable >= 0:
        return unusable
    progress.idle[0] = 0 if _has_improved(progress, end, share) else progress.idle[0] + 1
    unmet = dot(progress.error[:end], progress.error)
    if unmet == 0.0 or progress.idle[0] >= patience or progress.error[-1] > radius:
        return DONE
    _solve(levels, program, progress, offset, first, end)
    for dof, column in enumerate(levels.column):
        progress.step[dof] = levels.ratio[dof] * program.x[column]
    # A step within the tolerance may still be needed to meet a level, but not to come nearer.
    is_still = dot(program.x, program.x) < levels.tolerance**2
    return DONE if is_still and end == progress.error.size else STEPPED

"""One tick's velocity problem: the levels, guards and subtasks, as blocks of one program."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import kernel, unchecked
from wbc.solvers.barrier import stop_rate
from wbc.solvers.damping import empty_memory
from wbc.solvers.program import SETTLED, Program, add, allocate, dot, fix, restart, strain, weigh

GOAL, BOUND, PUSH = range(3)
"""A subtask's demand is a rate to meet, a least rate, or a rate that matters less near zero."""
BELOW = -1
"""The `level` of guards that rank below every primary level."""
FOLDS = 5  # Guards of singularities in a level: a humanoid's four limbs, and a way out.
FORCE = 5.0
"""The greatest pull of a row at rest, in rad/s: the speed that it adds, over its usable share.
This much serves the default 0.5 rad/s in full down to a usable share of 0.3."""
BENT = 0.4  # The share of their bound by which rows are taken to bend.
RANK_TOLERANCE = 1e-5  # Of a level's longest row. A right angle typed as 1.5708 is off by 4e-6.


class Demands(NamedTuple):
    """What a tick asks for. The first seven have an entry for each DOF, the others for each row."""

    lower: Vector  # The velocities that keep every limit.
    upper: Vector
    lower_wall: Vector  # Those that the joints' stops allow, however fast the joints are.
    upper_wall: Vector
    below: Vector  # How far the stops are.
    above: Vector
    previous: Vector
    wanted: Vector  # A rate less its bend, or a guard's least rate.
    wall: Vector  # A guard's least rate, if the robot could stop at once.
    drift: Vector
    bend: Vector  # What the path's curvature adds to the rate within the tick.
    weight: Vector
    length: Vector  # Of the row, or of the longest of its task: a rate per unit of joint speed.


class Needs(NamedTuple):
    """The subtasks, highest priority first. The rows of one task share a rank."""

    rank: Indices
    role: Indices
    status: Vector
    urgency: Vector
    engagement: Vector  # Falls from 1 to 0 as a margin or a push goes idle.
    presence: Vector  # Rises from 0 to 1 after a subtask is added.


class Guards(NamedTuple):
    """The guards of one rank, which is just above primary `level`, or BELOW."""

    rows: slice
    level: int


class Stack:
    """The buffers of a tick. Each level adds two variables to the DOFs; see `stages.draw_lines`."""

    def __init__(
        self,
        dofs: int,
        levels: Sequence[int],
        subtasks: int,
        guards: Sequence[tuple[int, int]] = (),
    ) -> None:
        """`levels` are row counts, highest first. `guards` are (row count, level), likewise."""
        size, counts = dofs + 2 * len(levels), [count for count, _ in guards]
        blocks = [sum(levels), FOLDS * len(levels), sum(counts), subtasks, sum(levels), dofs]
        self.primary, folds, self.guarded, self.subtasks, self.lines, self.merged = _spans(
            size, blocks
        )
        self.dofs, self.levels = dofs, _spans(size, levels)
        self.edges = np.array([size, *(level.stop for level in self.levels)])
        self.folds = _spans(folds.start, [FOLDS] * len(levels))
        spans = _spans(self.guarded.start, counts)
        self.guards = [Guards(rows, level) for rows, (_, level) in zip(spans, guards, strict=True)]

        self.program = allocate(self.merged.stop, size)
        self.velocity: Vector = self.program.x[:dofs]
        box = np.outer([-np.inf, np.inf, -np.inf, np.inf, np.inf, np.inf, 0.0], np.ones(dofs))
        rows = np.outer([0.0, 0.0, 0.0, 0.0, 1.0, 1.0], np.ones(self.subtasks.stop))
        self.demands = Demands(*box, *rows)
        self.needs = Needs(np.arange(subtasks), np.full(subtasks, GOAL), *np.ones((4, subtasks)))
        self.merging: Matrix = np.zeros((0, subtasks))
        self.gamma = 0.8
        # Seeks the subtasks' rows, given a damping. See `laws.py`.
        self.law: Callable[[Stack, float], None]
        self.letting_go: Vector = self.needs.engagement
        self.floor, self.tolerance = 0.0, RANK_TOLERANCE
        self.ease: Vector = np.ones(size)  # Each variable's damping at rest.

        self.dt = 0.0
        self.stop_time = 0.0  # s for the joints to stop, within their acceleration limits.
        self.window_time = 0.0
        self.trust_time = 0.0  # s for which the rows must hold before the velocity can change.
        self.pace = 1.0  # The share of their demand that the primary tasks are served.
        # How the primary rows change over a step, where the tasks may be asked.
        self.peek: Callable[[Vector], Matrix] | None = None
        self.sees_all = False  # Whether that covers every primary task.
        self.full_rank = 0

        # What outlasts a tick: damping by level, guard rank and law; and see `singularities.py`.
        self.memory = empty_memory(len(levels) + len(guards) + 2, size, self.merged.stop)
        self.exits: Vector = np.zeros(dofs)
        self.patience = self.last_pace = 0.0
        self.fading: Vector | None = None  # Hides the jump when a subtask goes; see `Hierarchy`.
        self.fade_share, self.will_fade = 0.0, False

        # What a solve leaves behind.
        self.failure: str | None = None
        self.trouble: tuple[str, int, int] | None = None  # Outcome, unmet row, row at fault or -1.
        self.projected: Matrix = np.zeros((subtasks, max(dofs - sum(levels), 0)))
        self.is_met = self.is_gentle = True

    @property
    def rank(self) -> int:
        """The rank of the primary rows at the last `factor`."""
        return self.dofs - self.projected.shape[1]

    def factor(self) -> None:
        """Meet the primary levels with the least velocity, and project the subtasks' unit rows.

        The tick `is_gentle` if that meets every row, far from any singularity.
        """
        program = self.program
        bending = _meet(program, self.demands, self.edges, self.pace, self.tolerance)
        self.is_met = bending < math.inf
        horizon = self.trust_time + BENT / stop_rate(self.dt) if self.dt else 0.0
        self.is_gentle = self.is_met and bending * horizon < 1.0
        while (
            freedom := _project(
                program, self.demands, self.subtasks.start, self.ease, self.projected
            )
        ) >= 0:
            self.projected = np.zeros((len(self.projected), freedom))

    def stop(self) -> Vector:
        """The allowed velocity that is nearest to standing still."""
        return np.clip(0.0, self.demands.lower, self.demands.upper)


def _spans(start: int, counts: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(counts, initial=start))]


@kernel
def paced(demands: Demands, row: int, pace: float) -> float:
    """A primary row's rate at a share of its demand. Its bend is made up for in full."""
    return pace * demands.wanted[row] - (1.0 - pace) * demands.bend[row]


@unchecked
@kernel
def _meet(
    program: Program, demands: Demands, edges: Indices, pace: float, tolerance: float
) -> float:
    """Returns the strain, which is infinite if the rows contradict each other."""
    x, dofs = program.x, demands.lower.size
    restart(program, dofs)
    for level in range(edges.size - 1):
        fix(program, edges[level], edges[level + 1], tolerance)
    for k in range(x.size - dofs, program.counts[SETTLED]):
        row = program.members[k]
        missing = paced(demands, row, pace) - dot(program.rows[row], x)
        add(x, missing / program.triangle[k, k], program.axes[k])
    for row in range(edges[0], edges[-1]):
        missing = paced(demands, row, pace) - dot(program.rows[row], x)
        if not abs(missing) < 1e-9:
            return math.inf
    weigh(program, x)
    return strain(program)


@unchecked
@kernel
def _project(
    program: Program, demands: Demands, first: int, ease: Vector, projected: Matrix
) -> int:
    """Returns -1, or the width that `projected` must have."""
    free = program.axes[program.counts[SETTLED] :]
    if free.shape[0] != projected.shape[1]:
        return free.shape[0]
    projected[:] = 0.0
    for j in range(projected.shape[0]):
        for dof in range(free.shape[1]):
            entry = program.rows[first + j, dof] / demands.length[first + j]
            if entry != 0.0:
                for k in range(free.shape[0]):
                    projected[j, k] += entry * free[k, dof]
    for k in range(free.shape[0]):  # A wheel's turning costs less, so it serves a row better.
        cost = 0.0
        for dof in range(free.shape[1]):
            cost += ease[dof] * free[k, dof] ** 2
        for j in range(projected.shape[0] if cost < 0.999 else 0):
            projected[j, k] /= math.sqrt(cost)
    return -1

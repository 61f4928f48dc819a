"""One tick's velocity problem: the levels, guards and subtasks, as blocks of one program."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from wbc.arrays import Indices, Matrix, Vector
from wbc.kernel import bundle, entry, kernel, weighted_square
from wbc.solvers.barrier import stop_rate
from wbc.solvers.program import SETTLED, Program, add, allocate, dot, fix, restart, strain, weigh

GOAL, BOUND, PUSH = range(3)
"""A subtask's demand is a rate to meet, a least rate, or a rate that matters less near zero."""
BELOW = -1  # The `level` of guards that rank below every primary level.
FOLDS = 5  # Guards of singularities in a level: a humanoid's four limbs, and a way out.
FORCE = 5.0  # rad/s: a row's greatest pull. It serves 0.5 rad/s down to a usable share of 0.3.
SLIGHT = 1e-3  # m/s or rad/s. Rows that contradict each other by less count as met.
LARGEST = 1e15  # A number that can still be squared and weighted.
BENT, BENT_MET = 0.4, 0.1  # The share of their bound by which rows are taken to bend; if met.
STRAIN_PACED, STRAIN_DAMPED = 0.5, 0.7  # Of the way to a fold in a trust time: slows; damps.
RANK_TOLERANCE = 1e-5  # Of a level's longest row. A right angle typed as 1.5708 is off by 4e-6.


@bundle
class Demands(NamedTuple):
    """What a tick asks for. The first eight have an entry for each DOF, the others for each row."""

    lower: Vector  # The velocities that keep every limit.
    upper: Vector
    lower_wall: Vector  # Those that the joints' stops allow, however fast the joints are.
    upper_wall: Vector
    below: Vector  # How far the stops are.
    above: Vector
    previous: Vector
    cost: Vector  # Of its motion: 1, or more for a joint that should move only if it must.
    wanted: Vector  # A rate less its bend, or a guard's least rate.
    bend: Vector  # What the path's curvature adds to the rate within the tick.
    rate: Vector  # What the row got.
    distance: Vector  # Behind a guard of contact, and otherwise infinite.
    skin: Vector  # The distance at which such a guard stops.
    wall: Vector  # A guard's least rate, if the robot could stop at once.
    drift: Vector  # Of a primary row, only if it waits.
    weight: Vector
    length: Vector  # Of the row, or of the longest of its task: a rate per unit of joint speed.


@bundle
class Needs(NamedTuple):
    """The subtasks, highest priority first. The rows of one task share a rank."""

    rank: Indices
    role: Indices
    rows: Matrix  # Of length 1, and then projected into the primary levels' null space.
    status: Vector
    engagement: Vector  # Falls from 1 to 0 as a margin or a push goes idle.
    urgency: Vector
    presence: Vector  # Rises from 0 to 1 after a subtask is added.
    foreseeable: Vector  # 1 if the plan may ask its task, and so serve it.
    exact: Vector  # How far its own demand is met, whatever the plan.


class Restraint(NamedTuple):
    """What holds the solves back, so that a step stays within what the rows describe, and ends."""

    peak: Matrix  # Recent damping: of each level, the guards above and below, and the subtasks.
    trust: float = 0.0  # s for which the rows must hold before the velocity can change.
    doubt: float = 0.0  # s more, after a zigzag.
    inertia: float = 0.0  # Ticks over which the velocity then changes.
    brake: float = 0.0  # The damping of a primary motion that earns too little.
    friction: float = 0.0  # That of a spare motion.


@dataclass
class Memory:
    """What outlasts a tick, and any change of the rows."""

    peak: Matrix
    exits: Vector  # See `singularities._find_exits`.
    fading: Vector  # Times `fade_share`, it hides the jump when a subtask goes.
    planned: Vector  # The velocity that looking ahead asks for.
    belief: float = 0.0  # How far that sets the spare motion.
    stop_time: float = 0.0  # s for the joints to stop, within their acceleration limits.
    goal_stop_time: float = 0.0  # The part of that which a primary goal brakes by.
    pace: float = 1.0  # The share of the primary demand that a slow base keeps up with.
    patience: float = 0.0  # The least pace near a singularity: slowing does not help if blocked.
    has_jumped: bool = False  # Whether `fading` is still the last spare motion itself.
    fade_share: float = 0.0


class Stack:
    """The buffers of a tick. Each level adds two variables to the DOFs; see `pace.py`.

    `levels` are row counts, highest first. `guards` are (row count, the level that they outrank).
    """

    def __init__(
        self, dofs: int, levels: Sequence[int], subtasks: int, guards: Sequence[Sequence[int]] = ()
    ) -> None:
        size, counts = dofs + 2 * len(levels), [count for count, _ in guards]
        blocks = [sum(levels), FOLDS * len(levels), sum(counts), subtasks, sum(levels), dofs]
        self.primary, self.folds, self.guarded, self.subtasks, _, last = _spans(size, blocks)
        self.dofs, self.levels, self.edges = dofs, _spans(size, levels), np.cumsum([size, *levels])
        spans = _spans(self.guarded.start, counts) + _spans(self.folds.start, [FOLDS] * len(levels))
        above = [level for _, level in guards] + list(range(len(levels)))
        # A line for each rank of guards, and then for each level's folds: first row, end, level.
        self.ranks = np.array([(s.start, s.stop, n) for s, n in zip(spans, above, strict=True)])

        self.program = allocate(last.stop, size)
        self.velocity: Vector = self.program.x[:dofs]
        self.by_dof = np.outer([-np.inf, np.inf, -np.inf, *[np.inf] * 3, 0, 1], np.ones(dofs))
        self.by_row = np.outer([0, 0, 0, np.inf, 0, 0, 0, 1, 1], np.ones(self.subtasks.stop))
        self.demands = Demands(*self.by_dof, *self.by_row)
        order, roles = np.arange(subtasks), np.full(subtasks, GOAL)
        self.needs = Needs(order, roles, np.zeros((subtasks, dofs)), *np.ones((6, subtasks)))
        self.restraint = Restraint(np.zeros((len(levels) + 3, size)))
        self.memory = Memory(self.restraint.peak, np.zeros(dofs), np.zeros(size), np.zeros(size))
        self.merging: Matrix = np.zeros((0, subtasks))
        self.law: Callable[[Stack, float], None]  # Seeks the subtasks' rows; see `laws.py`.
        self.letting_go: Vector = self.needs.engagement
        self.dt, self.gamma, self.floor, self.tolerance = 0.0, 0.8, 0.0, RANK_TOLERANCE
        # How the primary rows change over a step, and whether every primary task may be asked so.
        self.peek: Callable[[Vector], Matrix] | None = None
        self.sees_all, self.full_rank = False, -1  # The primary rows' usual rank, once known.

        # What a solve leaves behind.
        self.failure: str | None = None
        self.trouble: tuple[str, int, int] | None = None  # Outcome, unmet row, row at fault or -1.
        self.strained: Vector | None = None  # The primary levels' aim, if it falls short.
        self.singular_pace = self.patience = self.stop_time = 0.0

    def factor(self) -> None:
        """Meet the primary levels with the least velocity, and project the subtasks' unit rows.

        The tick `is_gentle` if that meets every row, far from any singularity.
        """
        program, demands, pace = self.program, self.demands, self.memory.pace
        self.trouble = self.strained = None
        self.rank, self.miss, bent = _meet(program, demands, self.edges, pace, self.tolerance)
        horizon = self.restraint.trust + BENT / stop_rate(self.dt) if self.dt else 0.0
        self.is_met, self.is_gentle = self.miss < SLIGHT, self.miss < 1e-9 and bent * horizon < 1.0
        _project(program, demands, self.subtasks.start, self.needs.rows)

    def is_wall(self, row: int) -> bool:
        """Whether a constraint is a stop or a guard, and not a fold or -1."""
        return row >= 0 and not self.folds.start <= row < self.folds.stop


def _spans(start: int, counts: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(counts, initial=start))]


@kernel
def paced(demands: Demands, row: int, pace: float) -> float:
    """A primary row's rate at a share of its demand. Its bend is made up for in full."""
    return pace * demands.wanted[row] - (1.0 - pace) * demands.bend[row]


@entry
def _meet(
    program: Program, demands: Demands, edges: Indices, pace: float, tolerance: float
) -> tuple[int, float, float]:
    """Returns the rank, how far the rows contradict each other, and the strain."""
    x, swerve, dofs, miss = program.x, program.swerve, demands.lower.size, 0.0
    restart(program, dofs)
    for level in range(edges.size - 1):
        fix(program, edges[level], edges[level + 1], tolerance)
    folds = slice(edges[-1], edges[-1] + FOLDS * (edges.size - 1))
    demands.wanted[folds], demands.wall[folds], swerve[:] = -math.inf, -math.inf, 0.0
    for k in range(x.size - dofs, program.counts[SETTLED]):
        row, axis, pivot = program.members[k], program.axes[k], program.triangle[k, k]
        add(x, (paced(demands, row, pace) - dot(program.rows[row], x)) / pivot, axis)
        add(swerve, -(demands.bend[row] + dot(program.rows[row], swerve)) / pivot, axis)
    for row in range(edges[0], edges[-1]):
        miss = max(miss, abs(paced(demands, row, pace) - dot(program.rows[row], x)))
    weigh(program, x)
    return program.counts[SETTLED] - (x.size - dofs), miss, strain(program)


@entry
def _project(program: Program, demands: Demands, first: int, projected: Matrix) -> None:
    projected[:] = 0.0
    for k in range(program.x.size - program.counts[SETTLED]):
        axis = program.axes[program.counts[SETTLED] + k]
        cost = math.sqrt(weighted_square(program.ease, axis))  # Less for a wheel's turning.
        for j, length in enumerate(demands.length[first:]):
            projected[j, k] = dot(program.rows[first + j], axis) / (length * cost)

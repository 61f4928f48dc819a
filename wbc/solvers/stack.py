"""One tick's velocity problem: the levels, guards and subtasks, as blocks of one program."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import bundle, kernel, weighted_square
from wbc.kernel.products import add, dot, project
from wbc.solvers.barrier import stop_rate
from wbc.solvers.program import SETTLED, Program, allocate, fix, restart, strain, weigh

GOAL, BOUND, PUSH = range(3)
"""A subtask's demand is a rate to meet, a least rate, or a rate that matters less near zero."""
TRACKING, SLOWED, BLOCKED, UNREACHABLE = range(4)
BELOW = -1  # The `level` of guards that rank below every primary level.
FOLDS = 5  # Guards of singularities in a level: a humanoid's four limbs, and a way out.
FORCE = 5.0  # rad/s: a row's greatest pull. It serves 0.5 rad/s down to a usable share of 0.3.
SLIGHT = 1e-3  # m/s or rad/s. Rows that contradict each other by less count as met.
LARGEST = 1e15  # A number that can still be squared and weighted.
BENT, BENT_MET = 0.4, 0.1  # The share of their bound by which rows are taken to bend; if met.
STRAIN_PACED, STRAIN_DAMPED = 0.5, 0.7  # Of the way to a fold in a trust time: slows; damps.
RANK_TOLERANCE = 1e-5  # Of a level's longest row. A right angle typed as 1.5708 is off by 4e-6.
_BLANK = np.array([-np.inf, np.inf] * 2 + [np.inf] * 2 + [0, 1, 0, 0, 0, np.inf, 0, 0, 0] + [1] * 8)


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


@bundle
@dataclass(slots=True)
class Memory:
    """What outlasts a tick, and any change of the rows."""

    peak: Matrix  # Recent damping: of each level, the guards above and below, and the subtasks.
    motion: Matrix  # The last velocity, its last change, and how far each DOF has fallen behind.
    fading: Vector  # Times `fade_share`, it hides the jump when a subtask goes.
    planned: Vector  # The velocity that looking ahead asks for.
    exits: Vector  # See `singularities._find_exits`.
    braked: Vector  # s for which the primary motion, and the spare one, have earned too little.
    belief: float = 0.0  # How far `planned` sets the spare motion.
    stop_time: float = 0.0  # s for the joints to stop, within their acceleration limits.
    goal_stop_time: float = 0.0  # The part of that which a primary goal brakes by.
    pace: float = 1.0  # The share of the primary demand that a slow base keeps up with.
    patience: float = 0.0  # The least pace near a singularity: slowing does not help if blocked.
    has_jumped: bool = False  # Whether `fading` is still the last spare motion itself.
    fade_share: float = 0.0
    quiet: float = 0.0  # s since anything outside the robot has changed.
    zigzags: bool = False
    trust: float = 0.0  # s for which the rows must hold before the velocity can change.
    doubt: float = 0.0  # s more, after a zigzag.
    inertia: float = 0.0  # Ticks over which the velocity then changes.
    brake: float = 0.0  # The damping of a primary motion that earns too little.
    friction: float = 0.0  # That of a spare motion.


@bundle
@dataclass(slots=True)
class Stack:
    """The buffers of a tick. Each level adds two variables to the DOFs; see `pace.py`."""

    program: Program
    demands: Demands
    needs: Needs
    memory: Memory
    dofs: int
    letting_go: Vector  # See `laws.merged_law`.
    primary: slice  # Of the program's rows, as are the next three.
    folds: slice
    guarded: slice
    subtasks: slice
    edges: Indices  # Each level's first row, and the last one's end.
    ranks: IndexMatrix  # For each rank of guards, and each level's folds: first row, end, level.
    velocity: Vector
    aim: Vector  # The primary levels' velocity, if the joints could take on any speed at once.
    paces: Vector  # The share of each level's demand that singularities allowed when last surveyed.
    directions: Matrix  # See `singularities._decompose`.
    merging: Matrix
    record: Vector  # What a command keeps of the demands and the needs.
    is_shared: bool = False  # Which of `laws.py` serves the subtasks.
    dt: float = 0.0
    gamma: float = 0.8
    floor: float = 0.0
    tolerance: float = RANK_TOLERANCE
    damping: float = 0.0  # This and the next two are the solver's.
    enforces: bool = False
    driver: Any = None
    peek: Any = None  # From a step to how the primary rows change over it.
    sees_all: bool = False  # Whether every primary task may be asked so.
    full_rank: int = -1  # The primary rows' usual rank, once known.
    rank: int = 0
    error: float = 0.0  # The norm of the primary rows' values.
    has_drift: bool = False  # Whether the world changes any margin.
    miss: float = 0.0  # How far the primary rows contradict each other.
    is_gentle: bool = False  # Whether they can all be met, far from any singularity.
    patience: float = 0.0  # This and the next begin as the memory's.
    stop_time: float = 0.0
    failure: str | None = None
    outcome: int = TRACKING
    unmet: int = 0  # The row that falls short, and the constraint at fault or -1.
    culprit: int = -1
    is_strained: bool = False  # Whether `aim` itself falls short.


def stack_of(dofs: int, levels: list[int], subtasks: int, guards: list[tuple[int, int]]) -> Stack:
    """`levels` are row counts, highest first. `guards` are (row count, the level they outrank)."""
    size, count, counts = dofs + 2 * len(levels), sum(levels), [rows for rows, _ in guards]
    *spans, _, last = _spans(size, [count, FOLDS * len(levels), sum(counts), subtasks, count, dofs])
    ranked = _spans(spans[2].start, counts) + _spans(spans[1].start, [FOLDS] * len(levels))
    above = [level for _, level in guards] + list(range(len(levels)))
    ranks = np.array([(rows.start, rows.stop, n) for rows, n in zip(ranked, above, strict=True)])
    record = _BLANK.repeat([dofs] * 8 + [spans[3].stop] * 9 + [subtasks] * 6)
    demands, urges = unpack(record, dofs, spans[3].stop)
    needs = Needs._make((*np.zeros((2, subtasks), np.int64), np.zeros((subtasks, dofs)), *urges))
    lasting: Any = map(np.zeros, [(len(levels) + 3, size), (3, dofs), size, size, dofs, 2])
    program, memory = allocate(last.stop, size), Memory(*lasting)
    layout: Any = *spans, np.array([*accumulate(levels, initial=size)]), ranks, program.x[:dofs]
    shapes: Any = size, len(levels), (count, dofs + 1 + count), (0, subtasks)
    own: Any = *map(np.zeros, shapes), record
    return Stack(program, demands, needs, memory, dofs, needs.engagement, *layout, *own)


def unpack(record: Vector, dofs: int, rows: int) -> tuple[Demands, Matrix]:
    """The demands in a `record`, and the needs from `status` on."""
    first, end = 8 * dofs, 8 * dofs + 9 * rows
    by_dof, by_row = record[:first].reshape(8, dofs), record[first:end].reshape(9, rows)
    return Demands(*by_dof, *by_row), record[end:].reshape(6, (record.size - end) // 6)


def _spans(start: int, counts: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(counts, initial=start))]


@kernel
def factor(stack: Stack) -> None:
    """Meet the primary levels with the least velocity, and project the subtasks' unit rows."""
    program, demands, edges, x = stack.program, stack.demands, stack.edges, stack.program.x
    swerve, pace, miss, projected = program.swerve, stack.memory.pace, 0.0, stack.needs.rows
    restart(program, stack.dofs)
    for row in range(edges[0], edges[-1]):  # A bend is made up for in full, at any pace.
        program.target[row] = pace * demands.wanted[row] - (1.0 - pace) * demands.bend[row]
    for level in range(edges.size - 1):
        fix(program, edges[level], edges[level + 1], stack.tolerance)
    demands.wanted[stack.folds], demands.wall[stack.folds], swerve[:] = -math.inf, -math.inf, 0.0
    first, settled = x.size - stack.dofs, program.counts[SETTLED]
    for k in range(first, settled):
        row, axis, pivot = program.members[k], program.axes[k], program.triangle[k, k]
        add(x, (program.target[row] - dot(program.rows[row], x)) / pivot, axis)
        add(swerve, -(demands.bend[row] + dot(program.rows[row], swerve)) / pivot, axis)
    for row in range(edges[0], edges[-1]):
        miss = max(miss, abs(program.target[row] - dot(program.rows[row], x)))
    weigh(program, x)
    horizon = stack.memory.trust + BENT / stop_rate(stack.dt) if stack.dt else 0.0
    stack.is_gentle, stack.miss = strain(program) * horizon < 1.0 and miss < 1e-9, miss
    stack.rank, stack.outcome, stack.is_strained, projected[:] = settled - first, TRACKING, False, 0
    free, costs, first = program.axes[settled:], program.scratch[0], stack.subtasks.start
    for k in range(len(free)):
        costs[k] = math.sqrt(weighted_square(program.ease, free[k]))  # Less for a wheel's turning.
    for j, length in enumerate(demands.length[first:]):
        project(free, program.rows[first + j], projected[j])
        for k in range(len(free)):
            projected[j, k] /= length * costs[k]

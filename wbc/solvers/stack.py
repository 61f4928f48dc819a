"""One tick's velocity problem: the levels, guards and subtasks, as blocks of one program."""

import math
from dataclasses import field
from typing import Any

import numpy as np

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.kernel import Packed, kernel, packed, several, shaped
from wbc.kernel.vectors import add, dot, norm, project, weighted_square
from wbc.solvers.barrier import stop_rate
from wbc.solvers.program import MEMBERS, SETTLED, Program, fix, restart, strain, weigh

GOAL, BOUND, PUSH = range(3)  # A rate to meet, a least rate, or one that matters less near zero.
TRACKING, SLOWED, BLOCKED, UNREACHABLE = range(4)
BELOW = -1  # The `level` of guards that rank below every primary level.
FOLDS = 5  # Guards of singularities in a level: a humanoid's four limbs, and a way out.
FORCE = 5.0  # rad/s: a row's greatest pull. It serves 0.5 rad/s down to a usable share of 0.3.
SLIGHT = 1e-3  # m/s or rad/s. Rows that contradict each other by less count as met.
LARGEST = 1e15  # A number that can still be squared and weighted.
BENT, BENT_MET = 0.4, 0.1  # The share of their bound by which rows are taken to bend; if met.
STRAIN_PACED, STRAIN_DAMPED = 0.5, 0.7  # Of the way to a fold in a trust time: slows; damps.
_HASTE = 5.0  # rad/s of spare motion that the primary tasks will spend on each rad/s of progress.
_SHORT = 0.2  # rad in a trust time that halve the haste: the spare motion must be able to turn.
RANK_TOLERANCE = 1e-5  # Of a level's longest row. A right angle typed as 1.5708 is off by 4e-6.


@packed
class Demands(Packed):
    """What a tick asks for. Subtasks come highest priority first. A command keeps a copy."""

    extents = "dofs", "rows", "subtasks"
    lower, upper = several(2, "dofs")  # The velocities that keep every limit.
    lower_wall, upper_wall = several(2, "dofs")  # What the stops allow, however fast the joints.
    below, above = several(2, "dofs")  # How far the stops are.
    previous: Vector = shaped("dofs")
    wanted: Vector = shaped("rows")  # A rate less its bend, or a guard's least rate.
    bend: Vector = shaped("rows")  # What the path's curvature adds to the rate within the tick.
    rate: Vector = shaped("rows")  # What the row got.
    distance: Vector = shaped("rows")  # Behind a guard of contact, and otherwise infinite.
    skin: Vector = shaped("rows")  # The distance at which such a guard stops.
    wall: Vector = shaped("rows")  # A guard's least rate, if the robot could stop at once.
    drift: Vector = shaped("rows")  # Of a primary row, only if it waits.
    weight: Vector = shaped("rows")
    length: Vector = shaped("rows")  # Of the longest row of its task: a rate per unit of speed.
    rank: Indices = shaped("subtasks")  # The rows of one task share it.
    role: Indices = shaped("subtasks")
    status, urgency = several(2, "subtasks")
    engagement: Vector = shaped("subtasks")  # Falls from 1 to 0 as a margin or a push goes idle.
    presence: Vector = shaped("subtasks")  # Rises from 0 to 1 after a subtask is added.
    foreseeable: Vector = shaped("subtasks")  # 1 if the plan may ask its task, and so serve it.
    exact: Vector = shaped("subtasks")  # How far its own demand is met, whatever the plan.


@packed
class Memory(Packed):
    """What outlasts a tick, and any change of the rows."""

    extents = "dofs", "size", "stages"
    cost: Vector = shaped("dofs")  # 1, or more for a joint that should move only if it must.
    peak: Matrix = shaped("stages", "size")  # Recent damping: levels, guards twice, subtasks.
    motion: Matrix = shaped(3, "dofs")  # The last velocity, its last change, and each DOF's lag.
    spare: Vector = shaped("size")  # The part of that velocity which the levels left free.
    fading: Vector = shaped("size")  # Times `fade_share`, it hides the jump when a subtask goes.
    planned: Vector = shaped("size")  # The velocity that looking ahead asks for.
    exits: Vector = shaped("dofs")  # See `singularities._find_exits`.
    braked: Vector = shaped(2)  # s for which the primary and the spare motion earned too little.
    brakes: Vector = shaped(2)  # The damping that follows for each.
    belief: float = 0.0  # How far `planned` sets the spare motion.
    stop_time: float = 0.0  # s for the joints to stop, within their acceleration limits.
    goal_stop_time: float = 0.0  # The part of that which a primary goal brakes by.
    pace: float = 1.0  # The share of the primary demand that a slow base keeps up with.
    fade_share: float = 0.0
    quiet: float = 0.0  # s since anything outside the robot has changed.
    zigzags: bool = False
    trust: float = 0.0  # s for which the rows must hold before the velocity can change.
    doubt: float = 0.0  # s more, after a zigzag.
    inertia: float = 0.0  # Ticks over which the velocity then changes.


@packed
class Stack(Packed):
    """The buffers of a tick. Each level adds two variables to the DOFs; see `pace.py`."""

    program: Program
    demands: Demands
    memory: Memory
    dofs: int
    primary: slice  # Of the program's rows, as are the next three.
    folds: slice
    guarded: slice
    subtasks: slice
    merging: Matrix = field(init=False)
    extents = "dofs", "size", "levels", "edges", "ranks", "primary", "width", "subtasks"
    edges: Indices = shaped("edges")  # Each level's first row, and the last one's end.
    ranks: IndexMatrix = shaped("ranks", 3)  # Of guards, then of folds: first row, end and level.
    aim: Vector = shaped("size")  # The levels' velocity, if the joints could take on any at once.
    paces: Vector = shaped("levels")  # The share of each demand that singularities last allowed.
    directions: Matrix = shaped("primary", "width")  # See `singularities._decompose`.
    projected: Matrix = shaped("subtasks", "dofs")  # Their unit rows, in the levels' null space.
    step, slope = several(2, "dofs")  # Of the latest peek, and a mix of the rows of `change`.
    change: Matrix = shaped("primary", "dofs")  # What that peek showed.
    slots: int = 0
    is_scaled: bool = False  # Whether A itself lets go of idle subtasks.
    is_shared: bool = False  # Which of `laws.py` serves the subtasks.
    dt: float = 0.0
    gamma: float = 0.8
    floor: float = 0.05  # Weaker merged rows are damped, and so an idle holder lets go gently.
    tolerance: float = RANK_TOLERANCE
    damping: float = 0.0  # This and the next two are the solver's.
    enforces: bool = False
    driver: Any = None
    is_foreign: bool = False  # Whether the solver is one's own, which is asked once a tick.
    peek: Any = None  # From a step to how the primary rows change over it.
    sees_all: bool = False  # Whether every primary task may be asked so.
    full_rank: int = -1  # The primary rows' usual rank, once known.
    rank: int = 0
    error: float = 0.0  # The norm of the primary rows' values.
    has_drift: bool = False  # Whether the world changes any margin.
    miss: float = 0.0  # How far the primary rows contradict each other.
    is_gentle: bool = False  # Whether they can all be met, far from any singularity.
    has_jumped: bool = False  # Whether the memory's `fading` has yet to be found.
    haste: float = _HASTE
    was_held: bool = False  # Whether a limit or a guard held the last answer.
    patience: float = 0.0  # The least pace near a fold: slowing is no help beyond reach.
    failure: str | None = None
    outcome: int = TRACKING
    unmet: int = 0  # The row that falls short, and the constraint at fault or -1.
    culprit: int = -1
    is_strained: bool = False  # Whether `aim` itself falls short.

    velocity = property(lambda stack: stack.program.x[: stack.dofs])
    letting_go = property(lambda stack: np.maximum(stack.demands.engagement, stack.is_scaled))


@kernel
def stack_of(memory: Memory, levels: int, rows: int, ranks: int, guards: int, below: int) -> Stack:
    """For so many primary rows, and subtasks `below`. `edges` and `ranks` are left to fill."""
    dofs, size = memory.cost.size, memory.spare.size
    folds, first = size + rows, size + rows + FOLDS * levels
    last, end = first + guards, first + guards + below
    lengths = dofs, size, levels, levels + 1, ranks, rows, dofs + 1 + rows, below
    parts = Program((end + rows + dofs, size)), Demands((dofs, end, below)), memory, dofs
    spans = slice(size, folds), slice(folds, first), slice(first, last), slice(last, end)
    return Stack(lengths, *parts, *spans)


@kernel
def factor(stack: Stack) -> None:
    """Meet the primary levels with the least velocity, and project the subtasks' unit rows."""
    program, demands, edges, x = stack.program, stack.demands, stack.edges, stack.program.x
    swerve, pace, miss, projected = program.swerve, stack.memory.pace, 0.0, stack.projected
    stack.was_held = program.counts[MEMBERS] > program.counts[SETTLED]
    stack.haste = _HASTE / (1.0 + (norm(demands.previous) * stack.memory.trust / _SHORT) ** 2)
    restart(program, stack.dofs, demands.lower, demands.upper, False)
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
    free, gains, first = program.axes[settled:], program.scratch[0], stack.subtasks.start
    for k in range(len(free)):
        gains[k] = 1.0 / math.sqrt(weighted_square(program.ease, free[k]))  # More for a wheel.
    for j, length in enumerate(demands.length[first:]):
        project(free, program.rows[first + j], projected[j])
        for k in range(len(free)):
            projected[j, k] *= gains[k] * (1.0 / length)

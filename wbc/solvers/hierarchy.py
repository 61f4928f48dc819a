"""The strict hierarchy: limits, contact, the primary levels and guards, and last the subtasks.

The primary levels are solved twice. `_aim` asks what geometry allows, and is the only place where
a level compromises. `keep_pace` asks how much of that the joints can do now.
"""

from typing import Any

from pydantic import NonNegativeFloat

from wbc.arrays import Vector
from wbc.kernel import entry, kernel
from wbc.kernel.vectors import assign, norm
from wbc.parameters import Parameters, validate
from wbc.solvers import stages
from wbc.solvers.drivers import BUILT_IN, Driver, drive
from wbc.solvers.laws import merged_law, shared_law
from wbc.solvers.pace import MET, keep_pace
from wbc.solvers.program import FAILED, MEMBERS, fix, restart
from wbc.solvers.singularities import level_strain, survey
from wbc.solvers.stack import BELOW, BLOCKED, SLIGHT, SLOWED, STRAIN_DAMPED, UNREACHABLE, Stack


class AnalyticSolver:
    """The null-space law, bounded near singularities. It enforces no limit and no guard."""

    name, enforces = "analytic", False

    class Options(Parameters):
        damping: NonNegativeFloat = 0.0

    def __init__(self, **options: Any) -> None:
        self.options: Any = validate(self.Options, options, f"solver {self.name}")
        library = getattr(self.options, "qp_solver", BUILT_IN)
        self._driver = None if library.casefold() == BUILT_IN else Driver(library)

    def solve(self, problem: Any) -> Vector:
        """The velocity for the `problem` that a solver of one's own is given."""
        return problem.solved_by(self)

    def run(self, stack: Stack) -> None:
        """Leave the answer in `stack.velocity`. The stack must have just been factored."""
        stack.damping, stack.enforces = self.options.damping, self.enforces
        stack.driver = self._driver
        if not _run(stack, self._driver is not None):
            stack.failure = "A level's solve did not converge. It keeps all that ranks above it."


class HierarchicalSolver(AnalyticSolver):
    """A strict hierarchy of QPs. A lower level never worsens a higher one, and limits are exact."""

    name, enforces = "qp", True

    class Options(AnalyticSolver.Options):
        qp_solver: str = BUILT_IN


@kernel
def _aim(stack: Stack, level: int) -> None:
    """Solve a level, damped only by as much as keeps a step within what its rows describe."""
    program, demands, held, fold = stack.program, stack.demands, stack.memory, stack.folds.start
    first, end = stack.edges[level], stack.edges[level + 1]
    pace = 1.0 if stack.is_gentle else stack.paces[level]
    stages.guard(stack, demands.wall, level, True)
    bound, _ = stages.meet(stack, level, pace * held.pace, 0.0, SLIGHT)
    unmet, culprit, missing, asked = stages.shortfall(stack, level)
    bent = level_strain(stack, bound, culprit not in (-1, fold), missing, asked)
    time = (held.trust + held.doubt) * max(1.0 - STRAIN_DAMPED / bent, 0.0)
    is_first = stack.outcome <= SLOWED
    if is_first:
        held.peak[level] = 0.0  # Only a level above that is stuck makes the free axes turn.
    if time or (held.brakes[0] and missing > MET) or max(held.peak[level]):
        stages.damp(stack, level, time)
        unmet, culprit, missing, _ = stages.shortfall(stack, level)
    if missing > stages.STRAY and norm(demands.drift[first:end]):
        stages.wait(stack, level, pace * held.pace)
    if is_first and (missing > MET * pace or pace < 1.0):
        is_short, is_met = missing > MET * pace, stack.miss < SLIGHT
        is_stuck = is_short and (not is_met or stack.patience > 0.5 or held.brakes[0] > 0.0)
        stack.outcome = UNREACHABLE if is_stuck and missing > asked / 2 else SLOWED
        stack.unmet, stack.culprit = unmet, culprit if is_short and not is_met else fold
        if is_short and culprit not in (-1, fold):
            stack.outcome, stack.culprit = BLOCKED, culprit
    fix(program, first, end, stack.tolerance)


@kernel
def _serve_subtasks(stack: Stack, is_driven: bool) -> None:
    """When a subtask that shaped the command goes, the jump is added back, and fades."""
    program, memory = stack.program, stack.memory
    stages.damp_spare(program, stack.memory.cost, memory.peak[-1], memory.brakes[1])
    shared_law(stack) if stack.is_shared else merged_law(stack)
    if stack.has_jumped:
        stages.solve(stack, 0.0)
        for k, now in enumerate(program.x):
            memory.fading[k], stack.has_jumped = memory.spare[k] - now + program.origin[k], False
    if memory.fade_share:
        stages.shift(program, memory.fade_share, memory.fading)
    if is_driven:
        drive(stack)
    stages.solve(stack, memory.inertia)


@kernel
def _suffices(stack: Stack, is_driven: bool) -> bool:
    """Serve the subtasks. Returns whether spare motion alone has kept the limits and the guards."""
    force = 1.0 / (1.0 / stack.haste + stack.memory.trust)  # With more, the levels would slow.
    if stack.enforces and (stack.was_held or is_driven):  # Then one solve will probably do.
        stages.comply(stack, force)
    _serve_subtasks(stack, is_driven)
    members = stack.program.counts[MEMBERS]
    is_kept = not stack.enforces or stages.comply(stack, force)
    if is_kept and stack.program.counts[MEMBERS] > members:
        stages.solve(stack, 0.0)
    return is_kept


@entry
def _run(stack: Stack, is_driven: bool) -> bool:
    """Returns whether every solve converged."""
    program, demands, stack.program.counts[FAILED] = stack.program, stack.demands, 0
    if not stack.is_gentle:
        survey(stack)
    if not (stack.is_gentle and _suffices(stack, is_driven)):
        restart(program, stack.dofs, demands.lower_wall, demands.upper_wall, stack.enforces)
        for level in range(stack.paces.size):
            _aim(stack, level)
        if max(stack.memory.cost) > 1.0:  # Or the pace would count on the costly joints.
            stages.damp_spare(program, stack.memory.cost, stack.memory.peak[-1], 0.0)
            stages.solve(stack, 0.0)
        assign(stack.aim, 1.0, program.x)
        stack.is_strained = stack.outcome > 0
        keep_pace(stack)
        stages.guard(stack, demands.wanted, BELOW, True)
        _serve_subtasks(stack, is_driven)
    for dof in range(stack.dofs * stack.enforces):
        program.x[dof] = min(max(program.x[dof], demands.lower[dof]), demands.upper[dof])
    return not program.counts[FAILED]

"""The strict hierarchy: limits, contact, the primary levels and guards, and last the subtasks."""

from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from wbc.arrays import Vector
from wbc.kernel import unchecked
from wbc.parameters import Parameters, validate
from wbc.solvers import damping, stages
from wbc.solvers.active_set import minimise as checked_minimise
from wbc.solvers.drivers import BUILT_IN, create_driver
from wbc.solvers.program import fix as checked_fix
from wbc.solvers.program import strain as checked_strain
from wbc.solvers.singularities import STRAIN_DAMPED, survey, true_strain
from wbc.solvers.stack import BELOW, Stack

minimise, fix, strain = (
    unchecked(checked_minimise),
    unchecked(checked_fix),
    unchecked(checked_strain),
)
_GUARD_TIME = 0.01  # s. Faster loops give a guard no more force, so that it does not jerk.
_MET = 1e-4  # m/s or rad/s. What is left of it is an error of 0.01 mm or mrad.


class Hierarchy:
    """Solves a `Stack`. A lower level never worsens a higher one.

    The primary levels are solved twice. `_aim` asks what geometry allows, and is the only place
    where a level compromises. `_keep_pace` asks how much of that the joints can do now.
    """

    name = ""
    enforces = True  # Whether limits and guards count.
    repeatable = True  # Whether `run` may be called again in the same tick.

    class Options(Parameters):
        damping: NonNegativeFloat = 0.0

    def __init__(self, **options: Any) -> None:
        self.options: Any = validate(self.Options, options, f"solver {self.name}")
        self._damping = self.options.damping
        self._driver = create_driver(getattr(self.options, "qp_solver", BUILT_IN))

    def solve(self, problem: Any) -> Vector:
        """The velocity for the `problem` that a solver of one's own is given."""
        return problem.solved_by(self)

    def run(self, stack: Stack) -> None:
        """Leave the answer in `stack.velocity`. The stack must have just been factored."""
        program, demands, stack.trouble = stack.program, stack.demands, None
        if stack.is_gentle:
            self._serve_subtasks(stack)
            first, end = stack.guarded.start, stack.guarded.stop
            if not self.enforces or stages.is_allowed(program, demands, first, end):
                _remember(stack, -1)
                return
        paces = [1.0] * len(stack.levels) if stack.is_gentle else survey(stack)
        self._keep_pace(stack, self._aim(stack, paces))
        self._guard(stack, BELOW, demands.wanted)
        self._serve_subtasks(stack)
        _remember(stack, -1)
        if self.enforces:
            np.clip(stack.velocity, demands.lower, demands.upper, out=stack.velocity)

    def _aim(self, stack: Stack, paces: list[float]) -> Vector:
        """The primary levels' velocity, if the joints could take on any speed at once."""
        program, demands = stack.program, stack.demands
        stages.begin(program, demands.lower_wall, demands.upper_wall, self.enforces, stack.dofs)
        for level, (rows, pace) in enumerate(zip(stack.levels, paces, strict=True)):
            self._guard(stack, level, demands.wall)
            self._meet(stack, level, pace * stack.pace)
            if stack.trouble is None or stack.trouble[0] == "slowed":
                stack.trouble = _trouble(stack, level, pace) or stack.trouble
            fix(program, rows.start, rows.stop, stack.tolerance)
        return program.x.copy()

    def _meet(self, stack: Stack, level: int, pace: float) -> None:
        """Least squares, damped only by as much as keeps a step within what the rows describe.

        That damping is the rows' curvature times their forces, as in Newton's method. It is why a
        level that cannot be met comes to rest.
        """
        program, rows, time = stack.program, stack.levels[level], stack.trust_time
        stages.seek_level(program, stack.demands, rows.start, rows.stop, pace)
        self._minimise(stack)
        bent = true_strain(stack, program.force[stack.primary], stack.velocity, strain(program))
        memory, time = stack.memory, time * max(1.0 - STRAIN_DAMPED / (bent + 1e-300), 0.0)
        if stack.trouble is None or stack.trouble[0] == "slowed":
            memory.load[level] = 0.0  # Only a level above that is stuck makes the free axes turn.
        if time == 0.0 and not memory.load[level].any():
            memory.friction[level] = memory.grip[level] = 0.0
            memory.motion[level] = program.x
            return
        stages.guess_load(program, rows.start, rows.stop)
        for _ in range(2):
            damping.damp_level(program, time, memory, level)
            self._minimise(stack)
            strain(program)
        damping.note_load(program, time, np.inf, memory, level)
        damping.rub(program, *damping.PRIMARY_WORTH, stack.dt, memory, level)

    def _keep_pace(self, stack: Stack, aim: Vector) -> None:
        """Do as much of `aim` as speed, acceleration and braking allow, and nothing else."""
        program, demands, edges = stack.program, stack.demands, stack.edges.copy()
        # A guard that had to give way to geometry is not asked again for more.
        low = program.low[: demands.wall.size]
        bounds = np.where(low < demands.wall, np.minimum(low, demands.wanted), demands.wanted)
        speed = stages.draw_lines(program, demands, stack.edges, stack.lines.start, aim, edges)
        stages.begin(program, demands.lower, demands.upper, self.enforces, program.x.size)
        stages.start_at(program, stack.dofs, aim, speed)
        for level in range(len(stack.levels)):
            self._guard(stack, level, bounds, learns=False)
            if stages.seek_line(program, edges[level], edges[level + 1]):
                self._minimise(stack)
            fix(program, edges[level], edges[level + 1], stack.tolerance)
        for level, rows in enumerate(stack.levels):
            shares = stack.dofs + 2 * level
            if stages.seek_shares(program, shares, speed):
                self._minimise(stack)
            unmet, culprit, missing = stages.lag(program, rows.start, rows.stop, aim, stack.dofs)
            if missing > _MET and stack.trouble is None:
                stack.trouble = "slowed", unmet, culprit
            fix(program, shares, shares + 2, stack.tolerance)

    def _guard(self, stack: Stack, level: int, bounds: Vector, learns: bool = True) -> None:
        """Keep the guards that rank just above `level`, rank by rank, as far as each can be."""
        program, time = stack.program, max(stack.trust_time, _GUARD_TIME)
        ranks = enumerate(stack.guards if self.enforces else (), len(stack.levels))
        chosen = [(rows, rank) for rank, (rows, above) in ranks if above == level]
        if level != BELOW and not stack.is_gentle:
            chosen.append((stack.folds[level], -2))
        for rows, rank in chosen:
            if stages.seek_bounds(
                program, stack.demands, bounds, rows.start, rows.stop, time, level == 0
            ):
                damping.damp_spare(program, stack.ease, stack.memory, rank)
                self._minimise(stack)
                if learns:
                    _remember(stack, rank)
                stages.keep_bounds(program, rows.start, rows.stop)
            elif learns:
                memory = stack.memory
                memory.friction[rank] = memory.motion[rank] = memory.grip[rank] = 0.0

    def _serve_subtasks(self, stack: Stack) -> None:
        """When a subtask that shaped the command goes, the jump is added back, and fades."""
        program = stack.program
        damping.damp_spare(program, stack.ease, stack.memory, -1)
        stack.law(stack, self._damping)
        if stack.fading is not None and stack.will_fade:
            self._minimise(stack)
            stack.fading -= program.x - program.origin
            stack.will_fade = False
        if stack.fading is not None:
            stages.shift(program, stack.fade_share * stack.fading)
        self._minimise(stack)

    def _minimise(self, stack: Stack) -> None:
        if self._driver is not None:
            self._driver(stack.program)
        if not minimise(stack.program):
            stack.failure = "A level's solve did not converge. It keeps all that ranks above it."


def _trouble(stack: Stack, level: int, pace: float) -> tuple[str, int, int] | None:
    """Why a level that has just been solved falls short, if it does."""
    rows, fold = stack.levels[level], stack.folds[level].start
    unmet, culprit, missing, asked = stages.shortfall(stack.program, rows.start, rows.stop)
    if missing <= _MET * pace:
        return ("slowed", unmet, fold) if pace < 1.0 else None
    if culprit >= 0 and not stack.folds[0].start <= culprit < stack.folds[-1].stop:
        return "blocked", unmet, culprit
    if not stack.is_met:
        return "unreachable" if missing > asked / 2 else "slowed", unmet, culprit
    is_stuck = stack.patience > 0.5 or stack.memory.grip[level] > 0.0
    return "unreachable" if is_stuck and missing > asked / 2 else "slowed", unmet, fold


def _remember(stack: Stack, rank: int) -> None:
    damping.note_load(stack.program, stack.trust_time, damping.MOST_DAMPING, stack.memory, rank)
    damping.rub(stack.program, *damping.SPARE_WORTH, stack.dt, stack.memory, rank)


class HierarchicalSolver(Hierarchy):
    """A strict hierarchy of QPs. A lower level never worsens a higher one, and limits are exact."""

    name = "qp"

    class Options(Hierarchy.Options):
        qp_solver: str = BUILT_IN


class AnalyticSolver(Hierarchy):
    """The null-space law, bounded near singularities. It enforces no limit and no guard."""

    name = "analytic"
    enforces = False

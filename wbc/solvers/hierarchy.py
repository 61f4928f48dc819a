"""The strict hierarchy: limits, contact, the primary levels and guards, and last the subtasks."""

from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from wbc.arrays import IndexMatrix, Vector
from wbc.kernel import unchecked
from wbc.parameters import Parameters, validate
from wbc.solvers import stages
from wbc.solvers.drivers import BUILT_IN, Driver
from wbc.solvers.pace import MET, keep_pace
from wbc.solvers.program import FAILED, fix
from wbc.solvers.singularities import level_strain, survey
from wbc.solvers.stack import BELOW, SLIGHT, STRAIN_DAMPED, Stack

_begin, _guard, _fix = unchecked(stages.begin), unchecked(stages.guard), unchecked(fix)
_solve, _meet, _damp = unchecked(stages.solve), unchecked(stages.meet), unchecked(stages.damp)
_damp_spare, _shortfall = unchecked(stages.damp_spare), unchecked(stages.shortfall)


class _Options(Parameters):
    damping: NonNegativeFloat = 0.0


class HierarchicalSolver:
    """A strict hierarchy of QPs. A lower level never worsens a higher one, and limits are exact.

    The primary levels are solved twice. `_aim` asks what geometry allows, and is the only place
    where a level compromises. `keep_pace` asks how much of that the joints can do now.
    """

    name = "qp"
    enforces = True  # Whether limits and guards count.
    repeatable = True  # Whether `run` may be called again in the same tick.

    class Options(_Options):
        qp_solver: str = BUILT_IN

    def __init__(self, **options: Any) -> None:
        self.options: Any = validate(self.Options, options, f"solver {self.name}")
        library = getattr(self.options, "qp_solver", BUILT_IN)
        self._driver = None if library.casefold() == BUILT_IN else Driver(library)

    def solve(self, problem: Any) -> Vector:
        """The velocity for the `problem` that a solver of one's own is given."""
        return problem.solved_by(self)

    def run(self, stack: Stack) -> None:
        """Leave the answer in `stack.velocity`. The stack must have just been factored."""
        program, demands, held, rows = stack.program, stack.demands, stack.restraint, stack.guarded
        if stack.is_gentle:  # Most ticks need only the last stage.
            self._serve_subtasks(stack)
            if not self.enforces or stages.is_allowed(program, demands, rows.start, rows.stop):
                return
        ranks = stack.ranks if self.enforces else stack.ranks[-len(stack.levels) :]
        aim = self._aim(stack, ranks)
        stack.strained, bounded = aim if stack.trouble else None, self.enforces
        lag = keep_pace(program, demands, aim, stack.edges, ranks, bounded, stack.tolerance, held)
        stack.trouble = stack.trouble or (("slowed", *lag) if lag[0] >= 0 else None)
        _guard(program, demands, demands.wanted, ranks, BELOW, held, True)
        self._serve_subtasks(stack)
        if self.enforces:
            np.clip(stack.velocity, demands.lower, demands.upper, out=stack.velocity)

    def _aim(self, stack: Stack, ranks: IndexMatrix) -> Vector:
        """The primary levels' velocity, if the joints could take on any speed at once.

        A level is damped only by as much as keeps a step within what its rows describe.
        """
        program, demands, held = stack.program, stack.demands, stack.restraint
        paces = [1.0] * len(stack.levels) if stack.is_gentle else survey(stack)
        _begin(program, demands.lower_wall, demands.upper_wall, self.enforces, stack.dofs)
        for level, (rows, pace) in enumerate(zip(stack.levels, paces, strict=True)):
            _guard(program, demands, demands.wall, ranks, level, held, True)
            share = pace * stack.memory.pace
            bound, _ = _meet(program, demands, stack.edges[level:], share, 0.0, SLIGHT)
            unmet, culprit, missing, asked = _shortfall(program, rows.start, rows.stop, stack.dofs)
            bent = level_strain(stack, bound, stack.is_wall(culprit), missing, asked)
            time = (held.trust + held.doubt) * max(1.0 - STRAIN_DAMPED / bent, 0.0)
            if is_first := stack.trouble is None or stack.trouble[0] == "slowed":
                held.peak[level] = 0.0  # Only a level above that is stuck makes the free axes turn.
            if time or (held.brake and missing > MET) or held.peak[level].any():
                _damp(program, demands, level, time, held)
                unmet, culprit, missing, _ = _shortfall(program, rows.start, rows.stop, stack.dofs)
            if missing > stages.STRAY and demands.drift[rows].any():
                stages.wait(program, demands, stack.edges, level, share, held)
            if is_first and missing > MET * pace:
                stack.trouble = _trouble(stack, unmet, culprit, missing > asked / 2)
            elif is_first and pace < 1.0:
                stack.trouble = "slowed", unmet, stack.folds.start
            _fix(program, rows.start, rows.stop, stack.tolerance)
        if demands.cost.max(initial=1.0) > 1.0:  # Or the pace would count on the costly joints.
            _damp_spare(program, demands, held.peak[-1], 0.0)
            _solve(program, demands, 0.0)
        return program.x.copy()

    def _serve_subtasks(self, stack: Stack) -> None:
        """When a subtask that shaped the command goes, the jump is added back, and fades."""
        program, demands, held, memory = stack.program, stack.demands, stack.restraint, stack.memory
        _damp_spare(program, demands, held.peak[-1], held.friction)
        stack.law(stack, self.options.damping)
        if memory.has_jumped:
            _solve(program, demands, 0.0)
            memory.fading, memory.has_jumped = memory.fading - (program.x - program.origin), False
        if memory.fade_share:
            stages.shift(program, memory.fade_share * memory.fading)
        if self._driver is not None:
            self._driver(program)
        _solve(program, demands, held.inertia)
        if program.counts[FAILED]:
            program.counts[FAILED] = 0
            stack.failure = "A level's solve did not converge. It keeps all that ranks above it."


def _trouble(stack: Stack, unmet: int, culprit: int, misses_most: bool) -> tuple[str, int, int]:
    """Why a level that has just been solved falls short."""
    if stack.is_wall(culprit):
        return "blocked", unmet, culprit
    is_stuck = not stack.is_met or stack.patience > 0.5 or stack.restraint.brake > 0.0
    outcome = "unreachable" if is_stuck and misses_most else "slowed"
    return outcome, unmet, stack.folds.start if stack.is_met else culprit


class AnalyticSolver(HierarchicalSolver):
    """The null-space law, bounded near singularities. It enforces no limit and no guard."""

    name, enforces, Options = "analytic", False, _Options  # type: ignore[assignment]

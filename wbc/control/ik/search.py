"""Descend from the start, and then from seeded guesses, and keep the best."""

import math

from wbc.arrays import Vector
from wbc.control.ik.descent import Descent, Effort, Pose
from wbc.control.ik.guesses import Guesses, unwound

_TRY = Effort(0.1, 3)  # A slower descent costs more than a new guess.
_APPROACH = Effort(1e-3, 4)  # It ends within about 1% of the least distance from the start.
_EXHAUST = Effort(1e-6, 10)  # For a failure: out of reach, the damping must first grow 100 times.
_RESERVE = 0.1  # Of the budget, for refining the best attempt.
_NEAR = 1.0  # rad. Another branch is seldom nearer than a solution within this of the start.
_INSIDE = 0.5  # Of a solution's distance. A guess further out mostly leaves that radius.


def search(descent: Descent, seed: int, steps: int, alternatives: int) -> tuple[Pose, int]:
    """The best pose that `steps` find, and the number of attempts."""
    descent.most_steps = steps - int(_RESERVE * steps)
    best = _attempt(descent, descent.start, descent.visit(descent.start), math.inf)
    guesses, attempts, rivals = None, 1, 0
    while not descent.is_spent and (rivals < alternatives or not descent.is_met(best)):
        radius = best.error[-1] if descent.is_met(best) else math.inf
        if radius < _NEAR:
            break
        guesses = guesses or Guesses(descent, seed)
        best = _attempt(descent, guesses.draw(_INSIDE * radius), best, radius)
        attempts, rivals = attempts + 1, rivals + (radius < math.inf)
    descent.most_steps = steps
    if not descent.is_met(best):
        refined = descent.settle(best.q, _EXHAUST)
        best = refined if _gain(descent, refined, best, descent.required) >= 0.0 else best
    if descent.is_met(best):
        best = _better(descent, descent.relax(best, _APPROACH), best, len(best.error) - 1)
    return best, attempts


def _attempt(descent: Descent, guess: Vector, best: Pose, radius: float) -> Pose:
    """The better of `best` and where `guess` leads, without going `radius` from the start."""
    # Goals alone are cheap, and are not held up by an obstacle that is merely on the way.
    found = descent.settle(guess, _TRY, margins=False, radius=radius)
    if descent.is_met(found) and (turned := unwound(descent, found.q)) is not None:
        found = _better(descent, descent.settle(turned, _TRY, margins=False), found)
    if descent.rows[0] and _better(descent, found, best) is found:
        found = descent.settle(found.q, _TRY)
    return _better(descent, found, best)


def _better(descent: Descent, new: Pose, old: Pose, levels: int | None = None) -> Pose:
    """By the first `levels`, which are by default the required ones, or else by nearness."""
    gain = _gain(descent, new, old, levels or descent.required) or old.error[-1] - new.error[-1]
    return new if gain > 0.0 else old


def _gain(descent: Descent, new: Pose, old: Pose, levels: int) -> float:
    """How far the error has fallen in the first of these levels that differs, or zero."""
    for after, before in zip(new.error[:levels], old.error, strict=False):
        if bool(after) != bool(before) or abs(after - before) > descent.levels.tolerance:
            return before - after
    return 0.0

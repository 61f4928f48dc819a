"""Calm the subtasks when they make a stalled robot shake.

At the closest pose to a target that is out of reach or blocked, the null space turns over with
every tiny step. Subtasks that drive along it then reverse on every tick. They would also lead away
from that pose, so they are scaled down for as long as the shaking would return.

If the robot shakes hard even without them, a guard is fighting the primary task and losing. Calm
is then zero, which suspends such guards, until the primary task is met again.
"""

import math

from wbc.arrays import Vector
from wbc.kernel import kernel

# The layout of the memory, which ends with the last change of the velocity.
CALM, _REVERSALS, CHANGE = range(3)
_UNMET = 1e-6
_LEAST_CALM, _NEARLY_STILL, _HARD_SHAKE = 1e-9, 1e-4, 0.1
# Seconds: to fall and to rise by a factor of e while the primary task is unmet, and to come back
# from nothing once it is met.
_FALL_TIME, _RISE_TIME, _RETURN_TIME = 0.01, 0.5, 0.5


@kernel
def update_calm(
    velocity: Vector, previous: Vector, primary_shortfall: Vector, dt: float, memory: Vector
) -> float:
    """Return the share of their motion, up to 1, that the subtasks may have on the next tick."""
    along, missing = 0.0, 0.0
    for dof in range(velocity.size):
        change = velocity[dof] - previous[dof]
        along += change * memory[CHANGE + dof]
        memory[CHANGE + dof] = change
    for entry in primary_shortfall:
        missing = max(missing, abs(entry))
    memory[_REVERSALS] = memory[_REVERSALS] + 1.0 if along < -1e-14 else 0.0
    calm = memory[CALM]
    if missing < _UNMET:
        calm += dt / _RETURN_TIME
    elif memory[_REVERSALS] >= 2.0 and calm < _NEARLY_STILL and along < -(_HARD_SHAKE**2):
        calm = 0.0
    elif memory[_REVERSALS] >= 2.0 and calm > _LEAST_CALM:
        calm *= math.exp(-min(dt / _FALL_TIME, 1.0))
    else:
        calm *= math.exp(min(dt / _RISE_TIME, 1.0))
    memory[CALM] = min(calm, 1.0)
    return memory[CALM]

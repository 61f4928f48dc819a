"""What brings a stage of the hierarchy to rest: damping for curvature, and dry friction.

Curvature makes a step overshoot, in proportion to the forces on the rows that bend. So each joint
is damped by that load, as in Newton's method. That alone would creep down a gentle slope for a
minute. So the damping also grows while the motion does too little for the rows that cause it.
"""

import math
from typing import NamedTuple

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.kernel import kernel, unchecked
from wbc.solvers.program import DEPENDENT, FIXED, Program, dot, split, strain

PRIMARY_WORTH, SPARE_WORTH = (0.025, 0.25, math.inf), (0.07, 0.6, 5.0)
"""The share of a motion that must serve a primary level, or a guard or subtask below: to keep
going, and to start again. Friction that had no such gap would stop at a creep. Last, the damping
for curvature above which a motion counts for less: it is then straining a higher level."""
_GRIP_TIME, _SLIP_TIME = 0.1, 0.02  # s in which friction takes hold, and lets go.
_MOMENTUM = 0.6  # Of the last tick's motion. It makes a zigzag four times smaller.
_MET = 1e-7  # m/s or rad/s. A row that is met within this needs no friction.
_USABLE = 0.08  # The share of a motion that keeps a holder going, whatever else pulls.
# There is no friction while the levels above move (rad/s), or the demand changes (share, seconds).
_AT_REST, _UNCHANGED, _LATE = 0.01, 0.02, 0.3
_CREEP = 1e-3  # rad/s, below which friction need not grow.
MOST_DAMPING = 1e4  # Brings a subtask's usual force down to half of that.


class Memory(NamedTuple):
    """A row for each stage, and a column for each variable."""

    load: Matrix  # The damping for curvature, at its recent peak.
    friction: Matrix
    motion: Matrix  # On the last tick.
    grip: Vector  # The friction of the variables that the stage pulls on.
    targets: Vector  # For each row of the program, its target of late.


def empty_memory(stages: int, size: int, rows: int) -> Memory:
    load, friction, motion = np.zeros((3, stages, size))
    return Memory(load, friction, motion, np.zeros(stages), np.zeros(rows))


@kernel
def _damp(program: Program, k: int, plain: float, extra: float, last: float) -> None:
    """The extra damping acts on a filtered motion, which takes the edge off a corner's zigzag."""
    extra /= 1.0 - _MOMENTUM
    program.damping[k] = plain + extra
    program.centre[k] = program.origin[k] + _MOMENTUM * last * extra / (plain + extra)


@unchecked
@kernel
def damp_spare(program: Program, ease: Vector, memory: Memory, stage: int) -> None:
    """Damp the motion that the fixed rows leave free."""
    split(program, program.x, program.origin)
    for k in range(ease.size):
        extra = max(memory.load[stage, k] - ease[k], 0.0) + memory.friction[stage, k]
        _damp(program, k, ease[k], extra, memory.motion[stage, k])


@unchecked
@kernel
def damp_level(program: Program, time: float, memory: Memory, stage: int) -> None:
    """Damp a primary level by the load of its last solve.

    A joint that no row of the level uses may still ease a constraint, and is damped the most.
    """
    extra, is_used, most = program.scratch[0], program.scratch[1], 0.0
    split(program, program.x, program.origin)
    is_used[:] = 0.0
    for k in range(extra.size):
        extra[k] = max(time * program.load[k], memory.load[stage, k]) + memory.friction[stage, k]
        most = max(most, extra[k])
    for row in range(program.weight.size):
        for k in range(extra.size if program.weight[row] > 0.0 else 0):
            is_used[k] += abs(program.rows[row, k]) > DEPENDENT
    for k in range(extra.size):
        _damp(program, k, 1.0, extra[k] if is_used[k] else most, memory.motion[stage, k])


@unchecked
@kernel
def note_load(program: Program, time: float, most: float, memory: Memory, stage: int) -> None:
    strain(program)
    for k in range(program.load.size):
        memory.load[stage, k] = max(memory.load[stage, k], min(time * program.load[k], most))


@unchecked
@kernel
def rub(
    program: Program,
    moving: float,
    resting: float,
    heavy: float,
    dt: float,
    memory: Memory,
    stage: int,
) -> None:
    """Raise the friction if too little of the stage's motion serves its pull, or else lower it.

    The motion is the mean of two ticks, so that a zigzag counts for nothing.
    """
    pulled, last, motion = memory.friction[stage], memory.motion[stage], program.scratch[0]
    for k in range(pulled.size):
        motion[k] = program.x[k] - program.origin[k]
        pulled[k], last[k] = 0.0, 0.5 * (motion[k] + last[k])
    speed = 1e-24
    for k in range(pulled.size):
        speed += motion[k] ** 2
    pull, power, best, asked, changed = 1e-300, 0.0, 0.0, 1e-300, 0.0
    for row in range(program.force.size):
        line, force, weight = program.rows[row], program.force[row], program.weight[row]
        if weight > 0.0 and force != 0.0 and (program.zone[row] or abs(force) > _MET * weight):
            pull, power = pull + force**2 * dot(line, line), power + force * dot(line, last)
            change = program.target[row] - memory.targets[row]
            asked, changed = asked + program.target[row] ** 2, changed + change**2
            if stage == -1:  # A holder that is getting somewhere is not stopped by others.
                gained = program.zone[row] * dot(line, last)
                best = max(best, gained / math.sqrt(dot(line, line) * speed + 1e-300))
        memory.targets[row] += (
            (program.target[row] - memory.targets[row]) * (weight > 0.0) * min(dt / _LATE, 1.0)
        )
        for k in range(pulled.size if program.force[row] and program.side[row] != FIXED else 0):
            pulled[k] = max(pulled[k], 1.0 * (program.rows[row, k] != 0.0))
    pull, load, square, damping, count = math.sqrt(pull), 0.0, 1e-24, 1e-300, 1e-300
    for k in range(pulled.size):
        load += memory.load[stage, k] * motion[k] ** 2
        square, count, last[k] = square + pulled[k] * motion[k] ** 2, count + pulled[k], motion[k]
        damping += pulled[k] * program.damping[k] * (1.0 - _MOMENTUM)
    damping, grip = damping / count, memory.grip[stage]
    worth = moving + (resting - moving) * min(grip / damping, 1.0)
    share = max(power / (pull * math.sqrt(square)), best * worth / _USABLE)
    share /= max(load / square / heavy, 1.0)
    growth = (
        min(dt / _GRIP_TIME, 1.0)
        if share < worth
        else (worth / share) ** min(dt / _SLIP_TIME, 0.5) - 1.0
    )
    grip += damping * growth
    astir = dot(program.origin, program.origin) / _AT_REST**2 + changed / asked / _UNCHANGED**2
    most = worth * pull / _CREEP / (1.0 + astir**2)
    memory.grip[stage] = min(max(grip, 0.0), most)
    for k in range(pulled.size):
        pulled[k] *= memory.grip[stage]

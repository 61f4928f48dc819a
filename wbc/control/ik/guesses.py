"""Other configurations to descend from: seeded draws, and the same pose with fewer turns."""

import math
from random import Random

import numpy as np
import pinocchio as pin

from wbc.arrays import Indices, Vector
from wbc.control.ik.descent import Descent
from wbc.control.ik.step import Levels
from wbc.kernel import kernel, unchecked


class Guesses:
    """Draws within the ranges, and within the turn nearest to the start.

    A joint that no required goal depends on, such as a gripper's, stays where it is.
    """

    def __init__(self, descent: Descent, seed: int) -> None:
        # NumPy's generator takes as long to seed as five steps.
        self._descent, self._random = descent, Random(seed)
        descent.table.state.update(descent.start)
        self._home = descent.levels.joints.copy()
        self._step, self._is_used = np.zeros(self._home.size), np.ones(descent.levels.free.size)
        descent.visit(self.draw(math.inf))  # At the start, a singularity may hide a joint's use.
        _mark_used(descent.levels, descent.goals, self._is_used)

    def draw(self, radius: float) -> Vector:
        """A configuration within `radius` (rad and m) of the start."""
        descent = self._descent
        shares = np.array([self._random.random() for _ in range(self._is_used.size)])
        _spread(descent.levels, self._home, self._is_used, radius, shares, self._step)
        return pin.integrate(descent.robot.model, descent.start, self._step)


def unwound(descent: Descent, q: Vector) -> Vector | None:
    """`q` less the whole turns that take it from the start, if the ranges allow any.

    `q` must be where the descent has just ended.
    """
    model = descent.robot.model
    step = pin.difference(model, descent.start, q)
    return pin.integrate(model, q, step) if _unwind(descent.levels, step) else None


@unchecked
@kernel
def _mark_used(levels: Levels, rows: Indices, is_used: Vector) -> None:
    is_used[:] = 0.0
    for row in rows:
        for dof, column in enumerate(levels.column):
            if levels.jacobian[row, dof] != 0.0:
                is_used[column] = 1.0


@unchecked
@kernel
def _spread(
    levels: Levels, home: Vector, is_used: Vector, radius: float, shares: Vector, step: Vector
) -> None:
    """Turn `shares`, each from 0 to 1, into a `step` (nv) from `home`. They are overwritten."""
    square = 1e-300
    for k, dof in enumerate(levels.free):
        down, up = levels.lower[k] - home[dof], levels.upper[k] - home[dof]
        if levels.stride[k] < math.inf:
            down = max(down, min(up - math.tau, -math.pi))
            up = min(up, down + math.tau)
        shares[k] = is_used[k] * (down + shares[k] * (up - down)) if up - down < math.inf else 0.0
        square += shares[k] ** 2
    for dof, column in enumerate(levels.column):
        step[dof] = min(radius / math.sqrt(square), 1.0) * levels.ratio[dof] * shares[column]


@unchecked
@kernel
def _unwind(levels: Levels, offset: Vector) -> bool:
    """Replace `offset` (nv) by the whole turns that shorten it. Returns whether there are any."""
    found = False
    for k, dof in enumerate(levels.free):
        turn = -math.tau * math.floor(offset[dof] / math.tau + 0.5) * (levels.stride[k] < math.inf)
        offset[dof] = turn * (levels.lower[k] <= levels.joints[dof] + turn <= levels.upper[k])
        found |= offset[dof] != 0.0
    for dof, column in enumerate(levels.column):
        offset[dof] = levels.ratio[dof] * offset[levels.free[column]]
    return found

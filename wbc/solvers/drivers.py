"""A QP library takes the last stage near to its optimum, for `active_set.py` to polish."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from wbc.errors import WbcError, look_up
from wbc.kernel import interpreted
from wbc.solvers.active_set import advance, list_rows
from wbc.solvers.program import MEMBERS, SETTLED
from wbc.solvers.stack import Stack

BUILT_IN = "active_set"
_STIFFEST = 1e6  # Times the damping. Beyond it, a library may find the Hessian indefinite.
_QUIET: dict[str, Any] = {"osqp": {"polishing": False}}  # Its polishing always prints.


class Driver:
    """Runs any solver that qpsolvers finds installed."""

    def __init__(self, name: str) -> None:
        with warnings.catch_warnings(action="ignore"):
            import qpsolvers  # Slow to import, so only on request.

        name = look_up(name, [BUILT_IN, *qpsolvers.available_solvers], "or not installed QP solver")
        self._solve_qp: Any = partial(qpsolvers.solve_qp, solver=name, **_QUIET.get(name, {}))
        if self.solve(np.eye(1), np.ones(1), np.eye(1), np.ones(1)) is None:  # It may import, too.
            raise WbcError(f"QP solver {name!r} fails on the simplest QP. Upgrade it or qpsolvers.")

    def solve(self, *problem: Any) -> Any:
        """The answer to a QP with inequalities, or None. Each library has its ways to give up."""
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            return self._solve_qp(*problem)


@interpreted
def drive(stack: Stack) -> None:
    program, solve = stack.program, stack.driver.solve
    count, settled = list_rows(program), program.counts[SETTLED]
    listed, free = program.listed[:count], program.axes[settled:]
    rows, rates = program.rows[listed] @ free.T, program.rows[listed] @ program.x
    stiffest = _STIFFEST / ((rows**2).sum(axis=1) + 1e-300)
    weight = np.minimum(program.weight[listed] * (program.zone[listed] == 0), stiffest)
    gradient = free @ (program.damping * (program.x - program.centre))
    gradient += weight * (rates - program.target[listed]) @ rows
    hessian = free * np.maximum(program.damping, 1e-3) @ free.T + rows.T * weight @ rows
    room = np.append(program.high[listed] - rates, rates - program.low[listed])
    planes, room = np.vstack([rows, -rows])[room < np.inf], room[room < np.inf]
    step = solve(hessian, gradient, planes, np.maximum(room, 0.0)) if planes.size else None
    if step is not None and np.isfinite(step).all():
        held = program.members[settled : program.counts[MEMBERS]]
        program.side[held], program.force[held], program.counts[MEMBERS] = 0, 0.0, settled
        advance(program, count, step @ free, False, -1)

"""Do as much of the primary levels' aim as speed, acceleration and braking allow, and no more.

Each fixed row of a level becomes a line: its rate is a mix of its last rate and its aim. The two
shares are variables, in units of speed, and common to the level. So a row that is held stays held.
"""

import math

from wbc.kernel import kernel
from wbc.kernel.vectors import add, dot, norm
from wbc.solvers.program import EXACT, FIXED, fix, restart
from wbc.solvers.stack import SLOWED, Stack
from wbc.solvers.stages import comply, guard, shortfall, solve

MET = 1e-4  # m/s or rad/s. What is left of it is an error of 0.01 mm or mrad.
_TURN_FIRST = 10.0  # Dropping the old direction counts this many times more than gaining speed.


@kernel
def _seek(stack: Stack, first: int, end: int) -> None:
    """Meet lines by the least move of `x`. A costly joint, or any for a share, keeps to its aim."""
    program, aim, dofs, is_off = stack.program, stack.aim, stack.dofs, False
    for row in range(first, end):
        program.weight[row], program.least[row] = EXACT, -program.most[row]
        is_off |= abs(program.target[row] - dot(program.rows[row], program.x)) > 1e-12
    if is_off:
        for k, now in enumerate(program.x):
            cost = program.damping[k] = stack.memory.cost[k] if k < dofs else 1.0
            program.centre[k] = aim[k] + (now - aim[k]) / cost * (k >= dofs or first >= aim.size)
        solve(stack, stack.memory.inertia)


@kernel
def keep_pace(stack: Stack) -> None:
    """Unless the aim is in trouble itself, the outcome names the row that lags furthest."""
    program, demands, aim, edges = stack.program, stack.demands, stack.aim, stack.edges
    if stack.enforces and comply(stack, 1e-300):  # All of it can be done.
        return
    dofs, previous, bounds = demands.previous.size, demands.previous, demands.rate  # Scratch.
    speed, lines = max(norm(aim), norm(previous), 1e-3), bounds.size - edges[0]
    for row in range(bounds.size):  # A guard that gave way to geometry is not asked again for more.
        got, wanted = program.low[row], demands.wanted[row]
        bounds[row] = min(got, wanted) if got < demands.wall[row] else wanted
    for level in range(edges.size - 1):
        for row in range(edges[level], edges[level + 1]):
            own, rates, bend = lines + row, program.rows[row], demands.bend[row]
            line, program.target[row] = program.rows[own], dot(aim, rates)
            program.most[own] = math.inf
            line[:], program.target[own], program.curvature[own] = 0.0, 0.0, program.curvature[row]
            if program.side[row] == FIXED:
                add(line, 1.0, rates)
                line[dofs + 2 * level] = (bend - dot(previous, rates)) / speed
                line[dofs + 2 * level + 1] = -(bend + dot(aim, rates)) / speed
                program.target[own] = -bend

    restart(program, aim.size, demands.lower, demands.upper, stack.enforces)
    for k in range(aim.size):  # As near to the aim as the limits allow, with all of its share.
        if k >= dofs:
            program.low[k], program.high[k] = 0.0, speed
            program.target[k] = speed * ((k - dofs) % 2)
            program.most[k] = stack.haste * (1.0 if program.target[k] else _TURN_FIRST)
        start = aim[k] if k < dofs else program.target[k]
        program.x[k] = min(max(start, program.low[k]), program.high[k])
    for level in range(edges.size - 1):
        guard(stack, bounds, level, False)
        _seek(stack, lines + edges[level], lines + edges[level + 1])
        fix(program, lines + edges[level], lines + edges[level + 1], stack.tolerance)
    for level in range(edges.size - 1):
        _seek(stack, dofs + 2 * level, dofs + 2 * level + 2)
        unmet, culprit, missing, _ = shortfall(stack, level)
        if missing > MET and not stack.outcome:
            stack.outcome, stack.unmet, stack.culprit = SLOWED, unmet, culprit
        fix(program, dofs + 2 * level, dofs + 2 * level + 2, stack.tolerance)

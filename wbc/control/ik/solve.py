"""`solve_ik`: check the input, search, and say how it went."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wbc.arrays import Vector, as_array
from wbc.collision.obstacles import Obstacles
from wbc.control.ik.copies import fresh_copies
from wbc.control.ik.descent import Descent, Pose
from wbc.control.ik.robots import idle_states, within_ranges
from wbc.control.ik.search import search
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.tasks.roster import Roster
from wbc.tasks.state import State, check_scene
from wbc.tasks.task import Task

_PRESSED = 10.0  # Tolerances within which a margin counts as being in the way.
_TELLING = 0.05  # Of the strongest joint's effect on an error. A weaker joint's stop is no cause.


@dataclass(frozen=True, eq=False)
class IkResult:
    """What `solve_ik` found. It is true if it is a success.

    - q: the solution, or else the best attempt (nq). It is always within the joints' ranges.
    - success: whether every primary level is met, and no margin is negative.
    - reason: "solved", or else what is unmet, by how much, and what is in the way.
    - error: the norm of the primary goals' error at `q`, in m and rad.
    - iterations: the steps taken, over all attempts.
    """

    q: Vector
    success: bool
    reason: str
    error: float
    iterations: int

    def __bool__(self) -> bool:
        return self.success


def solve_ik(
    robot: Robot,
    primary: Task | Iterable[Task | Iterable[Task]],
    subtasks: Task | Iterable[Task] = (),
    *,
    q: Any = None,
    obstacles: Obstacles | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 3000,
    timeout: float | None = None,
    alternatives: int = 1,
    seed: int = 0,
) -> IkResult:
    """A configuration near `q` that meets the primary tasks, and keeps the ranges and the margins.

    The tasks are those of a `Controller`, and are left as they are. What they would hold as first
    seen, they hold as it is at `q`: a configuration or {joint: rad or m}, by default the robot's
    own. `tolerance` (m and rad) bounds the norm of each primary level's error. The search gives up
    after `max_iterations` steps or `timeout` seconds; without the latter, `seed` decides the
    result. After a solution far from `q`, it makes `alternatives` more attempts at a nearer one.
    """
    began = time.monotonic()
    check_scene(robot, obstacles)
    for name, number, least in (
        ("max_iterations", max_iterations, 1),
        ("alternatives", alternatives, 0),
        ("seed", seed, 0),
    ):
        if not isinstance(number, int | np.integer) or number < least:
            raise WbcError(f"{name} must be a whole number, {least} or more, not {number!r}.")
    idle = idle_states(robot, obstacles)
    try:
        state = idle.pop()
    except IndexError:
        state = State(robot, obstacles)
    roster = Roster(robot, fresh_copies(primary, state), fresh_copies(subtasks, state))
    table = roster.table(state)
    state.update(robot.configuration(q) if q is None or isinstance(q, Mapping) else q)
    # The tasks take up what they hold. No tick begins, so no filter delays a target.
    table.update([update for block in table.blocks for update in block.updates])
    descent = Descent(table, within_ranges(robot, state.q), _positive(tolerance, "tolerance"))
    if timeout is not None:
        descent.deadline = began + _positive(timeout, "timeout")

    best, attempts = search(descent, int(seed), max_iterations, alternatives)
    best = descent.visit(best.q)
    success = descent.is_met(best)
    reason = "solved" if success else f"{_fault(descent, best)} (best of {attempts} attempts)"
    error = math.hypot(*table.value[descent.goals].tolist())
    idle.append(state)
    return IkResult(within_ranges(robot, best.q), success, reason, error, descent.steps)


def _positive(given: Any, what: str) -> float:
    number = given if type(given) is float else float(as_array(given, (), what))
    if not 0.0 < number < math.inf:
        raise WbcError(f"{what} must be finite and above zero, not {given!r}.")
    return number


def _fault(descent: Descent, pose: Pose) -> str:
    """The first level that is not met, and what holds it up. The table is at `pose`."""
    table, levels = descent.table, descent.levels
    level = next(level for level, error in enumerate(pose.error) if error)
    rows, margins = descent.rows[level], descent.rows[0]
    off = np.abs(table.value[rows]) if level else -table.value[rows]
    worst = table.entries[rows[off.argmax()]]
    amount = f"{off.max():.3g} {worst.row.unit}".strip()
    if level == 0:
        return f"blocked: {worst.name} is violated by {amount}"
    joints, near = table.state.joints[levels.free], _PRESSED * levels.tolerance
    pull = np.bincount(levels.column, -table.value[rows] @ table.jacobian[rows] * levels.ratio)
    most = np.linalg.norm(table.value[rows]) * np.linalg.norm(table.jacobian[rows], axis=0).max()
    room = np.where(pull > 0.0, levels.upper - joints, joints - levels.lower)
    causes = [table.entries[row].name for row in margins if table.value[row] < near]
    stopped = levels.free[(room < levels.tolerance) & (np.abs(pull) > _TELLING * most)]
    causes += [f"{table.state.robot.dof_names[dof]} position" for dof in stopped]
    if causes:
        return f"blocked: {worst.name} is off by {amount}, at {', '.join(causes)}"
    return f"unreachable: {worst.name} is off by {amount}"

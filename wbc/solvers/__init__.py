"""Turn a primary task, subtasks and a merging matrix into a velocity. Arrays only."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector, as_array
from wbc.errors import WbcError, look_up
from wbc.parameters import chosen, is_built_in
from wbc.solvers.drivers import BUILT_IN
from wbc.solvers.hierarchy import AnalyticSolver, HierarchicalSolver
from wbc.solvers.laws import FASTEST_UNDAMPED, WEAKEST_UNDAMPED, Blend
from wbc.solvers.problem import ask
from wbc.solvers.stack import LARGEST, Memory, Stack, factor, stack_of

SOLVERS: dict[str, Any] = {"qp": HierarchicalSolver, "analytic": AnalyticSolver}


def create_solver(name: str, /, **options: Any) -> Any:
    """Build the solver "qp" (damping, qp_solver) or "analytic" (damping)."""
    return SOLVERS[look_up(name, SOLVERS, "solver")](**options)


def as_solver(choice: Any) -> tuple[Any, Callable[[Stack], None]]:
    """The chosen solver, and what runs it. Only a built-in one, unchanged, sees the stack."""
    own = chosen(choice, SOLVERS, "solver", "solve(problem)")
    return own, own.run if is_built_in(own, SOLVERS.values(), "solve") else partial(ask, own)


def as_gamma(given: Any) -> float:
    """The sum of a full row of A, checked."""
    if not 1e-3 <= (given if type(given) is float else as_array(given, (), "gamma")) <= 1.0:
        raise WbcError(f"gamma must lie between 0.001 and 1, not {given!r}.")
    return float(given)


def resolve(
    J1: Any,
    x1: Any,
    J_sub: Any,
    x_sub: Any,
    A: Any,
    solver: Any = "qp",
    *,
    qp_solver: str = BUILT_IN,
    damping: float = 0.0,
    lower: Any = None,
    upper: Any = None,
    gamma: float | None = None,
    blend: Blend | None = None,
) -> Vector:
    """The velocity (n) that serves `J1 v = x1` first, and then `A J_sub v = A x_sub`.

    `J1` is m x n, `J_sub` is l x n and `A` is slots x l, in any consistent units. `lower` and
    `upper` bound the velocity under "qp"; "analytic" enforces no bounds. `gamma` matters only
    with damping: by default it is the sum that A's rows share, or else 0.8. Pass
    `blend=scheduler.blend` to get the adaptive scheduler's smooth hand-overs; without it, the rows
    are merged as in the paper. A failed solve raises `WbcError`.
    """
    primary = as_array(J1, (None, None), "J1")
    count, dofs = primary.shape
    subtasks, demand = _optional(J_sub, (None, dofs), "J_sub"), as_array(x1, (count,), "x1")
    wanted = _optional(x_sub, (len(subtasks),), "x_sub")
    merging = _optional(A, (None, len(subtasks)), "A")
    parts = (primary, subtasks, demand, wanted, merging)
    if max(np.abs(part).max(initial=0.0) for part in parts) > LARGEST:
        raise WbcError(f"An entry is over {LARGEST:g} and would overflow. Use ordinary units.")
    low, high = _bound(lower, -np.inf, dofs, "lower"), _bound(upper, np.inf, dofs, "upper")
    if (crossed := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        raise WbcError(f"No velocity lies between lower and upper at index {crossed.argmax()}.")
    if isinstance(solver, str):
        library = {"qp_solver": qp_solver} if look_up(solver, SOLVERS, "solver") == "qp" else {}
        solver = create_solver(solver, damping=damping, **library)

    stack = stack_of(Memory((dofs, dofs + 2, 4)), 1, count, 1, 0, len(subtasks))
    rows, demands = stack.program.rows[:, :dofs], stack.demands
    stack.edges[:] = stack.primary.start, stack.primary.stop
    # Bounds are all the geometry that there is here, so the primary task makes the best of them.
    demands.lower[:], demands.upper[:] = demands.lower_wall[:], demands.upper_wall[:] = low, high
    rows[stack.primary], demands.wanted[stack.primary] = primary, _within_reason(primary, demand)
    rows[stack.subtasks], demands.wanted[stack.subtasks] = subtasks, wanted
    demands.length[stack.subtasks] = np.maximum(np.linalg.norm(subtasks, axis=1), 1e-9)
    stack.gamma = _shared_sum(merging) if gamma is None else as_gamma(gamma)
    demands.rank[:], stack.is_shared = range(len(subtasks)), blend is not None
    stack.merging, stack.floor, stack.tolerance, stack.memory.cost[:] = merging, 0.0, 1e-11, 1.0
    demands.weight[:] = demands.engagement[:] = demands.presence[:] = stack.program.ease[:] = 1.0
    if blend is not None:
        if not isinstance(blend, Blend) or np.shape(blend.engagement) != wanted.shape:
            raise WbcError("blend must be the `blend` of the adaptive scheduler that returned A.")
        demands.engagement[:] = as_array(blend.engagement, wanted.shape, "blend").clip(0.0, 1.0)
    factor(stack)
    as_solver(solver)[1](stack)
    if stack.failure:
        raise WbcError(stack.failure)
    return as_array(stack.velocity, (dofs,), "The solved velocity")


def _within_reason(rows: Matrix, demand: Vector) -> Vector:
    """What can be had of `demand`, less in directions where that would take an absurd speed."""
    left, sigma, _ = np.linalg.svd(rows, full_matrices=False)
    weakest = min(float(np.linalg.norm(demand)) / FASTEST_UNDAMPED, WEAKEST_UNDAMPED)
    return left @ (demand @ left * np.minimum(sigma / max(weakest, 1e-5), 1.0) ** 2)


def _optional(values: Any, shape: tuple[int | None, ...], what: str) -> Any:
    is_empty = values is None or (isinstance(values, list) and not values)
    return as_array(np.zeros((0, *shape[1:])) if is_empty else values, shape, what)  # type: ignore[arg-type]


def _shared_sum(merging: Matrix) -> float:
    sums = merging.sum(axis=1)[merging.sum(axis=1) != 0.0]
    shared = sums.size > 0 and np.ptp(sums) < 1e-9 and 0.5 - 1e-9 <= sums[0] <= 1.0 + 1e-9
    return float(sums[0]) if shared else 0.8


def _bound(values: Any, default: float, dofs: int, what: str) -> Vector:
    given = default if values is None else values
    return as_array([given] * dofs if np.isscalar(given) else given, (dofs,), what, infinite=True)

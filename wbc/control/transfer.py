"""The two kernels that carry a tick's numbers into the problem and out of it, one call each."""

import math

from wbc.arrays import Indices, Matrix, Vector
from wbc.control.demands import (
    first_unusable,
    fold,
    gather_guards,
    gather_primary,
    gather_subtasks,
    shortfall,
)
from wbc.control.limits import velocity_window
from wbc.control.steadiness import update_calm
from wbc.kernel import kernel


@kernel
def gather(
    jacobian: Matrix,
    folded: Matrix,
    value: Vector,
    drift: Vector,
    tuning: Matrix,
    limits: Matrix,
    free: Indices,
    column: Indices,
    ratio: Vector,
    acceleration: Vector,
    joints: Vector,
    previous: Vector,
    primary: Indices,
    subtasks: Indices,
    guards: Indices,
    primary_end: int,
    lower: Vector,
    upper: Vector,
    primary_rows: Matrix,
    primary_demand: Vector,
    subtask_rows: Matrix,
    demand: Vector,
    status: Vector,
    engagement: Vector,
    guard_rows: Matrix,
    bound: Vector,
    dt: float,
) -> float:
    """Fill the problem. Returns the primary error, or -1 - the first row that is unusable."""
    unusable = first_unusable(jacobian, value, drift)
    if unusable >= 0:
        return -1.0 - unusable
    if free.size < ratio.size:
        fold(jacobian, column, ratio, folded)
    velocity_window(limits, free, joints, previous, dt, lower, upper)
    gather_subtasks(
        folded, value, drift, tuning, subtasks, acceleration, dt, subtask_rows, demand, status,
        engagement,
    )  # fmt: skip
    gather_guards(
        folded, value, drift, tuning, guards, primary_end, acceleration, dt, guard_rows, bound
    )
    return gather_primary(
        folded, value, drift, tuning, primary, acceleration, dt, primary_rows, primary_demand
    )


@kernel
def accept(
    primary_rows: Matrix,
    primary_demand: Vector,
    subtask_rows: Matrix,
    demand: Vector,
    guard_rows: Matrix,
    bound: Vector,
    value: Vector,
    joints: Vector,
    column: Indices,
    ratio: Vector,
    record: Vector,
    velocity: Vector,
    memory: Vector,
    solved: Vector,
    dt: float,
) -> float:
    """Expand `solved` to every DOF, and write the first six parts of the record, in order.

    Returns the next tick's calm, or -1 if `solved` is not finite.
    """
    for k in range(solved.size):
        if not math.isfinite(solved[k]):
            return -1.0
    for dof in range(velocity.size):
        velocity[dof] = ratio[dof] * solved[column[dof]] if ratio[dof] != 0.0 else 0.0
    start = solved.size
    for rows, wanted in (
        (primary_rows, primary_demand),
        (subtask_rows, demand),
        (guard_rows, bound),
    ):
        shortfall(rows, wanted, solved, record[start:])
        start += wanted.size
    for values in (value, joints):
        for k in range(values.size):
            record[start + k] = values[k]
        start += values.size
    primary_shortfall = record[solved.size : solved.size + primary_demand.size]
    calm = update_calm(solved, record, primary_shortfall, dt, memory)
    for k in range(solved.size):
        record[k] = solved[k]
    return calm

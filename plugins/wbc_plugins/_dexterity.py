"""Yoshikawa's manipulability w = sqrt(det(J J')) of a frame, and its gradient."""

import math
from collections.abc import Sequence

import numpy as np

from wbc import State, WbcError
from wbc.toolkit import IndexMatrix, Matrix, Vector, kernel
from wbc_plugins._axes import axis_mask
from wbc_plugins._chain import SIGNS, locate, pack_chain, twist
from wbc_plugins._vectors import add, cross, dot, store, triple

_FLOOR = 1e-10  # Added to the diagonal of J J', so that ln(w) stays finite at a singularity.


class Dexterity:
    """J has the rows in `axes`, and a column for each one-DOF joint from reference to frame."""

    def __init__(
        self, state: State, frame: str, reference: str | None, axes: Sequence[str], tool: Matrix
    ) -> None:
        robot = state.robot
        self._chain = pack_chain(robot, frame, reference, tool)
        signs = self._chain[SIGNS:]
        # Up the reference's branch, then down the frame's: one serial chain.
        dofs = np.concatenate([np.flatnonzero(signs < 0)[::-1], np.flatnonzero(signs > 0)])
        counted = robot.q_index[dofs] >= 0
        self.joints = [robot.dof_names[dof] for dof in dofs[counted]]
        if len(self.joints) < len(axes):
            raise WbcError(
                f"{frame!r} is moved by {len(self.joints)} joints, so it is always singular in "
                f"{len(axes)} axes. List fewer axes, or choose a frame further out."
            )
        self._links = np.column_stack([dofs, counted]).astype(np.int64)
        self._mask = axis_mask(axes)
        self._work = np.zeros((2 * len(dofs) + 6, 6))

    def measure(self, state: State, gradient: Vector) -> float:
        """Return ln(w), and write its derivative for each DOF of the chain into `gradient` (nv)."""
        return _log_manipulability(
            state.placements,
            state.motions,
            self._chain,
            self._links,
            self._mask,
            self._work,
            gradient,
        )


@kernel
def _solve_gram(gram: Matrix, vectors: Matrix) -> float:
    """Replace each row x of `vectors` by inv(gram) x. Returns half of ln(det(gram))."""
    size, root = gram.shape[0], 1.0
    for i in range(size):
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= gram[i, k] * gram[j, k]
            gram[i, j] = math.sqrt(max(rest, _FLOOR)) if i == j else rest / gram[j, j]
        root *= gram[i, i]
    for n in range(vectors.shape[0]):
        for i in range(size):
            for k in range(i):
                vectors[n, i] -= gram[i, k] * vectors[n, k]
            vectors[n, i] /= gram[i, i]
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                vectors[n, i] -= gram[k, i] * vectors[n, k]
            vectors[n, i] /= gram[i, i]
    return math.log(root)


@kernel
def _log_manipulability(
    placements: Matrix,
    motions: Matrix,
    chain: Vector,
    links: IndexMatrix,
    mask: int,
    work: Matrix,
    gradient: Vector,
) -> float:
    count = links.shape[0]
    columns, duals, gram = work[:count], work[count : 2 * count], work[2 * count :]
    view = locate(placements, chain)[2]
    for n in range(count):
        linear, angular = twist(motions, links[n, 0], chain[SIGNS + links[n, 0]], view)
        store(columns[n], 0, linear)
        store(columns[n], 3, angular)
        for i in range(6):
            duals[n, i] = columns[n, i] * links[n, 1] * (mask >> i & 1)
    for i in range(6):
        for j in range(i + 1):
            gram[i, j] = 0.0
            for n in range(count):
                gram[i, j] += duals[n, i] * duals[n, j]
        gram[i, i] += _FLOOR if mask >> i & 1 else 1.0
    log_measure = _solve_gram(gram, duals)

    # d ln(w) = sum of dual . d(column). A joint turns its own column and those after it, and
    # moves the point about which those before it act.
    turned = moved = (0.0, 0.0, 0.0)
    for n in range(count - 1, -1, -1):
        turned = add(turned, cross(triple(columns[n], 0), triple(duals[n], 0)))
        turned = add(turned, cross(triple(columns[n], 3), triple(duals[n], 3)))
        gradient[links[n, 0]] = dot(triple(columns[n], 3), turned)
    for n in range(count):
        gradient[links[n, 0]] += dot(triple(columns[n], 0), moved)
        moved = add(moved, cross(triple(duals[n], 0), triple(columns[n], 3)))
    return log_measure

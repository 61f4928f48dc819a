"""Whether a configuration is a good one to work in: closed, clear of itself and dexterous."""

from typing import Any

import numpy as np
import pinocchio as pin

from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import Pair
from wbc.collision.pairs import self_pairs
from wbc.collision.scenes import CoalScene
from wbc.collision.survey import CLEAR, survey
from wbc.robot.configurations import joint_values
from wbc.robot.frames import support
from wbc.robot.robot import Robot
from wbc.robot.sampling import random_configuration
from wbc.tasks.loops import loop_tasks
from wbc.tasks.rows import Rows
from wbc.tasks.state import State

_SAMPLES = 40  # Configurations that show how dexterous the frame can be.
_NO_RANK = 1e-3  # A singular value below this share of the largest comes from rounded axes.
_CLOSED = 1e-5  # m or rad by which a loop may gape: positions are written to six decimals.
_MOST_NEWTON_STEPS = 50
_LONGEST_STEP = 0.3  # rad or m, so that closing a loop does not jump to its other branch.


class Soundness:
    """Measures for the frame `frame`. `free` lists the DOFs that a start may set.

    Without `has_shapes`, every configuration is clear.
    """

    def __init__(self, robot: Robot, frame: str, has_shapes: bool) -> None:
        self._robot, self._frame, self._state = robot, frame, State(robot)
        dofs = np.arange(robot.nv)
        is_free = (robot.leader == dofs) & (robot.q_index >= 0) & (robot.upper > robot.lower)
        self.free = np.setdiff1d(dofs[is_free], robot.base_dofs)
        self._coupling = (robot.ratio[:, None] * np.eye(robot.nv)[robot.leader])[:, self.free]
        self._loops = []
        for task in loop_tasks(robot):
            count = len(task.setup(self._state))
            rows = Rows(np.zeros((count, robot.nv)), np.zeros(count), np.zeros(count))
            self._loops.append((task, rows))
        self._set_pairs(has_shapes)
        drawn = (self.closed(random_configuration(robot, seed)) for seed in range(_SAMPLES))
        spectra = [self._spectra(q) for q in drawn if q is not None]
        self._best = np.max(spectra, axis=0) if spectra else np.zeros((2, 6))

    def moved(self, q: Vector, step: Vector) -> Vector:
        """`q` after a `step` of the free DOFs, within their limits, with their followers."""
        robot, values = self._robot, self.values(q)
        reached = np.clip(values + step, robot.lower[self.free], robot.upper[self.free])
        return robot.integrate(q, self._coupling @ (reached - values), 1.0)

    def values(self, q: Vector) -> Vector:
        """The positions of the free DOFs."""
        return joint_values(self._robot, q)[self.free]

    def closed(self, q: Vector) -> Vector | None:
        """A configuration near `q` in which every loop is closed, or None if none is found."""
        for _ in range(_MOST_NEWTON_STEPS):
            error, jacobian = self._loop_rows(q)
            if not (np.abs(error) > _CLOSED).any():
                return q
            step = np.linalg.lstsq(jacobian, -error, rcond=_NO_RANK)[0]
            q = self.moved(q, step / max(np.abs(step).max(initial=0.0) / _LONGEST_STEP, 1.0))
        return None

    def dexterity(self, q: Vector) -> float:
        """The frame's weakest direction of motion, as a share of the best that it gets: 0 to 1."""
        counts = self._best > np.maximum(_NO_RANK * self._best[:, :1], 1e-9)
        return float(np.min(self._spectra(q)[counts] / self._best[counts], initial=1.0))

    def crowding(self, q: Vector) -> dict[Pair, tuple[float, bool]]:
        """{pair that is too close: (by how many metres, whether the judge calls it contact)}."""
        scene, robot = self._scene, self._robot
        pin.updateGeometryPlacements(robot.model, self._state.data, scene.model, scene.data, q)
        axes, (first, second) = scene.poses[:, :9].reshape(-1, 3, 3), scene.pairs.T
        centres = scene.poses[:, 9:] + np.einsum("ij,ijk->ik", self._balls[:, :3], axes)
        least = np.linalg.norm(centres[first] - centres[second], axis=1)
        least -= self._balls[first, 3] + self._balls[second, 3]
        gaps = ((k, scene.distance(k)) for k in np.flatnonzero(least < self._wanted).tolist())
        return {
            self._pairs[k]: (self._wanted[k] - gap, gap < self._contact[k])
            for k, gap in gaps
            if gap < self._wanted[k]
        }

    def lowest(self, q: Vector) -> float:
        """The height, in m, of the lowest of the frame and the joints that lead to it."""
        self._state.update(q)
        chain = list(self._robot.model.supports[self._robot.frame(self._frame).joint])[1:]
        return float(min(self._state.position(self._frame)[2], *self._state.placements[chain, 11]))

    def between(self, first: int, second: int = 0) -> Any:
        """Which of the free DOFs move joint `first` against joint `second`."""
        moves = support(self._robot.model, first) - support(self._robot.model, second)
        return np.abs(moves) @ np.abs(self._coupling) > 0

    def _set_pairs(self, has_shapes: bool) -> None:
        robot = self._robot
        found = [each for each in survey(robot) if not each.is_built_in] if has_shapes else []
        guards = {pair[:2]: CLEAR * pair.scale for pair in self_pairs(robot)} if found else {}
        self._pairs = [each.pair for each in found]
        self._contact = [-each.slack for each in found]
        self._wanted = np.array([guards.get(each.pair[:2], -each.slack) for each in found])
        self._scene = CoalScene(self._pairs)
        self._balls = np.zeros((len(self._scene.bodies), 4))
        for ball, body in zip(self._balls, self._scene.bodies, strict=True):
            body.geometry.computeLocalAABB()
            ball[:] = *body.geometry.aabb_center, body.geometry.aabb_radius

    def _loop_rows(self, q: Vector) -> tuple[Vector, Matrix]:
        self._state.update(q)
        values, jacobians = [np.zeros(0)], [np.zeros((0, self._robot.nv))]
        for task, rows in self._loops:
            task.update(self._state, rows)
            values.append(rows.value)
            jacobians.append(rows.jacobian)
        return np.concatenate(values), np.vstack(jacobians) @ self._coupling

    def _spectra(self, q: Vector) -> Matrix:
        """The singular values (2 x 6) for the frame's position, and for its whole pose."""
        loops = self._loop_rows(q)[1]
        jacobian = self._state.jacobian(self._frame) @ self._coupling
        if loops.size:
            jacobian = jacobian - jacobian @ np.linalg.pinv(loops, _NO_RANK) @ loops
        spectra = np.zeros((2, 6))
        for spectrum, rows in zip(spectra, (jacobian[:3], jacobian), strict=True):
            sizes = np.linalg.svd(rows, compute_uv=False) if rows.size else np.zeros(0)
            spectrum[: sizes.size] = sizes
        return spectra

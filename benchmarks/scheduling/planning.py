"""Optimise a whole episode's trajectory at once, knowing how every obstacle will move."""

from collections.abc import Iterator

import numpy as np
import pinocchio as pin
from scipy import sparse
from scipy.linalg import solveh_banded

from benchmarks.scheduling.gauges import Gaps, Goals
from benchmarks.scheduling.scenarios import joint_ranges
from wbc import State
from wbc.arrays import Matrix, Vector
from wbc.collision.bodies import moving_bodies
from wbc.collision.pairs import self_pairs
from wbc.control.joints import accelerations
from wbc.scenario import Scenario

KNOT = 0.1  # s between two poses of a plan.

# What a plan keeps in hand, since it is only checked at its knots.
_OBSTACLE_ROOM, _SELF_ROOM, _JOINT_ROOM = 0.02, 0.008, 0.02  # m, m, and rad or m
_LIMIT_SHARE = 0.85  # Of the speed and acceleration limits.

# Weights, each per SI unit of its residual. Only the hard ones may decide, so the rest are faint.
_PRIMARY, _GAP, _RANGE, _SPEED, _EXCESS = 100.0, 30.0, 30.0, 30.0, 1.0
_EFFORT, _WHIM = 0.02, 0.5  # Of any speed and acceleration, and of missing a restart's detour.

_RESTING = 2  # Knots that stay at the first pose, so that a plan starts at rest.
_FIRST_DAMPING, _MOST_DAMPING = 0.1, 1e4  # Levenberg-Marquardt's. At the second it has stalled.
_STALLED = 0.995  # A step that leaves this share of the cost is the last.
_DETOUR_STEPS, _STEPS = 8, 40  # Gauss-Newton steps: the first find a start, the rest converge.
_DETOUR_POINTS, _DETOUR_SIZE = 3, 0.7  # Random poses along a detour, and their spread in rad or m.


class Planner:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._robot = scenario, (robot := scenario.robot)
        self._state = state = State(robot)
        scenario.add_obstacles(state.obstacles)
        shapes = scenario.settings.requirements.shapes
        self._goals = Goals(scenario, state)
        self._gaps = (
            (Gaps(state, moving_bodies(robot, shapes)), _OBSTACLE_ROOM),
            (Gaps(state, pairs=self_pairs(robot, shapes)), _SELF_ROOM),
        )
        lower, upper = joint_ranges(scenario)
        self._lower, self._upper = lower + _JOINT_ROOM, upper - _JOINT_ROOM
        self._acceleration = accelerations(robot, scenario.settings.acceleration_limit)
        self._knots = knots = round(scenario.settings.simulation.duration / KNOT) + _RESTING
        steps = sparse.diags([-1.0, 1.0], [0, 1], (knots - 2, knots - 1)) / KNOT
        self._differences = sparse.kron(steps, sparse.eye(robot.nv), "csr")

    def plans(self, restarts: int) -> Iterator[Matrix]:
        """Poses at each knot, of plans that are clear there. Each restart begins with a detour."""
        random, start = np.random.default_rng(self._scenario.seed), self._scenario.initial_q
        for restart in range(restarts):
            points = random.normal(0.0, _DETOUR_SIZE, (_DETOUR_POINTS + 1, self._robot.nv))
            points[0], places = 0.0, np.linspace(0, _DETOUR_POINTS, self._knots)
            offsets = np.array([np.interp(places, range(len(points)), dof) for dof in points.T]).T
            resting = np.tile(start, (self._knots, 1))
            detour = self._moved(resting, offsets * bool(restart))
            plan = self._descend(self._descend(resting, _DETOUR_STEPS, detour), _STEPS)
            if self._is_clear(plan):
                yield plan

    def _moved(self, plan: Matrix, steps: Matrix) -> Matrix:
        model = self._robot.model
        return np.array(
            [pin.integrate(model, q, step) for q, step in zip(plan, steps, strict=True)]
        )

    def _descend(self, plan: Matrix, steps: int, detour: Matrix | None = None) -> Matrix:
        nv, damping = self._robot.nv, _FIRST_DAMPING
        residual, jacobian = self._linearise(plan, detour)
        for _ in range(steps):
            free = jacobian[:, _RESTING * nv :]
            hessian = sparse.tril(free.T @ free, format="coo")
            bands = np.zeros((3 * nv, free.shape[1]))  # An acceleration ties three knots.
            bands[hessian.row - hessian.col, hessian.col] = hessian.data
            bands[0] += damping
            step = solveh_banded(bands, -(free.T @ residual), lower=True).reshape(-1, nv)
            trial = self._moved(plan, np.pad(step, ((_RESTING, 0), (0, 0))))
            found = self._linearise(trial, detour)
            share = (found[0] @ found[0]) / (residual @ residual)
            if share < 1.0:
                plan, (residual, jacobian), damping = trial, found, damping / 3.0
            else:
                damping *= 10.0
            if _STALLED < share < 1.0 or damping > _MOST_DAMPING:
                break
        return plan

    def _visit(self, plan: Matrix) -> Iterator[int]:
        """Put the robot and the obstacles at each knot in turn."""
        for knot, q in enumerate(plan):
            self._state.time = knot * KNOT
            self._state.update(q)
            self._scenario.move_obstacles(self._state.obstacles, knot * KNOT)
            yield knot

    def _is_clear(self, plan: Matrix) -> bool:
        return all(
            gaps.measure(0.0, room).value.min(initial=1.0) > 0.0
            for _ in self._visit(plan)
            for gaps, room in self._gaps
        )

    def _linearise(self, plan: Matrix, detour: Matrix | None) -> tuple[Vector, sparse.csr_matrix]:
        """With a `detour` the plan is drawn towards that, and is blind to the obstacles."""
        model, eye, values, blocks = self._robot.model, np.eye(self._robot.nv), [], []
        for knot in self._visit(plan):
            goals, joints = self._goals.measure(), self._state.joints
            beyond = joints - np.clip(joints, self._lower, self._upper)
            terms = [(_PRIMARY, goals.value, goals.jacobian)]
            terms.append((_RANGE, beyond[beyond != 0.0], eye[beyond != 0.0]))
            if detour is not None:
                terms.append((_WHIM, pin.difference(model, detour[knot], plan[knot]), eye))
            for gaps, room in self._gaps[detour is not None :]:
                rows = gaps.measure(room, room)
                terms.append((_GAP, rows.value[rows.value < 0.0], rows.jacobian[rows.value < 0.0]))
            values += [weight * value for weight, value, _ in terms]
            blocks.append(np.vstack([weight * jacobian for weight, _, jacobian in terms]))
        jacobians = [sparse.block_diag(blocks, "csr")]
        velocity, slope = self._velocities(plan)
        for rate, jacobian, limit, weight in (
            (velocity, slope, self._robot.speed, _SPEED),
            (self._differences @ velocity, self._differences @ slope, self._acceleration, _EXCESS),
        ):
            # A differential drive's sideways speed has a limit of zero.
            most = _LIMIT_SHARE * np.resize(limit, len(rate))
            over = np.abs(rate) >= most
            values += [_EFFORT * rate, weight * (rate - np.clip(rate, -most, most))[over]]
            jacobians += [_EFFORT * jacobian, weight * jacobian[over]]
        return np.concatenate(values), sparse.vstack(jacobians, "csr")

    def _velocities(self, plan: Matrix) -> tuple[Vector, sparse.csr_matrix]:
        """From each knot to the next, flattened, and their Jacobian."""
        model, legs = self._robot.model, np.arange(len(plan) - 1)
        velocity = np.concatenate([pin.difference(model, *plan[k : k + 2]) for k in legs])
        blocks = np.concatenate([pin.dDifference(model, *plan[k : k + 2]) for k in legs])
        layout = np.column_stack([legs, legs + 1]).ravel(), 2 * np.arange(len(plan))
        slope = sparse.bsr_matrix((blocks, *layout)).tocsr()
        slope.eliminate_zeros()
        return velocity / KNOT, slope / KNOT

"""Decide what a run violated, from the geometry, the robot's limits and the stated requirements."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wbc.arrays import Matrix, Vector
from wbc.collision.contact import SELF
from wbc.control.joints import accelerations
from wbc.robot.robot import Robot
from wbc.runs.evidence import TOLERANCE, Evidence
from wbc.scenario.schema import Requirements


def joint_positions(robot: Robot, q: Matrix) -> Matrix:
    """One position per DOF (ticks x nv). Those of a planar, floating or ball joint read zero."""
    positions = np.where(robot.q_index >= 0, q[:, robot.q_index], 0.0)
    cosines = robot.q_index[robot.continuous]
    positions[:, robot.continuous] = np.arctan2(q[:, cosines + 1], q[:, cosines])
    return positions


class Judge:
    """Weighs a run in one piece or in many, with the same result."""

    def __init__(
        self,
        robot: Robot,
        requirements: Requirements,
        thresholds: list[dict[str, Any]],
        acceleration_limit: Any,
    ) -> None:
        self._robot = robot
        self._requirements = requirements
        self._thresholds = thresholds
        self._units = robot.dof_units
        self._stops = robot.lower, robot.upper
        # The controller's limit is on the DOFs that it drives. A follower has only its own.
        stated = accelerations(robot, acceleration_limit)
        self._followers = robot.leader != np.arange(robot.nv)
        self._acceleration_limits = np.where(self._followers, robot.acceleration, stated)
        self._found: dict[tuple[str, str], dict[str, Any]] = {}
        self._severity: dict[tuple[str, str], float] = {}
        self._extremes: dict[str, float] = {}
        self._previous: Matrix | None = None
        self._squared_accelerations = 0.0
        self._failures = 0
        self.ticks = 0

    def __copy__(self) -> "Judge":
        """A judge that can weigh more without changing this one."""
        twin = object.__new__(Judge)
        vars(twin).update(vars(self))
        twin._found = {key: dict(violation) for key, violation in self._found.items()}
        twin._severity, twin._extremes = dict(self._severity), dict(self._extremes)
        return twin

    @property
    def violations(self) -> list[dict[str, Any]]:
        """One for each kind and subject, earliest first."""
        return sorted(self._found.values(), key=lambda violation: violation["time"])

    def metrics(self) -> dict[str, Any]:
        """A figure that does not apply to the run is None."""
        extremes = {name: size for name, size in self._extremes.items() if math.isfinite(size)}
        names = ("min_clearance", "min_self_clearance", "min_margin", "max_primary_error")
        changes = max(self.ticks - 1, 1) * self._robot.nv
        return {name: extremes.get(name) for name in names} | {
            "peak_acceleration": extremes.get("peak_acceleration", 0.0),
            "rms_acceleration": math.sqrt(self._squared_accelerations / changes),
        }

    def weigh(self, evidence: Evidence) -> None:
        """Judge the next stretch of ticks."""
        time = np.array(evidence.time)
        self._contacts(time, evidence)
        self._positions(time, joint_positions(self._robot, evidence.q.array()))
        self._velocities(time, np.array(evidence.dt), evidence.velocity.array())
        self._primary(time, np.array(evidence.primary_error))
        if evidence.first_failure:
            self._failures += evidence.failures
            when, reason = evidence.first_failure
            violation = self.note("failed_solve", "solver", when, f"A solve failed: {reason}")
            violation["worst"] = self._failures
        self.ticks += len(time)

    def note(self, kind: str, subject: str, time: float, text: str) -> dict[str, Any]:
        """Enter a violation, unless it is already known."""
        violation = {"kind": kind, "subject": subject, "time": time, "worst": 0.0, "text": text}
        return self._found.setdefault((kind, subject), violation)

    def _contacts(self, time: Vector, evidence: Evidence) -> None:
        names, clearances = evidence.clearances.names(), evidence.clearances.array()
        is_self = np.array([name == SELF for name in names], dtype=bool)
        self._keep("min_clearance", np.fmin, clearances[:, ~is_self])
        self._keep("min_self_clearance", np.fmin, clearances[:, is_self])
        wanted = self._requirements.clearance

        def words(column: int, worst: float) -> str:
            bodies = evidence.bodies[names[column]]
            if worst < 0:
                return f"Collision: {bodies} overlapped, by up to {-1000 * worst:.3g} mm."
            return f"{bodies} came within {worst:.3g} m, where {wanted:g} m is required."

        for kind, excess in (
            ("collision", np.where(is_self, 0.0, wanted - clearances)),
            ("self_collision", np.where(is_self, -clearances, 0.0)),
        ):
            self._check(kind, names, time, excess, clearances, words)

    def _positions(self, time: Vector, positions: Matrix) -> None:
        robot, stated = self._robot, self._thresholds
        every = range(robot.nv)
        self._range("position_limit", robot.dof_names, time, positions, every, *self._stops)
        if not stated:
            return
        dofs = [robot.dof(threshold["joint"]) for threshold in stated]
        lower = [-np.inf if entry["lower"] is None else entry["lower"] for entry in stated]
        upper = [np.inf if entry["upper"] is None else entry["upper"] for entry in stated]
        watched = positions[:, dofs]
        for column, dof in enumerate(dofs):
            middle = (lower[column] + upper[column]) / 2
            if robot.continuous[dof] and math.isfinite(middle):  # The range may span +-pi.
                watched[:, column] -= math.tau * np.round((watched[:, column] - middle) / math.tau)
        names = [threshold["name"] for threshold in stated]
        self._range("threshold", names, time, watched, dofs, lower, upper)

    def _range(
        self,
        kind: str,
        names: Sequence[str],
        time: Vector,
        positions: Matrix,
        dofs: Sequence[int],
        lower: Any,
        upper: Any,
    ) -> None:
        excess = np.maximum(lower - positions, positions - upper)
        self._keep("min_margin", np.fmin, -excess)

        def words(column: int, worst: float) -> str:
            joint, unit = self._robot.dof_names[dofs[column]], self._units[dofs[column]]
            bound = lower[column] if worst < lower[column] else upper[column]
            passed = f"{joint} passed its {kind.replace('_', ' ')} of {bound:.4g} {unit}"
            return f"{passed}, by up to {abs(worst - bound):.3g} {unit}."

        self._check(kind, names, time, excess, positions, words)

    def _velocities(self, time: Vector, dt: Vector, velocity: Matrix) -> None:
        robot = self._robot
        self._size("speed_limit", time, velocity, robot.speed, "/s")
        if self._followers.any():
            slip = (velocity - robot.ratio * velocity[:, robot.leader]) * self._followers
            self._size("mimic_slip", time, slip, np.zeros(robot.nv), "/s")
        previous = self._previous
        if previous is None:  # A run starts at rest, unless its recording began under way.
            previous = velocity[:1] * (time[0] > 0.0)
        acceleration = np.diff(velocity, axis=0, prepend=previous) / dt[:, None]
        self._size("acceleration_limit", time, acceleration, self._acceleration_limits, "/s^2")
        between_commands = acceleration[0 if self.ticks else 1 :]
        self._keep("peak_acceleration", np.fmax, np.abs(between_commands))
        self._squared_accelerations += float(np.square(between_commands).sum())
        self._previous = velocity[-1:]

    def _size(self, kind: str, time: Vector, rates: Matrix, limits: Vector, per: str) -> None:
        names, sizes = self._robot.dof_names, np.abs(rates)

        def words(dof: int, worst: float) -> str:
            unit = self._units[dof] + per
            if kind == "mimic_slip":
                return f"{names[dof]} left the joint that it mimics, at up to {worst:.3g} {unit}."
            passed = f"{names[dof]} passed its {kind.replace('_', ' ')} of {limits[dof]:.4g} {unit}"
            return f"{passed}, and reached {worst:.4g} {unit}."

        self._check(kind, names, time, sizes - limits, sizes, words)

    def _primary(self, time: Vector, error: Vector) -> None:
        settled = self._requirements.is_settled(time)
        errors, allowed = error[settled, None], self._requirements.primary_error
        self._keep("max_primary_error", np.fmax, errors)

        def words(_: int, worst: float) -> str:
            return f"The primary error reached {worst:.3g}, where {allowed:g} is allowed."

        if allowed is not None:
            # The bound may itself be as small as the tolerance, so it gets none.
            excess = errors - allowed + TOLERANCE
            self._check("primary_error", ["primary"], time[settled], excess, errors, words)

    def _check(
        self,
        kind: str,
        subjects: Sequence[str],
        time: Vector,
        excess: Matrix,
        values: Matrix,
        words: Callable[[int, float], str],
    ) -> None:
        """Note each column whose `excess` over its bound is ever positive."""
        broken = excess > TOLERANCE
        if not broken.any():
            return
        for column in np.flatnonzero(broken.any(axis=0)).tolist():
            subject, peak = subjects[column], np.nanargmax(excess[:, column])
            violation = self.note(kind, subject, float(time[broken[:, column].argmax()]), "")
            if excess[peak, column] > self._severity.get((kind, subject), 0.0):
                self._severity[kind, subject] = excess[peak, column]
                worst = float(values[peak, column])
                violation.update(worst=worst, text=words(column, worst))

    def _keep(self, metric: str, extreme: np.ufunc, values: Matrix) -> None:
        so_far = self._extremes.get(metric, np.nan)
        # Adding zero turns -0.0 into 0.0.
        self._extremes[metric] = float(extreme.reduce(values, axis=None, initial=so_far)) + 0.0

"""Collect, tick by tick, the little that the judge needs. The judging happens later, in bulk."""

from array import array
from typing import Any

from wbc.collision.contact import SELF, ContactJudge
from wbc.collision.obstacles import Obstacles
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.runs.tape import Tape
from wbc.scenario.schema import Requirements

TOLERANCE = 1e-6
"""How far, in SI units, a bound may be passed before it counts as broken."""


class Evidence:
    """Ticks of any controller. Distances come from the geometry, never from the controller."""

    def __init__(self, robot: Robot, obstacles: Obstacles, requirements: Requirements) -> None:
        self._robot = robot
        self._obstacles = obstacles
        self._requirements = requirements
        self._too_close = requirements.clearance - TOLERANCE
        stated = requirements.self_collision
        self.judges_self = _has_shapes(robot) if stated is None else stated
        if stated and not robot.collision_model().ngeoms:
            raise WbcError(
                f"Robot {robot.name!r} has no collision shapes, so self_collision cannot be "
                "judged. Add shapes to its file, or drop the requirement."
            )
        self.bodies: dict[str, str] = {}
        """For each clearance that was broken, the two bodies that broke it first."""
        self._build_contacts()
        self.clear()

    def clear(self) -> None:
        """Forget the ticks that were judged."""
        self.time, self.dt, self.primary_error = array("d"), array("d"), array("d")
        self.q, self.velocity, self.residual, self.clearances = Tape(), Tape(), Tape(), Tape()
        self.first_failure: tuple[float, str] | None = None
        self.failures = 0

    def add(self, time: float, dt: float, q: Any, command: Any) -> None:
        """One tick, with the obstacles still where they were in it."""
        if self._obstacles.revision != self._revision:
            self._build_contacts()
        distances = self._distances(q)
        self.time.append(time)
        self.clearances.append(distances, self._names)
        self.q.append(q)
        self.velocity.append(command.velocity)
        self.residual.append(command.residual, command.subtask_names)
        self.primary_error.append(command.primary_error)
        self.dt.append(dt)
        if command.failure:
            self.failures += 1
            self.first_failure = self.first_failure or (time, str(command.failure))

    def trim(self, ticks: int) -> None:
        """Drop whatever follows the first `ticks`."""
        del self.time[ticks:], self.dt[ticks:], self.primary_error[ticks:]
        for tape in (self.q, self.velocity, self.residual, self.clearances):
            tape.trim(ticks)
        if self.first_failure and (not ticks or self.first_failure[0] > self.time[-1]):
            self.first_failure = None

    def _distances(self, q: Any) -> Any:
        if self._contacts is None:
            return ()
        distances = self._contacts.distances(q)
        listed = distances.tolist()
        if min(listed) < self._too_close:
            for index, name in enumerate(self._names):
                least = -TOLERANCE if name == SELF else self._too_close
                if listed[index] < least and name not in self.bodies:
                    self.bodies[name] = " and ".join(self._contacts.closest(index))
        return distances

    def _build_contacts(self) -> None:
        self._contacts: ContactJudge | None = None
        self._names: tuple[str, ...] = ()
        if self.judges_self or len(self._obstacles):
            shapes = self._requirements.shapes
            self._contacts = ContactJudge(self._robot, self._obstacles, self.judges_self, shapes)
            self._names = tuple(self._contacts.names)
        self._revision = self._obstacles.revision


def _has_shapes(robot: Robot) -> bool:
    try:
        return robot.collision_model().ngeoms > 0
    except WbcError:  # Meshes are missing, and nothing that was asked for needs them.
        return False

"""A first job for any robot: a frame, a sound pose to start from, and a point that it can reach."""

import re
from typing import Any, NamedTuple

import numpy as np

from wbc.arrays import Vector
from wbc.errors import WbcError, look_up
from wbc.robot.description import DRAWN_POSE
from wbc.robot.robot import Robot
from wbc.robot.tool_frame import guess_tool
from wbc.scenario.soundness import Soundness
from wbc.tasks.state import State

_WORKING_POSES = ("home", "ready", "default", "half_sitting", "stand", "neutral")
# A straight arm is singular, so joints start bent. The target is where a further move puts it.
_BEND = {"rad": 0.8, "m": 0.0}
_MOVE = {"rad": 0.25, "m": 0.1}
_INSET = 0.2  # The share of a range, or of half a turn, that a chosen start leaves to each stop.
# Shares of the frame's best dexterity. The maker's own pose is given up only if it is nearly
# singular, and a pose that is searched for must do better.
_SINGULAR, _DEXTEROUS = 0.1, 0.25
_DEXTERITY_METRES = 0.1  # What all of the dexterity is worth, against a lack of clearance.
_DIP_SHARE = 0.01  # A table is only a guess, so a dip counts for little.
_HEADROOM = 0.5  # m above the highest joint, which clears any ordinary link.
_BENDS = 24  # Ways of bending that are compared.
_MOST_TRIALS = 600
_MOST_TARGETS = 40


class Starter(NamedTuple):
    """The start is the named `pose`, if any, with `initial` ({joint: rad or m}) on top.

    `target` and `overhead`, a point clear above the robot, are in metres in the world frame.
    `touching` lists the links that overlap in the best start that was found. `unjudged` says why
    the shapes cannot be looked at, or is empty.
    """

    frame: str
    pose: str | None
    initial: dict[str, float]
    target: list[float]
    overhead: list[float]
    touching: list[tuple[str, str]]
    unjudged: str
    is_singular: bool


def starter(robot: Robot, frame: str | None = None, pose: str | None = None) -> Starter:
    """Without a `frame` or a `pose`, each is guessed."""
    chosen = robot.frame(guess_tool(robot) if frame is None else frame)
    if not chosen.support.any():
        raise WbcError(f"No joint moves frame {chosen.name!r}. Choose another.")
    unjudged = _why_unjudged(robot)
    search = _Search(robot, chosen.name, not unjudged)
    names = _ranked(robot) if pose is None else [look_up(pose, robot.poses, "pose")]
    pose = next((name for name in names if search.is_sound(robot.poses[name])), None)
    if pose is not None:
        start = robot.poses[pose]
    elif names:
        pose = names[0]
        start = search.improved(robot.poses[pose])
    else:
        pose = DRAWN_POSE if DRAWN_POSE in robot.poses else None
        start = search.from_scratch(robot.configuration(pose=pose))
    measures, given = search.measures, robot.configuration(pose=pose)
    changed = zip(measures.free, measures.values(start), measures.values(given), strict=True)
    initial = {
        robot.dof_names[dof]: round(float(x), 6) for dof, x, was in changed if abs(x - was) > 1e-9
    }
    crowding = measures.crowding(start)
    touching = {(a.link, b.link): None for (a, b, _), (_, touches) in crowding.items() if touches}
    target = (search.target(start).round(4) + 0.0).tolist()
    state = State(robot)
    state.update(start)
    top = max(target[2], *state.placements[:, 11].tolist())
    overhead = [round(x, 2) for x in (*target[:2], top + _HEADROOM)]
    is_singular = measures.dexterity(start) < _SINGULAR
    return Starter(
        chosen.name, pose, initial, target, overhead, list(touching), unjudged, is_singular
    )


def _why_unjudged(robot: Robot) -> str:
    try:
        count = robot.collision_model().ngeoms
    except WbcError as error:
        return str(error)
    return robot.contacts.fault or ("" if count else "The robot has no collision shapes.")


def _ranked(robot: Robot) -> list[str]:
    """The named poses, those that a robot works from first."""

    def place(name: str) -> int:
        known = (re.search(word, name, re.IGNORECASE) for word in _WORKING_POSES)
        return next((index for index, found in enumerate(known) if found), len(_WORKING_POSES))

    return sorted(
        (name for name in robot.poses if name != DRAWN_POSE),
        key=lambda name: (place(name), "/" in name),
    )


class _Search:
    def __init__(self, robot: Robot, frame: str, has_shapes: bool) -> None:
        self._robot, self._frame = robot, frame
        self.measures = measures = Soundness(robot, frame, has_shapes)
        self._random = np.random.RandomState(0)
        self._chain = measures.between(robot.frame(frame).joint)
        self._units = [robot.dof_units[dof] for dof in measures.free]
        lower, upper = robot.lower[measures.free], robot.upper[measures.free]
        inset = _INSET * np.minimum(upper - lower, np.pi)
        self._lower, self._upper = lower + inset, upper - inset
        self._dexterity, self._floor = _DEXTEROUS, -np.inf
        self._move = np.minimum([_MOVE[unit] for unit in self._units], inset)

    def is_sound(self, q: Vector) -> bool:
        """Whether `q` will do as it is."""
        measures = self.measures
        settled = measures.closed(measures.moved(q, np.zeros(len(self._units))))
        is_kept = settled is not None and np.allclose(settled, q, rtol=0, atol=1e-9)
        return is_kept and not measures.crowding(q) and measures.dexterity(q) >= _SINGULAR

    def from_scratch(self, q: Vector) -> Vector:
        """Bend the joints that move the frame, each the better way, and improve on that."""
        measures = self.measures
        self._floor = measures.lowest(q)  # An arm that dips further would be in its table.
        bend, values = np.array([_BEND[unit] for unit in self._units]), measures.values(q)
        ways = []
        for _ in range(_BENDS):
            aim = values + bend * self._random.choice([-1.0, 1.0], bend.size)
            step = np.clip(aim, self._lower, self._upper).round(3) - values
            ways.append(self._weigh(measures.moved(q, step * self._chain)))
        best = min(ways, key=lambda way: (way[1], -measures.dexterity(way[0])))
        return self._descend(best[0])

    def improved(self, pose: Vector) -> Vector:
        """A sound start near one of the robot's own poses."""
        q = self.measures.moved(pose, np.zeros(len(self._units)))
        if self.measures.dexterity(q) >= _SINGULAR:
            self._dexterity = _SINGULAR
        return self._descend(q)

    def _descend(self, q: Vector) -> Vector:
        """Move a few of the joints that are at fault, again and again, and keep what helps."""
        measures, random = self.measures, self._random
        q, cost, culprits = self._weigh(q)
        for trial in range(_MOST_TRIALS):
            if not culprits:
                break
            dofs = np.flatnonzero(culprits[random.randint(len(culprits))])
            dofs = random.permutation(dofs)[: random.randint(1, 4)]
            # Small steps come first, so that the start stays near the pose that it came from.
            size = min(0.5 + trial / 20, 8.0) * random.rand()
            values = measures.values(q)
            aim = self._aim(values, size * self._move * random.randn(values.size))
            step = np.zeros(values.size)
            step[dofs] = (aim.round(3) - values)[dofs]
            tried = self._weigh(measures.moved(q, step))
            if tried[1] < cost - 1e-6:
                q, cost, culprits = tried
        return q

    def target(self, start: Vector) -> Vector:
        """Where the frame is after a small move that makes nothing worse on its way."""
        measures, robot = self.measures, self._robot
        known = measures.crowding(start)
        least = min(measures.dexterity(start), _SINGULAR)
        end = start
        for trial in range(_MOST_TARGETS):
            signs = self._random.choice([-1.0, 1.0], self._move.size) if trial else 1.0
            values = measures.values(start)
            aim = self._aim(values, signs * self._move * 0.95**trial)
            step = (aim - values) * self._chain
            way = [measures.closed(measures.moved(start, share * step)) for share in (0.3, 0.6, 1)]
            if step.any() and all(
                q is not None
                and measures.dexterity(q) >= least
                and _no_worse(measures.crowding(q), known)
                for q in way
            ):
                end = start if way[-1] is None else way[-1]
                break
        state = State(robot)
        is_mobile = robot.base != "fixed" or len(robot.base_dofs) > 1
        drive = (
            np.eye(robot.nv)[robot.base_dofs[0]] * _MOVE["m"] if is_mobile else np.zeros(robot.nv)
        )
        state.update(robot.integrate(end, drive, 1.0))
        return state.position(self._frame)

    def _aim(self, values: Vector, step: Vector) -> Vector:
        """`values` after `step`, no nearer to a stop than the inset, or than they were."""
        return (values + step).clip(
            np.minimum(self._lower, values), np.maximum(self._upper, values)
        )

    def _weigh(self, q: Vector) -> tuple[Vector, float, list[Any]]:
        """`q` with its loops closed, how unsound that is in metres, and each fault's DOFs."""
        measures = self.measures
        closed = measures.closed(q)
        if closed is None:
            return q, np.inf, [np.ones(len(self._units), bool)]
        crowding = measures.crowding(closed)
        lack = _DEXTERITY_METRES * max(self._dexterity - measures.dexterity(closed), 0.0)
        lack += _DIP_SHARE * max(self._floor - measures.lowest(closed) - 1e-9, 0.0)
        culprits = [measures.between(a.joint, b.joint) for a, b, _ in crowding]
        cost = sum(short for short, _ in crowding.values()) + lack
        return closed, cost, culprits + [self._chain] * (lack > 0)


def _no_worse(
    crowding: dict[Any, tuple[float, bool]], known: dict[Any, tuple[float, bool]]
) -> bool:
    return all(
        pair in known and (known[pair][1] or short <= known[pair][0] + 1e-6)
        for pair, (short, _) in crowding.items()
    )

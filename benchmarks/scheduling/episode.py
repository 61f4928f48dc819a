"""Run any method through one episode, and have wbc's judge weigh it."""

from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from benchmarks.scheduling.blame import drove_into
from benchmarks.scheduling.gauges import Goals
from wbc import State
from wbc.arrays import Vector
from wbc.collision.obstacles import SELF
from wbc.runs.evidence import TOLERANCE, Evidence
from wbc.runs.judge import Judge
from wbc.runs.world import World
from wbc.scenario import Scenario

Row = dict[str, Any]

_TICKS_PER_VERDICT = 50  # A verdict costs a few ticks, and `stop_early` waits for the next one.
_CONTACTS = {"collision", "self_collision"}


class Answer(NamedTuple):
    """What a method's `step(q, dt)` returns. The rest is there for the judge's evidence."""

    velocity: Vector
    failure: str | None = None
    primary_error: float = 0.0
    residual: Vector = np.zeros(0)
    subtask_names: tuple[str, ...] = ()


def run(scenario: Scenario, method: Any, stop_early: bool = False) -> Row:
    """`method` has `obstacles` and `step`. Its own account of its primary error is not used."""
    robot, settings, obstacles = scenario.robot, scenario.settings, method.obstacles
    scenario.add_obstacles(obstacles)
    evidence = Evidence(robot, obstacles, settings.requirements)
    judge = Judge(robot, settings.requirements, scenario.thresholds, settings.acceleration_limit)
    world, state = World(scenario, obstacles), State(robot)
    goals, dt, ticks = Goals(scenario, state), settings.simulation.dt, settings.simulation.ticks
    poses, gaps = [], []
    for tick in range(ticks):
        state.time = time = tick * dt
        world.sense(time)
        command = method.step(world.q, dt)
        world.reveal(time)
        state.update(world.q)
        error = goals.measure().value
        answer = Answer(command.velocity, command.failure, float(error @ error) ** 0.5)
        evidence.add(time, dt, world.q, answer)
        poses.append(world.q)
        world.advance(command.velocity)
        if (tick + 1) % _TICKS_PER_VERDICT == 0 or tick + 1 == ticks:
            judge.weigh(evidence)
            names = evidence.clearances.names()
            gaps.append(evidence.clearances.array())
            evidence.clear()
            if stop_early and judge.violations:
                break
    kinds = {violation["kind"] for violation in judge.violations}
    first = next(iter(judge.violations), {})
    touching = dict(zip(names, np.vstack(gaps).T < -TOLERANCE, strict=True))
    return {
        "seed": scenario.seed,
        "failed": bool(kinds),
        "first_failure": first.get("kind"),
        "failure_time": first.get("time"),
        "contact": bool(kinds & _CONTACTS),
        "own_contact": _caused_contact(scenario, obstacles, poses, touching),
        "left_path": "primary_error" in kinds,
        "other": bool(kinds - _CONTACTS - {"primary_error"}),
        **judge.metrics(),
    }


def _caused_contact(
    scenario: Scenario, obstacles: Any, poses: list[Vector], touching: dict[str, Any]
) -> bool:
    """Each tick counts at which an obstacle that was clear of the robot touches it."""
    dt = scenario.settings.simulation.dt
    for name, touches in touching.items():
        if name == SELF and touches.any():
            return True
        for tick in np.flatnonzero(touches[1:] & ~touches[:-1]) + 1:
            scenario.move_obstacles(obstacles, float(tick * dt))
            velocity = pin.difference(scenario.robot.model, poses[tick - 1], poses[tick]) / dt
            if drove_into(scenario, obstacles, name, poses[tick], velocity):
                return True
    return False

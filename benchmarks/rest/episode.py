"""Run a still scene on an ideal robot, and judge it."""

from typing import Any

import numpy as np
import pinocchio as pin

import wbc
from benchmarks.rest.scenes import Scene, draw
from wbc.collision.contact import ContactJudge

SETTLED, END = 15.0, 16.0  # s: the robot must be at rest between these.
ACCELERATION_SLACK = 1e-4  # Of the limit.
_STILL = 0.01  # rad/s or m/s.
_JOLT = 0.02  # rad/s between two ticks.
# Chatter is a joint that reverses on this many ticks in a row, or that speeds up and slows down by
# turns for this many ticks and seconds. A ripple is the second, for only as long as the first.
_REVERSALS, _LONG_TICKS, _LONG_TIME = 5, 10, 0.25
_THERE = 0.005  # m and rad.


def episode(seed: int) -> dict[str, Any]:
    scene = draw(seed)
    controller, judge = scene.controller(), ContactJudge(scene.robot, scene.obstacles)
    q, velocities, nearest, failed = scene.start, [], np.inf, 0
    for _ in range(round(END / scene.dt)):
        command = controller.step(q, scene.dt)
        q = scene.robot.integrate(q, command.velocity, scene.dt)
        velocities.append(command.velocity)
        nearest, failed = min(nearest, judge.distances(q).min()), failed + bool(command.failure)
    changes = np.diff(velocities, axis=0, prepend=0.0)
    allowed = (scene.acceleration_limit or np.inf) * (1 + ACCELERATION_SLACK)
    exceeded = np.abs(changes).max() / scene.dt > allowed
    ripple, reversals = longest_zigzag(changes), longest_zigzag(np.array(velocities))
    chatters = reversals >= _REVERSALS or ripple >= max(_LONG_TICKS, _LONG_TIME / scene.dt)
    speed = np.abs(velocities[round(SETTLED / scene.dt) :]).max()
    return {
        "seed": seed, "robot": scene.robot_name, "kind": scene.kind, "dt": scene.dt,
        "acceleration_limit": scene.acceleration_limit, "nearest": float(nearest),
        "touches": bool(nearest <= 0.0), "chatters": chatters, "ripples": ripple >= _REVERSALS,
        "speed": float(speed),
        "sways": bool(speed > _STILL), "arrives": has_arrived(scene, q), "failed": failed,
        "exceeds": bool(exceeded), "reason": command.reason,
    }  # fmt: skip


def longest_zigzag(series: Any) -> int:
    """The most ticks in a row on which any joint's entry changes sign, by more than `_JOLT`."""
    turns = (series[1:] * series[:-1] < 0.0) & (np.abs(np.diff(series, axis=0)) > _JOLT)
    count = turns.cumsum(axis=0)
    return int((count - np.maximum.accumulate(count * ~turns, axis=0)).max())


def has_arrived(scene: Scene, q: Any) -> bool:
    state = wbc.State(scene.robot)
    state.update(q)
    turn = pin.log3(state.rotation(scene.tool).T @ scene.target.rotation) * scene.turns
    offset = state.position(scene.tool) - scene.target.translation
    return bool(max(np.linalg.norm(offset), np.linalg.norm(turn)) < _THERE)

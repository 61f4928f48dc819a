"""Check a task plugin: shapes, finiteness, derivatives, convergence and time per tick."""

import copy
from collections.abc import Callable
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np

from wbc.arrays import Vector, as_array
from wbc.collision.obstacles import Obstacles
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.robot.robot import Robot
from wbc.runs.probe import (
    Probe,
    default_obstacles,
    default_pose,
    mismatch,
    nearest_slope,
    random_pose,
)
from wbc.tasks.registry import task_class
from wbc.tasks.task import Task, plugin_name

_TIMES = (0.0, 0.37, 1.3, 2.9)  # s, one for each pose near the first.
_DT = 0.01
_PATIENCE = 20.0  # s
_STEADY = 0.5  # s for which a task must stay converged.
_CLOSE_ENOUGH = 1e-3
_CLOSE_BY = 0.1  # rad or m over which a Jacobian may round off a corner.

Outcome = Literal["passed", "failed", "skipped"]
Verdict = tuple[Outcome, str]
Sample = tuple[Vector, float]


class Finding(NamedTuple):
    """The outcome of one check, and what it measured."""

    check: str
    outcome: Outcome
    detail: str


class CheckError(WbcError, AssertionError):
    """A task failed a check. `findings` holds every check, by name."""

    def __init__(self, message: str, findings: dict[str, Finding] | None = None) -> None:
        super().__init__(message)
        self.findings = findings or {}


def check_task(
    task: str | Task | type[Task],
    /,
    robot: Robot | str | None = None,
    *,
    initial_q: Any = None,
    world: Obstacles | None = None,
    **parameters: Any,
) -> dict[str, Finding]:
    """Check a task, and raise a `WbcError` that lists what failed, or return the findings by name.

    - task: a plugin's name or class, built from `parameters`; or a task, of which a copy is
      checked. With no parameters and no robot, the plugin's `example` is used.
    - robot: a `Robot`, or what `Robot.load` takes. Default: the bundled mobile-ur16e.
    - initial_q: the first pose that the task sees, and around which it is tried. Default: a
      seeded random pose.
    - world: the obstacles. Default: one moving ball beside the robot.
    """
    __tracebackhide__ = True
    subject = _build(task, parameters, use_example=robot is None)
    subject.enabled = True
    if not isinstance(robot, Robot):
        robot = Robot.load("mobile-ur16e" if robot is None else robot)
    rng = np.random.default_rng(0)
    if initial_q is None:
        home = default_pose(robot, rng)
    else:
        home = as_array(initial_q, (robot.nq,), "initial_q")
    samples = [(random_pose(robot, home, 0.5, rng), time) for time in _TIMES]
    world = default_obstacles(robot, home) if world is None else world

    findings = _run(lambda: Probe(subject, robot, home, world), samples, rng)
    failures = [found for found in findings.values() if found.outcome == "failed"]
    if failures:
        lines = "".join(f"\n  {found.check}: {found.detail}" for found in failures)
        name = subject.name or plugin_name(type(subject))
        raise CheckError(f"Task {name!r} fails on {robot.name}:{lines}", findings)
    return findings


def _build(task: Any, parameters: dict[str, Any], use_example: bool) -> Task:
    if isinstance(task, Task):
        if parameters:
            raise WbcError("A task that is already built takes no parameters. Set them on it.")
        try:  # The original may be in use in a controller.
            return copy.deepcopy(task)
        except (TypeError, RuntimeError, copy.Error):
            return copy.copy(task)
    is_class = isinstance(task, type) and issubclass(task, Task)
    built = task if is_class else task_class(task)
    return built(**(built.example if use_example and not parameters else parameters))


def _run(
    start: Callable[[], Probe], samples: list[Sample], rng: np.random.Generator
) -> dict[str, Finding]:
    checks = {
        "shapes": _shapes,
        "finite": _finite,
        "jacobian": _jacobian,
        "drift": _drift,
        "converges": _converges,
        "time": _time,
    }
    findings = {name: Finding(name, "skipped", "an earlier check failed") for name in checks}
    for name, check in checks.items():
        try:
            if name == "shapes":
                probe = start()
            elif name == "jacobian":
                samples = _busiest_first(probe, samples, rng)
            findings[name] = Finding(name, *check(probe, samples))
        except Exception as error:  # A plugin may raise anything.
            kind = "" if isinstance(error, WbcError) else f"{type(error).__name__}: "
            findings[name] = Finding(name, "failed", f"{kind}{error}")
        if findings[name].outcome == "failed" and name in ("shapes", "finite"):
            break
    return findings


def _busiest_first(probe: Probe, samples: list[Sample], rng: np.random.Generator) -> list[Sample]:
    """Lead with a pose where the task has work to do, which for a margin may take a search."""

    def busy(poses: list[Vector]) -> list[tuple[float, Vector]]:
        found = []
        for q in poses:
            probe.value(q)
            found.append((probe.shortfall(np.zeros(probe.robot.nv)), q))
        return [entry for entry in found if entry[0] > 10 * _CLOSE_ENOUGH]

    if nearby := busy([q for q, _ in samples] + [probe.home]):
        return [(nearby[0][1], 0.0), *samples]
    if far := busy([random_pose(probe.robot, probe.home, np.pi, rng) for _ in range(100)]):
        # The mildest one, since a robot that is knotted into itself may have no way out.
        return [(min(far, key=lambda entry: entry[0])[1], 0.0), *samples]
    return samples


def _shapes(probe: Probe, samples: list[Sample]) -> Verdict:
    if not probe.declared:
        return (
            "failed",
            "setup declares no rows here. Check it with a robot or world that has some.",
        )
    for q, time in samples:
        probe.value(q, time)
    for marker in probe.task.markers(probe.state, probe.rows):
        as_array(np.atleast_2d(marker.points), (None, 3), f"Marker {marker.name!r}")
    return "passed", f"{len(probe.declared)} x {probe.robot.nv}"


def _finite(probe: Probe, samples: list[Sample]) -> Verdict:
    # The default pose is often a singular one.
    poses = [*samples, (probe.home, 0.0), (probe.robot.configuration(), 0.0)]
    for q, time in poses:
        with np.errstate(all="ignore"):
            probe.value(q, time)
        for part in ("value", "jacobian", "drift"):
            bad = np.argwhere(~np.isfinite(getattr(probe.rows, part)))
            if bad.size:
                where = f"row {probe.names[bad[0, 0]]} at q = {np.round(q, 3).tolist()}"
                return "failed", f"rows.{part} is not finite in {where}."
    return "passed", f"{len(poses)} poses"


def _jacobian(probe: Probe, samples: list[Sample]) -> Verdict:
    errors, written = [], False
    compared, smoothed = np.zeros((2, len(probe.declared)), dtype=int)
    complaints = {}
    for q, time in samples:
        probe.value(q, time)
        claimed, comparable = probe.rows.jacobian.copy(), probe.comparable()
        written = written or bool(claimed.any())
        if not comparable.any():
            continue
        measured = probe.slopes(q, time, claimed)
        excess = mismatch(claimed, measured)
        wrong = comparable & (excess.max(axis=1) > 1.0)
        if wrong.any():
            around = [measured, *(probe.secants(q, time, step) for step in (-_CLOSE_BY, _CLOSE_BY))]
            nearby = np.clip(claimed, np.min(around, axis=0), np.max(around, axis=0))
        for row in np.flatnonzero(wrong):
            dof = excess[row].argmax()
            complaints[row] = (
                f"row {probe.names[row]}, column {probe.robot.dof_names[dof]} is "
                f"{claimed[row, dof]:.5g}, but finite differences give {measured[row, dof]:.5g}."
            )
            if mismatch(claimed, nearby)[row].max() > 1.0:
                return "failed", complaints[row]
        compared += comparable
        smoothed += wrong
        errors.append(np.abs(claimed - measured)[comparable & ~wrong].max(initial=0.0))
    # A Jacobian may round off a corner of its value, but it must be exact at most poses.
    for row in complaints:
        if 2 * smoothed[row] >= compared[row]:
            return "failed", complaints[row]
    if not written:
        return "failed", "rows.jacobian was zero at every pose. Write it, or pass an initial_q."
    if not errors:
        return "skipped", "the values are speeds, of which the Jacobian is no derivative"
    detail = f"within {max(errors):.0e} of finite differences"
    if complaints:
        detail += f", except where smoothed: {complaints[min(complaints)]}"
    return "passed", detail


def _drift(probe: Probe, samples: list[Sample]) -> Verdict:
    def value_later(q: Vector, time: float, step: float) -> Vector:
        return probe.value(q, time + step)

    verdict: Verdict = "skipped", "no value changes with time"
    for q, time in samples:
        probe.value(q, time)
        claimed, comparable = probe.rows.drift.copy(), probe.comparable()
        measured = nearest_slope(partial(value_later, q, time), claimed)
        # A target that the user's loop moves stands still here, so its drift cannot be judged.
        changing = comparable & (np.abs(measured) > 1e-6)
        excess = np.where(changing, mismatch(claimed[:, None], measured[:, None])[:, 0], 0.0)
        if excess.max() > 1.0:
            row = excess.argmax()
            return "failed", (
                f"row {probe.names[row]} is {claimed[row]:.5g} at {time} s, but with the robot "
                f"at rest its value changes by {measured[row]:.5g} per second."
            )
        if changing.any():
            verdict = "passed", "matches finite differences in time"
    return verdict


def _converges(probe: Probe, samples: list[Sample]) -> Verdict:
    robot, q = probe.robot, samples[0][0]
    probe.value(q)
    first = left = probe.shortfall(np.zeros(robot.nv))
    if first <= _CLOSE_ENOUGH:
        return "skipped", "it has nothing to do at any pose tried"
    controller = Controller(robot, subtasks=[probe.task], obstacles=probe.resting_obstacles())
    controller.step(probe.home, _DT)
    unsettled = 0.0
    for tick in range(round(_PATIENCE / _DT)):
        velocity = controller.step(q, _DT).velocity
        probe.task.update(controller.state, probe.rows)
        left = probe.shortfall(velocity)
        if left > max(first / 10, _CLOSE_ENOUGH):
            unsettled = (tick + 1) * _DT
        elif tick * _DT - unsettled >= _STEADY:
            return "passed", f"a shortfall of {first:.3g} falls to a tenth in {unsettled:.2f} s"
        q = robot.integrate(q, velocity, _DT)
    return "failed", (
        f"alone, its shortfall goes from {first:.3g} to {left:.3g} in {_PATIENCE:g} s. "
        "Check its signs and its gain, and that the robot can meet it."
    )


def _time(probe: Probe, samples: list[Sample]) -> Verdict:
    probe.task.setup(probe.state)  # The controller has set it up for its own obstacles.
    probe.value(*samples[0])
    update, state, rows, durations = probe.task.update, probe.state, probe.rows, []
    for _ in range(200):
        start = perf_counter()
        update(state, rows)
        durations.append(perf_counter() - start)
    return "passed", f"{median(durations) * 1e6:.1f} µs per tick"

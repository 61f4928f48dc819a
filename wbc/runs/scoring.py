"""Simulate and judge a scenario without recording it: one row of a sweep."""

from typing import Any

from wbc.control.controller import Controller
from wbc.errors import TaskError
from wbc.runs.demand import UnmetDemand
from wbc.runs.evidence import Evidence
from wbc.runs.handovers import HandoverCount
from wbc.runs.judge import Judge
from wbc.runs.world import World
from wbc.scenario.loading import Scenario

_TICKS_PER_VERDICT = 250
_SECONDS_PER_LOOK_AT_SLOTS = 0.02


def score(
    scenario: Scenario, controller: Any = None, *, stop_early: bool = False
) -> dict[str, Any]:
    """Success and the metrics of one run, in constant memory. A figure that does not apply is None.

    `controller` is a fresh `Controller`, or any object with `obstacles` (an `Obstacles`, which
    receives the scenario's) and `step(q, dt)`, whose result has a command's `velocity`,
    `primary_error`, `failure`, `residual` and `subtask_names`.

    With `stop_early` the run ends within 250 ticks of its first violation, and the metrics cover
    only that much.
    """
    is_own = controller is None
    controller = scenario.controller() if is_own else controller
    robot, settings, obstacles = scenario.robot, scenario.settings, controller.obstacles
    scenario.add_obstacles(obstacles)
    with scenario.blamed("requirements"):
        evidence = Evidence(robot, obstacles, settings.requirements)
    judge = Judge(robot, settings.requirements, scenario.thresholds, settings.acceleration_limit)
    unmet = UnmetDemand(scenario.subtask_labels)
    ticks, dt = settings.simulation.ticks, settings.simulation.dt
    stride = max(1, round(_SECONDS_PER_LOOK_AT_SLOTS / dt))
    slots = HandoverCount(controller.scheduler if isinstance(controller, Controller) else None)
    world, ended = World(scenario, obstacles), False
    for first in range(0, ticks, _TICKS_PER_VERDICT):
        try:
            for tick in range(first, min(first + _TICKS_PER_VERDICT, ticks)):
                world.sense(tick * dt)
                command = controller.step(world.q, dt)
                world.reveal(tick * dt)
                evidence.add(tick * dt, dt, world.q, command)
                if tick % stride == 0 or tick == ticks - 1:
                    slots.look(command)
                world.advance(command.velocity)
        except TaskError as error:
            if tick == 0:
                raise
            judge.note("task_error", error.task, tick * dt, str(error))
            ended = True
        if evidence.time:
            judge.weigh(evidence)
            unmet.add(evidence.residual, evidence.dt, _owners(controller))
            evidence.clear()
        if ended or (stop_early and judge.violations):
            break
    violation = next(iter(judge.violations), {})
    return {
        "scenario": scenario.name,
        "seed": scenario.seed,
        "method": (
            f"{scenario.scheduler['type']}/{scenario.solver['type']}"
            if is_own
            else type(controller).__name__
        ),
        "success": int(not violation),
        "failure_kind": violation.get("kind", ""),
        "failure_time": violation.get("time"),
        **judge.metrics(),
        **unmet.metrics(),
        "handovers": slots.count,
    }


def _owners(controller: Any) -> dict[str, str]:
    if not isinstance(controller, Controller):
        return {}
    return dict(zip(controller.subtask_names, controller.subtask_owners, strict=True))

"""Run a scenario on an ideal robot: one that moves at exactly the commanded velocity."""

from collections.abc import Callable
from time import perf_counter

from wbc.arrays import Vector
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.runs.interrupts import deferred_interrupt
from wbc.runs.recorder import Recording
from wbc.runs.run import Run
from wbc.scenario.loading import Scenario
from wbc.scenario.plugin_files import with_origin


def simulate(
    scenario: Scenario,
    controller: Controller | None = None,
    *,
    on_tick: Callable[[int, Vector, Command], None] | None = None,
) -> Run:
    """Simulate, record and judge. `on_tick(index, q, command)` is called after each tick.

    A run that is ended early is still returned, with `summary["interrupted"]` set: by Ctrl-C, or
    by a task's error, which is then in `summary["error"]`.
    """
    controller = scenario.controller() if controller is None else controller
    controller.reset()
    scenario.add_obstacles(controller.obstacles)
    settings, q = scenario.settings, scenario.initial_q
    ticks, dt = settings.simulation.ticks, settings.simulation.dt
    with scenario.blamed("requirements"):
        recorder = Recording(controller, name=scenario.name, requirements=settings.requirements)
    problem = None
    try:
        with deferred_interrupt() as interrupt:
            for tick in range(ticks):
                scenario.move_obstacles(controller.obstacles, tick * dt)
                start = perf_counter()
                command = controller.step(q, dt)
                recorder.record(q, command, perf_counter() - start)
                if on_tick is not None:
                    on_tick(tick, q, command)
                if interrupt.is_set():
                    break
                q = scenario.robot.integrate(q, command.velocity, dt)
    except (KeyboardInterrupt, WbcError) as error:
        if not len(recorder):
            raise
        problem = with_origin(error) if isinstance(error, WbcError) else None
    run = recorder.run(interrupted=len(recorder) < ticks)
    run.summary |= {"description": settings.description, "seed": scenario.seed, "error": problem}
    run.summary["clean"] &= problem is None
    return run

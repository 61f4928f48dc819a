"""Run a scenario on a robot that moves at exactly the commanded velocity, at once or late."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from wbc.arrays import Vector
from wbc.control.command import Command
from wbc.control.controller import Controller
from wbc.errors import WbcError
from wbc.runs.interrupts import deferred_interrupt
from wbc.runs.recorder import TICKS_PER_BATCH, NoRoomError, Recording
from wbc.runs.run import Run
from wbc.runs.world import World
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
    return simulate_into(None, scenario, controller, on_tick)


def simulate_into(
    folder: Path | None,
    scenario: Scenario,
    controller: Controller,
    on_tick: Callable[[int, Vector, Command], None] | None,
    overwrite: bool = False,
) -> Run:
    """`simulate`, with the ticks spooled in `folder`, where they outlive a kill."""
    controller.reset()
    scenario.add_obstacles(controller.obstacles)
    settings, world = scenario.settings, World(scenario, controller.obstacles)
    ticks, dt = settings.simulation.ticks, settings.simulation.dt
    with scenario.blamed("requirements"):
        recorder = Recording(controller, name=scenario.name, requirements=settings.requirements)
    if folder is not None:
        recorder.spool_into(folder, overwrite)
    recorder.notes |= {"description": settings.description, "seed": scenario.seed, "error": None}
    try:
        with deferred_interrupt() as interrupt:
            for tick in range(ticks):
                world.sense(tick * dt)
                start, q = perf_counter(), world.q
                command = controller.step(q, dt)
                seconds = perf_counter() - start
                world.reveal(tick * dt)
                recorder.record(q, command, seconds)
                if tick == 2 * TICKS_PER_BATCH:  # By now a full batch shows what a tick takes.
                    recorder.require_room(ticks - tick)
                if on_tick is not None:
                    on_tick(tick, q, command)
                if interrupt.is_set():
                    break
                world.advance(command.velocity)
    except (KeyboardInterrupt, WbcError) as error:
        if not len(recorder) or isinstance(error, NoRoomError):
            recorder.discard()
            raise
        if isinstance(error, WbcError):
            recorder.notes |= {"error": with_origin(error), "clean": False}
    finally:
        recorder.close()
    return recorder.run(interrupted=len(recorder) < ticks)

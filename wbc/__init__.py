"""A whole-body controller that shares a robot's spare freedom among many side goals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wbc.errors import WbcError
from wbc.version import __version__ as __version__

if TYPE_CHECKING:
    from wbc.collision.obstacles import Obstacles
    from wbc.control.command import Command
    from wbc.control.controller import Controller
    from wbc.control.ik.solve import solve_ik
    from wbc.control.position_loop import PositionLoop
    from wbc.control.safety_filter import SafetyFilter
    from wbc.robot.robot import Robot, RobotWarning
    from wbc.runs.check import check_task
    from wbc.scenario.loading import load_scenario
    from wbc.scheduling import create_scheduler
    from wbc.solvers import create_solver, resolve
    from wbc.tasks.markers import Marker
    from wbc.tasks.registry import create_task, register
    from wbc.tasks.rows import Row, Rows
    from wbc.tasks.state import State
    from wbc.tasks.task import Task
    from wbc.viz.live.viewer import Viewer
    from wbc.viz.report.recorder import Recorder

# Loaded on first use, so that `wbc --help` does not wait for Pinocchio and Numba.
_HOMES = {
    "Command": "wbc.control.command",
    "Controller": "wbc.control.controller",
    "Marker": "wbc.tasks.markers",
    "Obstacles": "wbc.collision.obstacles",
    "PositionLoop": "wbc.control.position_loop",
    "Recorder": "wbc.viz.report.recorder",
    "Robot": "wbc.robot.robot",
    "RobotWarning": "wbc.robot.robot",
    "Row": "wbc.tasks.rows",
    "Rows": "wbc.tasks.rows",
    "SafetyFilter": "wbc.control.safety_filter",
    "State": "wbc.tasks.state",
    "Task": "wbc.tasks.task",
    "Viewer": "wbc.viz.live.viewer",
    "check_task": "wbc.runs.check",
    "create_scheduler": "wbc.scheduling",
    "create_solver": "wbc.solvers",
    "create_task": "wbc.tasks.registry",
    "load_scenario": "wbc.scenario.loading",
    "register": "wbc.tasks.registry",
    "resolve": "wbc.solvers",
    "solve_ik": "wbc.control.ik.solve",
}

__all__ = [
    "Command",
    "Controller",
    "Marker",
    "Obstacles",
    "PositionLoop",
    "Recorder",
    "Robot",
    "RobotWarning",
    "Row",
    "Rows",
    "SafetyFilter",
    "State",
    "Task",
    "Viewer",
    "WbcError",
    "check_task",
    "create_scheduler",
    "create_solver",
    "create_task",
    "load_scenario",
    "register",
    "resolve",
    "solve_ik",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wbc' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

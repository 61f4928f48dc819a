"""A scenario file becomes objects. `Run`, `score` and `simulate` are public under this name."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wbc.runs.run import Run
    from wbc.runs.scoring import score
    from wbc.runs.simulation import simulate
    from wbc.scenario.loading import Scenario, load_scenario

__all__ = ["Run", "Scenario", "load_scenario", "score", "simulate"]

# Loaded on first use, so that reading a saved run does not wait for Pinocchio and Numba.
_MODULES = {
    "Run": "wbc.runs.run",
    "Scenario": "wbc.scenario.loading",
    "load_scenario": "wbc.scenario.loading",
    "score": "wbc.runs.scoring",
    "simulate": "wbc.runs.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

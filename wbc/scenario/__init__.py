"""Scenario files, simulation, recorded runs and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wbc.scenario.loading import Scenario, load_scenario
    from wbc.scenario.run import Run
    from wbc.scenario.scoring import score
    from wbc.scenario.simulation import simulate

__all__ = ["Run", "Scenario", "load_scenario", "score", "simulate"]

# Loaded on first use, so that reading a saved run does not wait for Pinocchio and Numba.
_MODULES = {
    "Run": "run",
    "Scenario": "loading",
    "load_scenario": "loading",
    "score": "scoring",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

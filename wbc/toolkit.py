"""Optional tools for plugin authors. The built-in plugins use nothing else beyond `wbc` itself."""

from typing import TYPE_CHECKING, Any

from wbc.arrays import IndexMatrix, Indices, Matrix, Vector
from wbc.errors import look_up
from wbc.kernel import kernel
from wbc.tasks.paths import Path
from wbc.units import Unit

if TYPE_CHECKING:
    from wbc.tasks.proximity import Proximity

__all__ = [
    "IndexMatrix",
    "Indices",
    "Matrix",
    "Path",
    "Proximity",
    "Unit",
    "Vector",
    "kernel",
    "look_up",
]


def __getattr__(name: str) -> Any:
    if name != "Proximity":
        raise AttributeError(f"module 'wbc.toolkit' has no attribute {name!r}")
    from wbc.tasks.proximity import Proximity  # Only those who use it wait for its kernels.

    return Proximity
